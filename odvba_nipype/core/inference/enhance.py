"""Scores that reward spatial extent: TFCE, cluster extent and cluster mass.

All three are read off the tree in which clusters merge as the threshold falls. The domain says
which elements touch, what each adds to an extent, and which exponents TFCE has.
"""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.domain.checks import check_map
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.peak import AHEAD, descending, highest_tfce, power
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import prefetch


class _Graph(NamedTuple):
    """One part of a domain, in the arguments of :func:`.peak.highest_tfce`."""

    neighbors: np.ndarray
    weights: np.ndarray
    e: float
    h: float


class Enhancer:
    """Spatial scores of maps on one domain. Maps hold one value per element."""

    def __init__(self, grid: Domain) -> None:
        bounds, touching = grid.adjacency()
        self._n_voxels = grid.n_voxels
        self.spans = [part.span for part in grid.parts]
        self._graphs = [
            _Graph(
                _table(bounds, touching, *part.span.indices(grid.n_voxels)[:2]),
                np.array(() if part.weights is None else part.weights, np.float32),
                float(part.extent_exponent),
                float(part.height_exponent),
            )
            for part in grid.parts
        ]

    def tfce(self, values: np.ndarray) -> np.ndarray:
        """Threshold-free cluster enhancement of the positive part of a map, without steps.

        An element scores the integral of ``extent(h) ** E * h ** H`` from 0 to its own height
        (Smith and Nichols 2009, NeuroImage 44:83-98).
        """
        scores = np.zeros(self._n_voxels, np.float32)
        for span, heights, graph in self._parts(values):
            order = descending(heights, 0.0)
            tree = _merge(order, graph.neighbors, graph.weights)
            scores[span][order] = _integrate(heights[order], *tree, graph.e, graph.h)
        return scores

    def highest(self, values: np.ndarray) -> np.ndarray:
        """The largest :meth:`tfce` score in each part of the domain, of a map or of several."""
        peaks = np.zeros(len(self.spans))
        # The likely winner goes first, so that the others can be given up early.
        maps = sorted(np.atleast_2d(values), key=lambda z: -np.sum(np.maximum(z[::16], 0) ** 4))
        for one in maps:
            for i, (_, heights, graph) in enumerate(self._parts(one)):
                peaks[i] = highest_tfce(heights, *graph, peaks[i])
        return peaks.astype(np.float32)

    def clusters(self, values: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """The extent and the mass of each element's cluster above ``threshold``, which is >= 0.

        Mass is the summed excess over the threshold. Both are 0 outside the clusters.
        """
        extent, mass = np.zeros((2, self._n_voxels), np.float32)
        for span, heights, graph in self._parts(values):
            order = descending(heights, float(np.float32(threshold)))
            parent, size = _merge(order, graph.neighbors, graph.weights)
            roots, excess = _roots(parent), np.maximum(heights[order] - np.float64(threshold), 0)
            excess *= graph.weights[order] if len(graph.weights) else 1
            extent[span][order] = size[roots]
            mass[span][order] = np.bincount(roots, excess)[roots]
        return extent, mass

    def _parts(self, values: np.ndarray) -> list[tuple[slice, np.ndarray, _Graph]]:
        values = np.require(values, np.float32, ["C", "W"])
        check_map("values", values, self._n_voxels)
        return [(s, values[s], graph) for s, graph in zip(self.spans, self._graphs, strict=True)]


@kernel
def _table(bounds: np.ndarray, touching: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The neighbours of a run of elements, numbered from its start, in rows of one length."""
    width = 1
    for i in range(start, stop):
        width = max(width, bounds[i + 1] - bounds[i])
    table = np.full((stop - start, width), stop - start, np.uint32)
    for i in range(start, stop):
        for j in range(bounds[i + 1] - bounds[i]):
            table[i - start, j] = touching[bounds[i] + j] - start
    return table


@kernel
def _merge(
    order: np.ndarray, neighbors: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add elements in ``order``; return the next to join each one's cluster, and the size so far.

    The last element of a cluster has the parent -1.
    """
    n = len(order)
    parent = np.full(n, -1, np.int32)
    size = np.empty(n)
    owner = np.full(len(neighbors) + 1, -1, np.int32)
    owners = owner.reshape(1, -1)
    link = np.empty(n, np.int32)  # union-find forest
    latest = np.empty(n, np.int32)  # by root of that forest, the element that joined last
    for node in range(n):
        element = order[node]
        prefetch(neighbors, order[min(node + 2 * AHEAD, n - 1)], 0)
        prefetch(neighbors, order[min(node + 2 * AHEAD, n - 1)], neighbors.shape[1] - 1)
        for j in range(neighbors.shape[1]):
            prefetch(owners, 0, neighbors[order[min(node + AHEAD, n - 1)], j])
        root, total = node, np.float64(weights[element]) if len(weights) else 1.0
        link[node] = node
        for j in range(neighbors.shape[1]):
            other = owner[neighbors[element, j]]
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
        size[node], latest[root], owner[element] = total, node, root
    return parent, size


@kernel
def _integrate(
    heights: np.ndarray, parent: np.ndarray, size: np.ndarray, e: float, h: float
) -> np.ndarray:
    """The extent is constant between a node and its parent, so each piece has a closed form."""
    scores, levels = np.empty(len(heights)), np.empty(len(heights))
    for node in range(len(heights) - 1, -1, -1):
        below = parent[node]
        levels[node] = power(np.float64(heights[node]), h + 1)
        base, low = (scores[below], levels[below]) if below >= 0 else (0.0, 0.0)
        scores[node] = base + power(size[node], e) * (levels[node] - low) / (h + 1)
    return scores


@kernel
def _roots(parent: np.ndarray) -> np.ndarray:
    roots = np.arange(len(parent))
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            roots[node] = roots[parent[node]]
    return roots
