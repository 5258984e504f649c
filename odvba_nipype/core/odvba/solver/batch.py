"""Solving every neighbourhood of a cover for a batch of relabellings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.kernels.simd import LANES, aligned_empty, read_only
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.solver.contrast import solve_best_contrasts
from odvba_nipype.core.odvba.solver.dense import dense_matrix, solve_by_active_set, solve_by_updates
from odvba_nipype.core.odvba.solver.grams import NO_GRAMS, NO_PLACES
from odvba_nipype.core.odvba.solver.low_rank import solve_with_scatter
from odvba_nipype.core.odvba.solver.rank_one import solve_without_scatter
from odvba_nipype.core.odvba.solver.signs import solve_by_signs
from odvba_nipype.core.odvba.solver.spectrum import decompose


@dataclass(frozen=True, eq=False)
class Programs:
    """The terms of the objective, in the symbols of this package's docstring, for each lane.

    Attributes
    ----------
    contrasts
        h, subjects x lanes.
    targets
        y, subjects x lanes, where c is a multiple of Z'y; None where c is constant.
    scatter_weight, separation_weight
        g, and each lane's b.
    n_used
        Lanes past this many only fill the last block of ``LANES``.
    with_energy
        If False, the moment |Zw|^2 may be left at 0.
    columns
        For an F test, h of every tested column: subjects x q x lanes. Then g must be 0.
    with_separation
        If False, the moment d'w may be left at 0.
    """

    contrasts: np.ndarray
    targets: np.ndarray | None
    scatter_weight: float
    separation_weight: np.ndarray
    tau2: float
    n_used: int
    with_energy: bool = True
    columns: np.ndarray | None = None
    with_separation: bool = True

    @property
    def diagonal(self) -> bool:
        """Whether c is a multiple of Z'y, and the matrix one of the identity."""
        coupled = self.scatter_weight or self.separation_weight.any()
        return self.targets is not None and not coupled


class Filters(NamedTuple):
    """Solutions: w (members x lanes), and d'w, |Zw|^2, |w|^2, c'w (neighbourhoods x 4 x lanes)."""

    weights: np.ndarray
    moments: np.ndarray


class FlatArray(Protocol):
    """A long float32 vector that is used a slice at a time, so it need not be in memory."""

    def __getitem__(self, index: slice, /) -> np.ndarray: ...

    def __setitem__(self, index: slice, values: np.ndarray, /) -> None: ...


class Spectra:
    """Where each neighbourhood's eigenvalues and eigenvectors lie in one flat array.

    They do not depend on the labels, so they are computed once for all relabellings.
    """

    def __init__(self, cover: Cover, n_subjects: int) -> None:
        self.ranks = np.minimum(cover.sizes, n_subjects)
        self._value_at = np.cumsum([0, *self.ranks])
        self._vector_at = self._value_at[-1] + np.cumsum([0, *(self.ranks * cover.sizes)])
        self.length = int(self._vector_at[-1])

    def places(self, slab: range) -> tuple[slice, slice]:
        """The slices that hold the eigenvalues and the eigenvectors of a slab."""
        return (
            slice(self._value_at[slab.start], self._value_at[slab.stop]),
            slice(self._vector_at[slab.start], self._vector_at[slab.stop]),
        )

    def fill(self, data: np.ndarray, cover: Cover, store: FlatArray, n_threads: int = 1) -> None:
        """Decompose every learning set of the adjusted ``data`` into ``store``."""

        def one_slab(slab: range) -> tuple[range, list[tuple[np.ndarray, np.ndarray]]]:
            return slab, [decompose(data[cover[n]]) for n in slab]

        for slab, parts in map_in_threads(one_slab, cover.slabs(8192), n_threads):
            for place, arrays in zip(self.places(slab), zip(*parts, strict=True), strict=True):
                store[place] = np.concatenate([a.ravel() for a in arrays], dtype=np.float32)


