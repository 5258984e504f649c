"""Dijkstra's search over the straight paths of a mesh, as far as a radius."""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.domain.surface.unfolding import Paths
from odvba_nipype.core.kernels.jit import kernel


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


@kernel
def thin(paths: Paths, candidates: np.ndarray, apart_mm: float, room: Workspace) -> np.ndarray:
    """Which candidates are kept, if each that is kept rules out those near it."""
    reached, kept = np.zeros(len(room.best), np.bool_), np.zeros(len(candidates), np.bool_)
    for i, vertex in enumerate(candidates):
        if not reached[vertex]:
            kept[i] = True
            for near in room.found[: search(paths, vertex, apart_mm, room)]:
                reached[near] = True
    return kept


@kernel
def gather(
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
