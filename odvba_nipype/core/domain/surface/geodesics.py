"""Areas on a mesh, and distances along it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.distances import distance_matrix
from odvba_nipype.core.domain.lattice import z_order
from odvba_nipype.core.kernels.threads import map_in_threads

# Kernels are imported where they are used, so that reading results does not wait for numba.
if TYPE_CHECKING:
    from odvba_nipype.core.domain.surface.unfolding import Paths

_CENTERS_PER_TASK = 4096


class Geodesics:
    """The geometry of a whole mesh, whichever of its vertices are analysed."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self.vertices, self.faces = vertices, faces

    @cached_property
    def paths(self) -> "Paths":
        """The lines along which distances are measured."""
        from odvba_nipype.core.domain.surface.unfolding import straight_paths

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
        from odvba_nipype.core.domain.surface.dijkstra import thin, workspace

        order = self.nearby_first(candidates)
        return np.sort(order[thin(self.paths, candidates[order], apart_mm, workspace(self.paths))])

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray, n_threads: int = 1
    ) -> sparse.csr_array:
        """The distances below ``radius_mm``, as centres x ``among``; columns are not sorted."""
        from odvba_nipype.core.domain.surface.dijkstra import gather, workspace

        paths, column_of = self.paths, np.full(len(self.vertices), -1, np.int32)
        column_of[among] = np.arange(len(among))
        order = self.nearby_first(centers)
        tasks = np.array_split(order, 1 + len(order) // _CENTERS_PER_TASK)

        def one_task(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            return gather(paths, centers[rows], radius_mm, column_of, workspace(paths))

        found = list(map_in_threads(one_task, tasks, n_threads))
        bounds = np.zeros(len(centers) + 1, np.int64)
        bounds[1 + order] = np.concatenate([sizes for sizes, _, _ in found])
        np.cumsum(bounds, out=bounds)
        columns, lengths = np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.float32)
        while found:
            rows, (sizes, some_columns, some_lengths) = tasks.pop(), found.pop()
            at = np.repeat(bounds[rows + 1] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
            columns[at], lengths[at] = some_columns, some_lengths
        return distance_matrix(bounds, columns, lengths, len(among))
