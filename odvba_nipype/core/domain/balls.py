"""Balls of voxels inside a mask, and random subsets of them."""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.domain.distances import check_length
from odvba_nipype.core.domain.lattice import Lattice, ball_offsets
from odvba_nipype.core.kernels.jit import kernel

# Each centre takes the first k in-mask voxels of one of this many shuffles of the ball. That is a
# uniform random subset, and membership can be tested without storing any neighbourhood.
_N_SHUFFLES = 64


class Balls(NamedTuple):
    """The mask in a flat, padded box, in which a neighbour is a fixed offset away.

    Attributes
    ----------
    voxel_at
        The voxel number at each position of the box, or -1 outside the mask.
    position
        The position of each voxel.
    shuffles
        Orderings of the ball's offsets; each starts with the centre.
    shuffle_at
        The ordering used by the centre at each position.
    shape, reach
        Of the box, and of the ball from its centre, in voxels along each axis.
    """

    voxel_at: np.ndarray
    position: np.ndarray
    shuffles: np.ndarray
    shuffle_at: np.ndarray
    shape: np.ndarray
    reach: np.ndarray


def make_balls(grid: Lattice, radius_mm: float, rng: np.random.Generator) -> Balls:
    """Lay out the balls of one radius."""
    steps = ball_offsets(grid, check_length("radius_mm", radius_mm))
    reach = np.abs(steps).max(axis=0)
    box = np.pad(grid.mask, [(r, r) for r in reach])
    position = np.flatnonzero(box)
    voxel_at = np.full(box.size, -1, np.int32)
    voxel_at[position] = np.arange(len(position))
    offsets = steps @ np.array([box.shape[1] * box.shape[2], box.shape[2], 1])
    shuffles = np.zeros((_N_SHUFFLES, len(offsets)), np.int32)
    shuffles[:, 1:] = rng.permuted(np.tile(offsets[offsets != 0], (_N_SHUFFLES, 1)), axis=1)
    shuffle_at = np.zeros(box.size, np.uint8)
    shuffle_at[position] = rng.integers(_N_SHUFFLES, size=len(position))
    return Balls(voxel_at, position, shuffles, shuffle_at, np.array(box.shape), reach)


@kernel
def draw(balls: Balls, center: int, members: np.ndarray) -> tuple[int, int]:
    """Fill ``members`` with the centre and random neighbours, as far as there are any.

    Returns how many were found, and how many offsets of the shuffle were looked at.
    """
    position = balls.position[center]
    offsets = balls.shuffles[balls.shuffle_at[position]]
    size = 0
    for rank in range(len(offsets)):
        voxel = balls.voxel_at[position + offsets[rank]]
        members[size] = voxel
        size += voxel >= 0
        if size == len(members):
            return size, rank + 1
    return size, len(offsets)


@kernel
def draw_all(balls: Balls, centers: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The neighbourhoods of ``centers``, as bounds into one array of members."""
    bounds = np.zeros(len(centers) + 1, np.int64)
    members = np.empty(len(centers) * k, np.int32)
    for i in range(len(centers)):
        bounds[i + 1] = bounds[i] + draw(balls, centers[i], members[bounds[i] : bounds[i] + k])[0]
    return bounds, members[: bounds[-1]]
