"""The vertices under analysis, on the triangles of one or two hemispheres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.checks import (
    check_exponents,
    check_fwhm,
    check_map,
    check_matrix,
    check_output,
    check_triangles,
)
from odvba_nipype.core.domain.distances import check_length, checked_within
from odvba_nipype.core.domain.protocol import Part
from odvba_nipype.core.domain.surface.geodesics import Geodesics
from odvba_nipype.core.domain.surface.smoothing import SurfaceGaussian
from odvba_nipype.errors import InputError

# Kernels are imported where they are used, so that reading results does not wait for numba.
if TYPE_CHECKING:
    from odvba_nipype.core.domain.cover import Cover

_KEPT_GAUSSIANS = 4


class Sheet(NamedTuple):
    """One hemisphere's own mesh, and each of its vertices' number in the domain, or -1."""

    hemisphere: str
    vertices: np.ndarray
    faces: np.ndarray
    elements: np.ndarray


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles, and a mask of their vertices, which are numbered in the order of the mask.

    It is a :class:`~odvba_nipype.core.domain.protocol.Domain`. Distances run along the surface,
    also over vertices outside the mask, so they cross no sulcus and reach no other piece.

    Attributes
    ----------
    vertices, faces, mask
        Millimetres (n x 3), vertex numbers (triangles x 3), and which vertices are analysed.
    hemispheres
        The name (``L``, ``R`` or empty) and the vertex count of each, in the order of ``vertices``.
    extent_exponent, height_exponent
        E and H of TFCE; None stands for 1 and 2, which are usual on surfaces.
    origin
        What the reader of the files noted about their format, for the writer.
    """

    vertices: np.ndarray
    faces: np.ndarray
    mask: np.ndarray
    hemispheres: tuple[tuple[str, int], ...] = ()
    extent_exponent: float | None = None
    height_exponent: float | None = None
    origin: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_triangles(self.vertices, self.faces)
        check_map("The mask", self.mask, len(self.vertices))
        check_exponents(self.extent_exponent, self.height_exponent)
        named = tuple((str(name), int(count)) for name, count in self.hemispheres)
        for name, value in {
            "vertices": np.require(self.vertices, np.float64, ["C", "W"]),
            "faces": np.require(self.faces, np.int32, ["C", "W"]),
            "mask": np.nan_to_num(self.mask) != 0,
            "hemispheres": named or (("", len(self.vertices)),),
        }.items():
            object.__setattr__(self, name, value)
        counts = [count for _, count in self.hemispheres]
        if sum(counts) != len(self.vertices) or min(counts) < 1:
            raise InputError(f"Hemispheres of {counts} vertices do not make {len(self.vertices)}.")
        owner = np.searchsorted(np.cumsum(counts), self.faces, "right")
        if np.any(owner != owner[:, :1]):
            raise InputError("A triangle of the mesh joins two hemispheres.")

    @cached_property
    def _inside(self) -> np.ndarray:
        """Each element's row in ``vertices``."""
        return np.flatnonzero(self.mask)

    @cached_property
    def _geodesics(self) -> Geodesics:
        return Geodesics(self.vertices, self.faces)

    @cached_property
    def _gaussians(self) -> dict[float, SurfaceGaussian]:
        return {}

    @property
    def n_voxels(self) -> int:
        """The number of vertices in the mask."""
        return len(self._inside)

    @property
    def element(self) -> str:
        """What to call one element."""
        return "vertex"

    @property
    def spacing_mm(self) -> float:
        """The median length of an edge."""
        return self._geodesics.edge_mm

    @property
    def element_sizes(self) -> np.ndarray:
        """Each vertex's area in mm2: a third of that of each of its triangles."""
        return np.asarray(self._geodesics.areas[self.mask])

    @property
    def parts(self) -> list[Part]:
        """Both hemispheres, as one part whose extents are areas."""
        extent = 1.0 if self.extent_exponent is None else self.extent_exponent
        height = 2.0 if self.height_exponent is None else self.height_exponent
        return [Part(slice(0, self.n_voxels), 2, extent, height, self.element_sizes)]

    def coordinates(self) -> np.ndarray:
        """World coordinates in millimetres, vertices x 3."""
        return np.asarray(self.vertices[self.mask])

    def sides(self) -> np.ndarray:
        """-1 for each vertex of a left hemisphere, 1 of a right one, and otherwise 0."""
        signs = [{"L": -1, "R": 1}.get(name, 0) for name, _ in self.hemispheres]
        return np.repeat(np.array(signs, np.int8), [n for _, n in self.hemispheres])[self.mask]

    def vertex_numbers(self) -> np.ndarray:
        """Each vertex's number in its own hemisphere's files."""
        return np.concatenate([np.arange(count) for _, count in self.hemispheres])[self.mask]

    def volume(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Put one value per element back on all vertices, with ``fill`` outside the mask."""
        whole = np.full(self.mask.shape, fill, dtype=values.dtype)
        whole[self.mask] = values
        return whole

    def sheets(self) -> list[Sheet]:
        """The hemispheres one by one."""
        elements, sheets, start = self.volume(np.arange(self.n_voxels), -1), [], 0
        for name, count in self.hemispheres:
            own = slice(start, start + count)
            faces = self.faces[(self.faces[:, 0] >= own.start) & (self.faces[:, 0] < own.stop)]
            sheets.append(Sheet(name, self.vertices[own], faces - start, elements[own]))
            start += count
        return sheets

    def adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices with which each shares an edge, as bounds into one array."""
        return self._adjacency

    @cached_property
    def _adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        corners = self.volume(np.arange(self.n_voxels, dtype=np.int32), -1)[self.faces]
        edges = np.stack([corners.ravel(), corners[:, [1, 2, 0]].ravel()])
        edges = edges[:, (edges.min(axis=0) >= 0) & (edges[0] != edges[1])]
        graph = sparse.csr_array((np.ones(edges.shape[1], bool), edges), (self.n_voxels,) * 2)
        graph = (graph + graph.T).tocsr().sorted_indices()
        return graph.indptr.astype(np.int32), graph.indices.astype(np.int32)

    def restrict(self, keep: np.ndarray) -> "Mesh":
        """The same mesh, with only the vertices where ``keep`` is true in its mask."""
        check_map("keep", keep, self.n_voxels)
        mesh = replace(self, mask=self.volume(np.asarray(keep, bool)))
        vars(mesh).update(_geodesics=self._geodesics, _gaussians=self._gaussians)
        return mesh

    def smooth(
        self,
        data: np.ndarray,
        fwhm: float,
        *,
        normalize: bool = True,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Smooth each column along the surface; see :mod:`.surface.smoothing`."""
        check_matrix(data, self.n_voxels)
        check_fwhm(fwhm)
        out = check_output(out, data.shape)
        if fwhm == 0:
            out[:] = data
            return out
        gaussian = self._gaussians.get(fwhm)
        if gaussian is None:
            if len(self._gaussians) >= _KEPT_GAUSSIANS:
                self._gaussians.clear()
            gaussian = self._gaussians[fwhm] = SurfaceGaussian(self._geodesics, fwhm, n_threads)
        gaussian.apply(data, self._inside, normalize, out, n_threads)
        return out

    def cover(
        self,
        radii_mm: Sequence[float],
        k: int,
        strategy: str,
        *,
        overlap: float = 0.5,
        depth: int = 1,
        seed: int = 0,
        n_threads: int = 1,
    ) -> "Cover":
        """Cover the mask with subsets of geodesic discs, by the strategies of a grid."""
        from odvba_nipype.core.domain.surface.cover import build_surface_cover

        return build_surface_cover(
            self._geodesics,
            self._inside,
            radii_mm,
            k,
            strategy,
            overlap=overlap,
            depth=depth,
            seed=seed,
            n_threads=n_threads,
        )

    def sample(self, spacing_mm: float) -> np.ndarray:
        """Vertices about this far apart along the surface; all, unless it exceeds an edge."""
        if check_length("spacing_mm", spacing_mm) <= self.spacing_mm * 1.001:
            return np.arange(self.n_voxels)
        # Packed discs leave gaps, and the first vertex beyond a disc lies some way past its rim.
        return self._geodesics.sample(self._inside, 0.88 * spacing_mm - self.spacing_mm / 3)

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray | None = None
    ) -> sparse.csr_array:
        """The geodesic distances below ``radius_mm``, as centres x (``among``, or all vertices)."""
        return checked_within(self._search, self.n_voxels, centers, radius_mm, among)

    def _search(self, centers: np.ndarray, radius_mm: float, among: np.ndarray) -> sparse.csr_array:
        numbers = self._inside
        found = self._geodesics.within(numbers[centers], radius_mm, numbers[among])
        found.sort_indices()
        return found
