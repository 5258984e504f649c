"""Samples of a lattice, and the distances between its voxels."""

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.distances import distance_matrix
from odvba_nipype.core.domain.lattice import Lattice, ball_offsets, flatten
from odvba_nipype.core.kernels.jit import kernel


def lattice_sample(grid: Lattice, spacing_mm: float) -> np.ndarray:
    """Every n-th voxel along each axis, and others wherever those leave a voxel too far away."""
    every = np.clip(np.floor(spacing_mm / grid.voxel_size + 0.501), 1, grid.mask.shape).astype(int)
    if every.max() == 1 or not grid.n_voxels:
        return np.arange(grid.n_voxels)
    index = np.argwhere(grid.mask)
    middle = (index.min(axis=0) + index.max(axis=0)) // 2
    chosen = ~np.any((index - middle) % every, axis=1)
    reach_mm = max(spacing_mm, float(np.linalg.norm(every // 2 * grid.voxel_size)))
    _fill_gaps(chosen, *flatten(grid, ball_offsets(grid, reach_mm * 1.001)))
    return np.flatnonzero(chosen)


@kernel
def _fill_gaps(chosen: np.ndarray, position: np.ndarray, offsets: np.ndarray, size: int) -> None:
    """Also choose, in order, each voxel that no chosen one reaches by one of the offsets."""
    reached = np.zeros(size, np.bool_)
    for adding in (False, True):
        for voxel in range(len(position)):
            if not reached[position[voxel]] if adding else chosen[voxel]:
                chosen[voxel] = True
                for offset in offsets:
                    reached[position[voxel] + offset] = True


def lattice_within(
    grid: Lattice, centers: np.ndarray, radius_mm: float, among: np.ndarray
) -> sparse.csr_array:
    """The distances below ``radius_mm`` from ``centers`` to the rising voxels ``among``."""
    steps = ball_offsets(grid, radius_mm)
    position, offsets, size = flatten(grid, steps)
    # A ball is a stack of runs along the last axis, and so are the voxels that lie in it.
    runs = np.append(np.flatnonzero(np.diff(offsets, prepend=offsets[0] - 2) != 1), len(offsets))
    before = np.zeros(size + 1, np.int32)
    before[position[among] + 1] = 1
    np.cumsum(before, out=before)
    lengths = np.linalg.norm(steps @ grid.affine[:3, :3].T, axis=1).astype(np.float32)
    found = _gather(position[centers], position[among], before, offsets, runs, lengths)
    return distance_matrix(*found, len(among))


@kernel
def _gather(
    origins: np.ndarray,
    targets: np.ndarray,
    before: np.ndarray,
    offsets: np.ndarray,
    runs: np.ndarray,
    lengths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The targets in each origin's ball; ``before[p]`` of them lie before position ``p``."""
    bounds = np.zeros(len(origins) + 1, np.int64)
    for row, origin in enumerate(origins):
        count = bounds[row]
        for run in range(len(runs) - 1):
            count += before[origin + offsets[runs[run + 1] - 1] + 1]
            count -= before[origin + offsets[runs[run]]]
        bounds[row + 1] = count
    columns, distances = np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.float32)
    at = 0
    for origin in origins:
        for run in range(len(runs) - 1):
            first = origin + offsets[runs[run]]
            for column in range(before[first], before[first + runs[run + 1] - runs[run]]):
                columns[at], distances[at] = column, lengths[runs[run] + targets[column] - first]
                at += 1
    return bounds, columns, distances
