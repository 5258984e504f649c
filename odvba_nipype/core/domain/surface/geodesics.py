"""Distances along a mesh: Dijkstra's search over its straight paths, as far as a radius."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.cover import z_order
from odvba_nipype.core.domain.distances import distance_matrix
from odvba_nipype.core.domain.surface.unfolding import Paths, straight_paths
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads

_CENTERS_PER_TASK = 4096


class Workspace(NamedTuple):
    """What :func:`search` writes: the vertices ``found``, nearest first, and their ``lengths``."""

    found: np.ndarray
    lengths: np.ndarray
    best: np.ndarray
    heap: np.ndarray
    place: np.ndarray


def workspace(paths: Paths) -> Workspace:
    """Room for one search at a time."""
    n = len(paths.bounds) - 1
    found, heap, place = np.empty((3, n), np.int32)
    return Workspace(found, np.empty(n, np.float32), np.full(n, np.inf, np.float32), heap, place)


@kernel
def search(paths: Paths, source: int, radius_mm: float, room: Workspace) -> int:
    """Find the vertices nearer to ``source`` than ``radius_mm``, and return their number."""
    best, heap, place = room.best, room.heap, room.place
    best[source], heap[0] = 0, source
    count, size = 0, 1
    while size:
        vertex = heap[0]
        room.found[count], room.lengths[count] = vertex, best[vertex]
        count += 1
        size -= 1
        last, at = heap[size], 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += child + 1 < size and best[heap[child + 1]] < best[heap[child]]
            if best[heap[child]] >= best[last]:
                break
            heap[at], place[heap[child]] = heap[child], at
            at = child
        heap[at], place[last] = last, at
        here = best[vertex]
        for line in range(paths.bounds[vertex], paths.bounds[vertex + 1]):
            end, length = paths.ends[line], here + paths.lengths[line]
            if length < best[end] and length < radius_mm:
                at = place[end]
                if best[end] == np.inf:
                    at = size
                    size += 1
                best[end] = length
                while at and best[heap[(at - 1) // 2]] > length:
                    heap[at] = heap[(at - 1) // 2]
                    place[heap[at]] = at
                    at = (at - 1) // 2
                heap[at], place[end] = end, at
    for vertex in room.found[:count]:
        best[vertex] = np.inf
    return count


class Geodesics:
    """The geometry of a whole mesh, whichever of its vertices are analysed."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self.vertices, self.faces = vertices, faces

    @cached_property
    def paths(self) -> Paths:
        """The lines along which distances are measured."""
        return straight_paths(self.vertices, self.faces)

    @cached_property
    def areas(self) -> np.ndarray:
        """Each vertex's area in mm2: a third of that of each of its triangles."""
        a, b, c = (self.vertices[corner] for corner in self.faces.T)
        thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
        return np.bincount(self.faces.ravel(), np.repeat(thirds, 3), len(self.vertices))

    @cached_property
    def edge_mm(self) -> float:
        """The median length of an edge."""
        sides = [
            self.vertices[self.faces[:, i]] - self.vertices[self.faces[:, i - 1]] for i in (0, 1)
        ]
        sides.append(sides[0] + sides[1])
        return float(np.median([np.linalg.norm(side, axis=1) for side in sides]))

    @cached_property
    def rank(self) -> np.ndarray:
        """An order of the vertices in which successive ones are mostly near each other."""
        extent = np.ptp(self.vertices, axis=0).max()
        return z_order(((self.vertices - self.vertices.min(axis=0)) / extent * 1023).astype(int))

    def nearby_first(self, vertices: np.ndarray) -> np.ndarray:
        """The order in which searches from ``vertices`` find the mesh in the processor's cache."""
        return np.argsort(self.rank[vertices], kind="stable")

    def sample(self, candidates: np.ndarray, apart_mm: float) -> np.ndarray:
        """Rising positions in ``candidates``: none within ``apart_mm`` of another, and no gap."""
        order = self.nearby_first(candidates)
        return np.sort(order[_thin(self.paths, candidates[order], apart_mm, workspace(self.paths))])

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray, n_threads: int = 1
    ) -> sparse.csr_array:
        """The distances below ``radius_mm``, as centres x ``among``; columns are not sorted."""
        paths, column_of = self.paths, np.full(len(self.vertices), -1, np.int32)
        column_of[among] = np.arange(len(among))
        order = self.nearby_first(centers)
        tasks = np.array_split(order, 1 + len(order) // _CENTERS_PER_TASK)

        def gather(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            return _gather(paths, centers[rows], radius_mm, column_of, workspace(paths))

        found = list(map_in_threads(gather, tasks, n_threads))
        bounds = np.zeros(len(centers) + 1, np.int64)
        bounds[1 + order] = np.concatenate([sizes for sizes, _, _ in found])
        np.cumsum(bounds, out=bounds)
        columns, lengths = np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.float32)
        while found:
            rows, (sizes, some_columns, some_lengths) = tasks.pop(), found.pop()
            at = np.repeat(bounds[rows + 1] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
            columns[at], lengths[at] = some_columns, some_lengths
        return distance_matrix(bounds, columns, lengths, len(among))


@kernel
def _thin(paths: Paths, candidates: np.ndarray, apart_mm: float, room: Workspace) -> np.ndarray:
    """Which candidates are kept, if each that is kept rules out those near it."""
    reached, kept = np.zeros(len(room.best), np.bool_), np.zeros(len(candidates), np.bool_)
    for i, vertex in enumerate(candidates):
        if not reached[vertex]:
            kept[i] = True
            for near in room.found[: search(paths, vertex, apart_mm, room)]:
                reached[near] = True
    return kept


@kernel
def _gather(
    paths: Paths, centers: np.ndarray, radius_mm: float, column_of: np.ndarray, room: Workspace
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each centre, how many vertices with a column are near; their columns; their distances."""
    sizes = np.zeros(len(centers), np.int64)
    columns, lengths = np.empty(1024, np.int32), np.empty(1024, np.float32)
    count = 0
    for row, center in enumerate(centers):
        n_found = search(paths, center, radius_mm, room)
        while count + n_found > len(columns):
            columns, lengths = (
                np.concatenate((columns, columns)),
                np.concatenate((lengths, lengths)),
            )
        start = count
        for i in range(n_found):
            columns[count], lengths[count] = column_of[room.found[i]], room.lengths[i]
            count += columns[count] >= 0
        sizes[row] = count - start
    return sizes, columns[:count].copy(), lengths[:count].copy()