class BatchSolver:
    """Solves slabs of a cover for one batch of programs.

    Parameters
    ----------
    data
        Adjusted values, voxels x subjects.
    spectra, store
        Needed unless g is 0.
    reference
        Use the papers' multiplicative updates, one program at a time.
    grams
        From ``grams.fill_grams``, with their bounds. They only save time.
    """

    def __init__(
        self,
        data: np.ndarray,
        cover: Cover,
        programs: Programs,
        spectra: Spectra,
        store: FlatArray | None,
        reference: bool = False,
        grams: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self._data, self._cover, self._programs = data, cover, programs
        self._spectra, self._store, self._reference = spectra, store, reference
        self.grams = grams or (NO_GRAMS, NO_PLACES)
        self.single = read_only(data.astype(np.float32, copy=False))
        self.products = _products(self.single, programs, slice(None))
        self.separation_weight = programs.separation_weight.astype(np.float32)[None]

    @cached_property
    def differences(self) -> np.ndarray:
        """d for every voxel and lane, in single precision."""
        return _differences(self.single, self._programs, slice(None))

    def solve(self, slab: range, factors: Sequence[float]) -> list[Filters]:
        """The optima of a slab for each factor: c is that factor, or that factor times Z'y."""
        cover, programs = self._cover, self._programs
        bounds = cover.bounds[slab.start : slab.stop + 1]
        found = _unsolved(len(factors), bounds, programs.contrasts.shape[1], np.float32)
        solves = [Filters(*parts) for parts in zip(*found, strict=True)]
        grams = read_only(self.grams[0]), self.grams[1][slab.start : slab.stop + 1]
        by_signs = programs.diagonal and tuple(factors) == (factors[0], -factors[0])
        needed = programs.with_separation or not by_signs
        differences = self.differences if needed else self.products[:0]
        shared = (bounds, cover.members, differences, self.products)
        if programs.columns is not None:
            solve_best_contrasts(
                self.single, *shared[:3], factors[0], programs.tau2, *solves[0], *grams
            )
            return solves
        rest = (self.separation_weight, programs.tau2)
        if self._store is not None:
            values, vectors = (self._store[place] for place in self._spectra.places(slab))
            spectra = values, vectors, self._spectra.ranks[slab.start : slab.stop]
            g, energy = programs.scatter_weight, programs.with_energy
            solve_with_scatter(*spectra, g, *shared, np.array(factors), *rest, energy, *found)
        elif by_signs and not self._reference:
            solve_by_signs(self.single, *shared, factors[0], programs.tau2, *found, *grams)
        elif not self._reference:
            for factor, filters in zip(factors, solves, strict=True):
                solve_without_scatter(self.single, *shared, factor, *rest, *filters, *grams)
        doubtful = np.isnan(found.moments[:, :, 2, : programs.n_used])
        for solve, n in np.argwhere(doubtful.any(axis=2)).tolist() if doubtful.any() else ():
            lanes, start = np.flatnonzero(doubtful[solve, n]), bounds[n] - bounds[0]
            weights, moments = self._solve_in_double(cover[slab.start + n], lanes, factors[solve])
            found.weights[solve][start : start + len(weights), lanes] = weights[:, : len(lanes)]
            found.moments[solve, n][:, lanes] = np.clip(moments[:, : len(lanes)], -3e38, 3e38)
        return solves

    def _solve_in_double(self, rows: np.ndarray, lanes: np.ndarray, factor: float) -> Filters:
        programs, padded = self._programs, pad_lanes(lanes)
        z = self._data[rows].astype(float)
        d, products = _differences(z, programs, padded), _products(z, programs, padded)
        g, b, tau2 = programs.scatter_weight, programs.separation_weight[padded], programs.tau2
        bounds = np.array([0, len(z)])
        found = _unsolved(1, bounds, len(padded), np.float64)
        weights, moments = found.weights[0], found.moments[0, 0]
        if not self._reference:
            values, vectors = decompose(z)
            spectra = values, vectors.ravel(), np.array([len(values)])
            shared = bounds, np.arange(len(z), dtype=np.int32), d, products, np.array([factor])
            solve_with_scatter(*spectra, g, *shared, b[None], tau2, True, *found)
        solve_densely = solve_by_updates if self._reference else solve_by_active_set
        for j in np.flatnonzero(np.isnan(moments[2, : len(lanes)])):
            c = factor * (products[:, j] if len(products) else np.ones(len(z)))
            w = weights[:, j] = solve_densely(dense_matrix(z, d[:, j], g, b[j], tau2), c)
            moments[:, j] = d[:, j] @ w, np.sum((w @ z) ** 2), w @ w, c @ w
        return Filters(weights, moments)


def pad_lanes(rows: np.ndarray) -> np.ndarray:
    """Repeat the rows up to a multiple of ``LANES``, which the kernels take."""
    return rows[np.arange(len(rows) + -len(rows) % LANES) % len(rows)]


def _differences(data: np.ndarray, programs: Programs, lanes: slice | np.ndarray) -> np.ndarray:
    """Z'h, in the precision of ``data``."""
    h = programs.contrasts[:, lanes] if programs.columns is None else programs.columns
    return _aligned_product(data, h.reshape(len(h), -1))


def _products(data: np.ndarray, programs: Programs, lanes: slice | np.ndarray) -> np.ndarray:
    """Z'y, which has no rows where c is constant."""
    if programs.targets is None:
        return np.empty((0, 0), data.dtype)
    return _aligned_product(data, programs.targets[:, lanes])


def _aligned_product(data: np.ndarray, columns: np.ndarray) -> np.ndarray:
    out = aligned_empty((len(data), columns.shape[1]), data.dtype)
    return np.asarray(np.matmul(data, columns.astype(data.dtype), out=out))


def _unsolved(n_solves: int, bounds: np.ndarray, lanes: int, dtype: type) -> Filters:
    moments = aligned_empty((n_solves, len(bounds) - 1, 4, lanes), dtype)
    moments.fill(np.nan)
    return Filters(aligned_empty((n_solves, int(bounds[-1] - bounds[0]), lanes), dtype), moments)
