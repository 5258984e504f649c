"""The voxels under analysis and where they lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.checks import check_exponents, check_map
from odvba_nipype.core.domain.distances import check_length, checked_within
from odvba_nipype.core.domain.lattice import CONNECTIVITIES, lattice_adjacency
from odvba_nipype.core.domain.protocol import Part
from odvba_nipype.core.domain.smoothing import smooth
from odvba_nipype.errors import InputError

# Kernels are imported where they are used, so that reading results does not wait for numba.
if TYPE_CHECKING:
    from odvba_nipype.core.domain.cover import Cover


@dataclass(frozen=True, eq=False)
class Grid:
    """A 3-D boolean mask and its affine. Voxels are numbered in the order of ``volume[mask]``.

    It is a :class:`~odvba_nipype.core.domain.protocol.Domain`.

    Attributes
    ----------
    connectivity
        Voxels touch if they share a face (6), at least an edge (18) or at least a corner (26).
    extent_exponent, height_exponent
        E and H of TFCE.
    codes
        The sform and qform codes of the images, where they are known.
    """

    mask: np.ndarray
    affine: np.ndarray
    connectivity: int = 6
    extent_exponent: float = 0.5
    height_exponent: float = 2.0
    codes: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        mask, affine = np.asarray(self.mask), np.asarray(self.affine)
        if mask.ndim != 3:
            raise InputError(f"The mask of a grid must have three axes, not shape {mask.shape}.")
        if affine.shape != (4, 4) or not np.isfinite(affine).all():
            raise InputError("The affine of a grid must be 4 x 4 finite numbers.")
        if self.connectivity not in CONNECTIVITIES:
            raise InputError(f"connectivity must be 6, 18 or 26, not {self.connectivity}.")
        check_exponents(self.extent_exponent, self.height_exponent)
        # As an index, a mask of zeros and ones would pick planes instead of voxels.
        object.__setattr__(self, "mask", mask if mask.dtype == bool else np.nan_to_num(mask) != 0)
        object.__setattr__(self, "affine", affine)

    @cached_property
    def n_voxels(self) -> int:
        """The number of voxels in the mask."""
        return int(np.count_nonzero(self.mask))

    @property
    def element(self) -> str:
        """What to call one element."""
        return "voxel"

    @property
    def voxel_size(self) -> np.ndarray:
        """Edge lengths of a voxel, in millimetres."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def spacing_mm(self) -> float:
        """The geometric mean of a voxel's edges, along the axes that have several voxels."""
        edges = self.voxel_size[(np.array(self.mask.shape) > 1) | (self.mask.size == 1)]
        return round(float(np.prod(edges) ** (1 / len(edges))), 6)

    @property
    def element_sizes(self) -> np.ndarray:
        """Each voxel's volume in mm3."""
        return np.full(self.n_voxels, abs(float(np.linalg.det(self.affine[:3, :3]))))

    @property
    def parts(self) -> list[Part]:
        """All voxels, as one part."""
        return [Part(slice(0, self.n_voxels), 3, self.extent_exponent, self.height_exponent, None)]

    def coordinates(self) -> np.ndarray:
        """World coordinates in millimetres, voxels x 3."""
        return np.argwhere(self.mask) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def sides(self) -> np.ndarray:
        """Zeros, since a grid names no hemisphere."""
        return np.zeros(self.n_voxels, np.int8)

    def vertex_numbers(self) -> np.ndarray:
        """-1 for each voxel, since none is a vertex."""
        return np.full(self.n_voxels, -1)

    def volume(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Put one value per voxel back on the grid, with ``fill`` outside the mask."""
        volume = np.full(self.mask.shape, fill, dtype=values.dtype)
        volume[self.mask] = values
        return volume

    def adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        """Each voxel's neighbours by ``connectivity``, as bounds into one array."""
        return self._adjacency

    @cached_property
    def _adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        return lattice_adjacency(self, self.connectivity)

    def restrict(self, keep: np.ndarray) -> "Grid":
        """The grid of the voxels where ``keep`` is true."""
        check_map("keep", keep, self.n_voxels)
        return replace(self, mask=self.volume(np.asarray(keep, bool)))

    def smooth(
        self,
        data: np.ndarray,
        fwhm: float,
        *,
        normalize: bool = True,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Smooth each column, as :func:`.smoothing.smooth` does."""
        return smooth(data, self, fwhm, normalize=normalize, out=out, n_threads=n_threads)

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
        """Cover the mask, as :func:`.cover.build_cover` does."""
        from odvba_nipype.core.domain.cover import build_cover

        return build_cover(
            self,
            radii_mm,
            k,
            strategy,
            overlap=overlap,
            depth=depth,
            seed=seed,
            n_threads=n_threads,
        )

    def sample(self, spacing_mm: float) -> np.ndarray:
        """A regular lattice of about this spacing, and the voxels that it leaves too far away."""
        from odvba_nipype.core.domain.proximity import lattice_sample

        return lattice_sample(self, check_length("spacing_mm", spacing_mm))

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray | None = None
    ) -> sparse.csr_array:
        """The straight distances below ``radius_mm``, as centres x (``among``, or all voxels)."""
        from odvba_nipype.core.domain.proximity import lattice_within

        search = partial(lattice_within, self)
        return checked_within(search, self.n_voxels, centers, radius_mm, among)
