"""What a method may ask of the place where its values lie."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from odvba_nipype.core.domain.cover import Cover


class Part(NamedTuple):
    """The elements of one kind: all voxels, or the vertices of both hemispheres.

    Attributes
    ----------
    span
        Their numbers in the domain.
    dimensions
        3 for voxels, 2 for vertices.
    extent_exponent, height_exponent
        E and H of TFCE.
    weights
        What each adds to the extent of a cluster: its area in mm2, or None to count them.
    """

    span: slice
    dimensions: int
    extent_exponent: float
    height_exponent: float
    weights: np.ndarray | None


class Domain(Protocol):
    """Voxels, vertices or both, numbered from 0. Distances on a mesh run along its surface."""

    @property
    def n_voxels(self) -> int:
        """The number of elements, of whatever kind."""

    @property
    def element(self) -> str:
        """What to call one: ``voxel``, ``vertex``, or ``grayordinate`` where there are both."""

    @property
    def spacing_mm(self) -> float:
        """The typical distance between neighbours."""

    @property
    def element_sizes(self) -> np.ndarray:
        """Each voxel's volume in mm3, and each vertex's area in mm2."""

    @property
    def parts(self) -> list[Part]:
        """One entry per kind of element, in order."""

    def coordinates(self) -> np.ndarray:
        """World coordinates in millimetres, elements x 3."""

    def sides(self) -> np.ndarray:
        """-1 for each vertex of a left hemisphere, 1 of a right one, and otherwise 0."""

    def vertex_numbers(self) -> np.ndarray:
        """Each vertex's number in its own hemisphere's files, and -1 for each voxel."""

    def adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        """Element ``i`` touches ``indices[indptr[i]:indptr[i + 1]]``; both arrays are int32."""

    def restrict(self, keep: np.ndarray) -> "Domain":
        """The domain of the elements where ``keep`` is true, in the same order."""

    def smooth(
        self,
        data: np.ndarray,
        fwhm: float,
        *,
        normalize: bool = True,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Smooth each column of elements x columns with a Gaussian; 0 mm copies them.

        With ``normalize`` the average is over the domain's elements only; without, values outside
        it count as zero. The result is float32, in ``out`` if given, which may be ``data``.
        """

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
        """Neighbourhoods that cover the domain, as in :func:`.cover.build_cover`."""

    def sample(self, spacing_mm: float) -> np.ndarray:
        """The rising numbers of an even subset of elements, about ``spacing_mm`` apart.

        It is always the same, and no element is farther than about one spacing from it.
        """

    def within(
        self, centers: np.ndarray, radius_mm: float, among: np.ndarray | None = None
    ) -> sparse.csr_array:
        """The distances below ``radius_mm``, as centres x (``among``, or all elements).

        Each row's columns rise. A centre's distance to itself is a stored 0.
        """
