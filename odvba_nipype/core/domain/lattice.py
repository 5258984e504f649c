"""Steps between the voxels of a lattice."""

from typing import Protocol

import numpy as np
from scipy import ndimage

# By the number of neighbours, how many axes a step may change.
CONNECTIVITIES = {6: 1, 18: 2, 26: 3}


class Lattice(Protocol):
    """What the algorithms on voxels use of a :class:`~odvba_nipype.core.domain.grid.Grid`."""

    @property
    def mask(self) -> np.ndarray:
        """Which voxels are analysed."""

    @property
    def affine(self) -> np.ndarray:
        """From indices to millimetres."""

    @property
    def n_voxels(self) -> int:
        """The number of voxels in the mask."""

    @property
    def voxel_size(self) -> np.ndarray:
        """Edge lengths of a voxel, in millimetres."""


def ball_offsets(grid: Lattice, radius_mm: float) -> np.ndarray:
    """The index steps shorter than ``radius_mm`` (the paper's xi) that fit in the grid."""
    axes = grid.affine[:3, :3]
    reach = np.floor(radius_mm * np.linalg.norm(np.linalg.pinv(axes), axis=1)).astype(int)
    reach = np.minimum(reach, np.array(grid.mask.shape) - 1)
    steps = np.argwhere(np.ones(2 * reach + 1, bool)) - reach
    # The margin keeps a header's rounding from deciding about voxels exactly on the sphere.
    return steps[np.linalg.norm(steps @ axes.T, axis=1) < radius_mm * (1 - 1e-4)]


def flatten(grid: Lattice, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The voxels' positions in a flat box that no step leaves, the steps there, and its size."""
    box = np.pad(grid.mask, [(r, r) for r in np.abs(steps).max(axis=0)])
    offsets = steps @ np.array([box.shape[1] * box.shape[2], box.shape[2], 1])
    return np.flatnonzero(box), offsets, box.size


def lattice_adjacency(grid: Lattice, connectivity: int) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's neighbours in the mask, in rising order, as bounds into one array."""
    steps = np.argwhere(ndimage.generate_binary_structure(3, CONNECTIVITIES[connectivity])) - 1
    position, offsets, size = flatten(grid, steps[steps.any(axis=1)])
    voxel_at = np.full(size, -1, np.int32)
    voxel_at[position] = np.arange(len(position))
    neighbors = np.stack([voxel_at[position + offset] for offset in offsets], axis=1)
    inside = neighbors >= 0
    return np.append(0, np.cumsum(inside.sum(axis=1))).astype(np.int32), neighbors[inside]


def z_order(cells: np.ndarray) -> np.ndarray:
    """A rank for rows of three indices, by which successive neighbourhoods share cached data."""
    code = np.zeros(len(cells), np.int64)
    for bit in range(int(cells.max()).bit_length()):
        for axis in range(3):
            code |= ((cells[:, axis] >> bit) & 1) << (3 * bit + 2 - axis)
    return code
