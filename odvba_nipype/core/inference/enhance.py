"""Scores that reward spatial extent: TFCE, cluster extent and cluster mass.

All three are read off the tree in which clusters merge as the threshold falls. Voxels are
neighbours when they share a face, and extents are counted in voxels.
"""

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.jit import kernel


class Enhancer:
    """Spatial scores of maps on one grid. Maps hold one value per mask voxel."""

    def __init__(self, grid: Grid) -> None:
        # A box round the mask, one voxel wider, so that a step to a neighbour never leaves it.
        points = np.argwhere(grid.mask)
        points -= points.min(axis=0) - 1
        nx, ny, nz = points.max(axis=0) + 2
        strides = np.array([ny * nz, nz, 1])
        self._cells = points @ strides
        self._steps = np.concatenate([strides, -strides])
        self._n_cells = int(nx * ny * nz)

    def tfce(self, values: np.ndarray) -> np.ndarray:
        """Threshold-free cluster enhancement of the positive part of a map, without steps.

        A voxel scores the integral of ``extent(h) ** 0.5 * h ** 2`` from 0 to its own height
        (Smith and Nichols 2009, NeuroImage 44:83-98).
        """
        voxels, heights, parent, size = self._tree(values, 0)
        scores = np.zeros(len(values), np.float32)
        scores[voxels] = _integrate(heights, parent, size)
        return scores

    def clusters(self, values: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """The extent and the mass of each voxel's cluster above ``threshold``, which is >= 0.

        Mass is the summed excess over the threshold. Both are 0 outside the clusters.
        """
        voxels, heights, parent, size = self._tree(values, threshold)
        roots = _roots(parent)
        extent, mass = np.zeros((2, len(values)), np.float32)
        extent[voxels] = size[roots]
        mass[voxels] = np.bincount(roots, np.maximum(heights - np.float64(threshold), 0))[roots]
        return extent, mass

    def _tree(self, values: np.ndarray, threshold: float) -> tuple[np.ndarray, ...]:
        """The voxels above the threshold from the highest down, their heights, and their tree."""
        values = np.ascontiguousarray(values, np.float32)
        above = np.flatnonzero(values > threshold)
        # Positive floats sort as their bits do, and sorting integers is far quicker than argsort.
        keys = np.sort(values[above].view(np.int32).astype(np.int64) << 32 | above)[::-1]
        voxels = keys & 0xFFFFFFFF
        return voxels, values[voxels], *_merge(self._cells[voxels], self._steps, self._n_cells)


@kernel
def _merge(cells: np.ndarray, steps: np.ndarray, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Add ``cells`` one by one; return the next to join each one's cluster, and the size till then.

    The last cell of a cluster has the parent -1.
    """
    n = len(cells)
    parent = np.full(n, -1, np.int32)
    size = np.empty(n, np.int32)
    owner = np.full(n_cells, -1, np.int32)
    link = np.empty(n, np.int32)  # union-find forest
    latest = np.empty(n, np.int32)  # by root of that forest, the cell that joined last
    for node in range(n):
        root, total = node, 1
        link[node] = node
        for step in steps:
            other = owner[cells[node] + step]
            if other < 0:
                continue
            while link[other] != other:
                link[other] = link[link[other]]
                other = link[other]
            if other == root:
                continue
            child = latest[other]
            parent[child] = node
            if size[child] >= total:
                link[root], root = other, other
            else:
                link[other] = root
            total += size[child]
        size[node], latest[root], owner[cells[node]] = total, node, root
    return parent, size


@kernel
def _integrate(heights: np.ndarray, parent: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The extent is constant between a node and its parent, so each piece has a closed form."""
    scores = np.empty(len(heights))
    for node in range(len(heights) - 1, -1, -1):
        below = parent[node]
        base = scores[below] if below >= 0 else 0.0
        low = np.float64(heights[below]) if below >= 0 else 0.0
        scores[node] = base + np.sqrt(size[node]) * (np.float64(heights[node]) ** 3 - low**3) / 3
    return scores


@kernel
def _roots(parent: np.ndarray) -> np.ndarray:
    roots = np.arange(len(parent))
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            roots[node] = roots[parent[node]]
    return roots
