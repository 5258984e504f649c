"""Cortical vertices and subcortical voxels as one domain, as in a CIFTI file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.checks import check_map, check_matrix, check_output
from odvba_nipype.core.domain.distances import checked_within, distance_matrix
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.mesh import Mesh
from odvba_nipype.core.domain.protocol import Domain, Part
from odvba_nipype.errors import InputError

# Kernels are imported where they are used, so that reading results does not wait for numba.
if TYPE_CHECKING:
    from odvba_nipype.core.domain.cover import Cover


@dataclass(frozen=True, eq=False)
class Joined:
    """The vertices of ``mesh``, then the voxels of ``grid``. No vertex is near any voxel.

    It is a :class:`~odvba_nipype.core.domain.protocol.Domain`. ``origin`` is what the reader of the
    files noted about their format, for the writer.
    """

    mesh: Mesh
    grid: Grid
    origin: dict[str, Any] | None = None

    @property
    def _pieces(self) -> list[tuple[Domain, slice]]:
        """The mesh and the grid with their elements' numbers, unless a mask has emptied one."""
        border = self.mesh.n_voxels
        both: list[tuple[Domain, slice]] = [
            (self.mesh, slice(0, border)),
            (self.grid, slice(border, self.n_voxels)),
        ]
        return [(piece, span) for piece, span in both if piece.n_voxels] or both[:1]

    @property
    def n_voxels(self) -> int:
        """The number of vertices and voxels."""
        return self.mesh.n_voxels + self.grid.n_voxels

    @property
    def element(self) -> str:
        """What to call one element."""
        return "grayordinate"

    @property
    def spacing_mm(self) -> float:
        """The spacing of the kind that has more elements."""
        return (self.mesh if self.mesh.n_voxels >= self.grid.n_voxels else self.grid).spacing_mm

    @property
    def element_sizes(self) -> np.ndarray:
        """The vertices' areas in mm2, then the voxels' volumes in mm3."""
        return np.concatenate([self.mesh.element_sizes, self.grid.element_sizes])

    @property
    def parts(self) -> list[Part]:
        """The vertices and the voxels."""
        return [piece.parts[0]._replace(span=span) for piece, span in self._pieces]

    def coordinates(self) -> np.ndarray:
        """World coordinates in millimetres, elements x 3."""
        return np.concatenate([self.mesh.coordinates(), self.grid.coordinates()])

    def sides(self) -> np.ndarray:
        """-1 for each vertex of a left hemisphere, 1 of a right one, and otherwise 0."""
        return np.concatenate([self.mesh.sides(), self.grid.sides()])

    def vertex_numbers(self) -> np.ndarray:
        """Each vertex's number in its own hemisphere's files, and -1 for each voxel."""
        return np.concatenate([self.mesh.vertex_numbers(), self.grid.vertex_numbers()])

    def adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        """Each element's neighbours of its own kind, as bounds into one array."""
        (bounds, vertices), (more, voxels) = self.mesh.adjacency(), self.grid.adjacency()
        return np.append(bounds, more[1:] + bounds[-1]), np.append(
            vertices, voxels + len(bounds) - 1
        )

    def restrict(self, keep: np.ndarray) -> "Joined":
        """The domain of the elements where ``keep`` is true."""
        check_map("keep", keep, self.n_voxels)
        vertices, voxels = np.split(keep, [self.mesh.n_voxels])
        return replace(self, mesh=self.mesh.restrict(vertices), grid=self.grid.restrict(voxels))

    def smooth(
        self,
        data: np.ndarray,
        fwhm: float,
        *,
        normalize: bool = True,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Smooth the vertices along the surface, and the voxels in the volume."""
        check_matrix(data, self.n_voxels)
        out = check_output(out, data.shape)
        for piece, span in self._pieces:
            piece.smooth(data[span], fwhm, normalize=normalize, out=out[span], n_threads=n_threads)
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
        """The cover of the vertices, then that of the voxels."""
        from odvba_nipype.core.domain.cover import Cover

        sizes, members, radii = [], [], []
        for piece, span in self._pieces:
            cover = piece.cover(
                radii_mm, k, strategy, overlap=overlap, depth=depth, seed=seed, n_threads=n_threads
            )
            sizes.append(cover.sizes)
            members.append(cover.members + span.start)
            radii.append(cover.radius_mm)
        bounds = np.append(0, np.cumsum(np.concatenate(sizes)))
        return Cover(bounds, np.concatenate(members), np.concatenate(radii), self.n_voxels)

    def sample(self, spacing_mm: float) -> np.ndarray:
        """The sample of the vertices, then that of the voxels."""
        return np.concatenate(
            [piece.sample(spacing_mm) + span.start for piece, span in self._pieces]
        )

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray | None = None
    ) -> sparse.csr_array:
        """The distances below ``radius_mm`` between elements of one kind."""
        return checked_within(self._search, self.n_voxels, centers, radius_mm, among)

    def _search(self, centers: np.ndarray, radius_mm: float, among: np.ndarray) -> sparse.csr_array:
        blocks = []
        for piece, span in self._pieces:
            rows = centers[(centers >= span.start) & (centers < span.stop)] - span.start
            first, last = np.searchsorted(among, [span.start, span.stop]).tolist()
            found = piece.within(rows, radius_mm, among[first:last] - span.start)
            found.indices += first
            blocks.append(distance_matrix(found.indptr, found.indices, found.data, len(among)))
        stacked = sparse.vstack(blocks, format="csr")
        voxel = centers >= self.mesh.n_voxels
        if np.any(voxel[:-1] > voxel[1:]):
            return stacked[np.argsort(np.argsort(voxel, kind="stable"))]
        return stacked


def split_domain(domain: Domain) -> tuple[Mesh | None, Grid | None]:
    """The mesh and the grid of any domain, for those who write or draw it."""
    if isinstance(domain, Joined):
        return domain.mesh, domain.grid
    if isinstance(domain, Mesh):
        return domain, None
    if isinstance(domain, Grid):
        return None, domain
    raise InputError(f"Expected a Grid, a Mesh or both joined, not {type(domain).__name__}.")
