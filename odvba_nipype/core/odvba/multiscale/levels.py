"""The lattices of the scales, with their data and neighbourhoods. None depends on the labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.kernels.simd import read_only
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.multiscale.scales import unit_rows
from odvba_nipype.core.odvba.multiscale.weights import subject_weights

# Lattice steps in a radius, and the reach of the interpolation in those steps.
_STEPS, _REACH = 2.1, 1.3
_SLAB = 4096


class Averages(NamedTuple):
    """Row i is the mean of ``members[bounds[i]:bounds[i + 1]]``, with weights that sum to 1."""

    bounds: np.ndarray
    members: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, weights: sparse.csr_array) -> "Averages":
        """From positive weights in a sparse matrix."""
        sums = np.repeat(weights @ np.ones(weights.shape[1], np.float32), np.diff(weights.indptr))
        members = np.asarray(weights.indices, np.int32).view(np.uint32)
        return cls(
            weights.indptr.astype(np.int64), members, (weights.data / sums).astype(np.float32)
        )

    @classmethod
    def empty(cls, n_rows: int) -> "Averages":
        """Rows without members."""
        return cls.of(sparse.csr_array((n_rows, 1), dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Level:
    """One scale. The first level of a list holds every element of the domain.

    Attributes
    ----------
    radius_mm
        Of its neighbourhoods. It is 0 for elements that are too fine to have their own.
    data
        Points x subjects: adjusted, smoothed and weighted, with rows of unit length.
    neighborhoods
        Around each point, among this level's points.
    wider
        Interpolates the next level at this one's points.
    n_vertices
        How many of its points lie on a surface. They come first.
    """

    radius_mm: float
    data: np.ndarray
    neighborhoods: Averages
    wider: Averages
    n_vertices: int = 0

    def read_only(self) -> "Level":
        """The same as it is when mapped from files, so that one compiled kernel serves both."""
        near, wider = (Averages(*map(read_only, own)) for own in (self.neighborhoods, self.wider))
        return replace(self, neighborhoods=near, wider=wider)


def build_levels(
    adjusted: np.ndarray, design: Design, domain: Domain, radii: Sequence[float], n_threads: int = 1
) -> tuple[list[Level], np.ndarray]:
    """The levels from fine to wide, and the subjects' weights. ``adjusted`` is overwritten."""
    lattices = [domain.sample(radius / _STEPS) for radius in radii]
    if len(lattices[0]) > domain.n_voxels / 2:
        lattices[0] = np.arange(domain.n_voxels)
    else:
        radii, lattices = [0.0, *radii], [np.arange(domain.n_voxels), *lattices]

    smoothed, matrices = np.empty_like(adjusted), [adjusted]
    for radius, points in zip(radii[1:], lattices[1:], strict=True):
        domain.smooth(adjusted, radius / _STEPS, out=smoothed, n_threads=n_threads)
        matrices.append(smoothed[points])
    del smoothed
    weights = subject_weights(adjusted[lattices[-2]] - matrices[-2])

    def finish(slab: np.ndarray) -> None:
        slab[:] = unit_rows(design.residualize(slab * weights))

    def level(i: int) -> Level:
        near = wider = Averages.empty(len(lattices[i]))
        if radii[i]:
            found = domain.within(lattices[i], radii[i], lattices[i])
            found.data = 1.001 - np.square(found.data / np.float32(radii[i]))
            near = Averages.of(found)
        if i + 1 < len(radii):
            reach = _REACH * radii[i + 1] / _STEPS
            found = domain.within(lattices[i + 1], reach, lattices[i])
            found.data = 1.001 - found.data / np.float32(reach)
            wider = Averages.of(found.T.tocsr())
        n_vertices = max(
            (part.span.stop for part in domain.parts if part.dimensions == 2), default=0
        )
        return Level(radii[i], matrices[i], near, wider, int(np.sum(lattices[i] < n_vertices)))

    slabs = (m[start : start + _SLAB] for m in matrices for start in range(0, len(m), _SLAB))
    list(map_in_threads(finish, slabs, n_threads))
    return list(map_in_threads(level, range(len(radii)), n_threads)), weights
