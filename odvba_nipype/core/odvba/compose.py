"""Composing filters into each voxel's statistic (Zhang and Davatzikos 2011, equation 12)."""

from collections.abc import Iterable

import numpy as np

from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.inference.method import random_bases
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import (
    LANES,
    absolute,
    aligned_zeros,
    fill,
    load,
    prefetch,
    sqrt,
    store,
    where,
)
from odvba_nipype.core.odvba.learner import Learner, Learnt
from odvba_nipype.core.odvba.objectives import Objective
from odvba_nipype.core.odvba.presets import Parameters
from odvba_nipype.errors import InputError

# No single term exceeds this, so that float32 sums stay finite. Terms that reach it tie.
_LARGEST = 1e33
_N_RANDOM_REGRESSORS = 64
# Large maps are far from the cache, so their rows are asked for this far in advance.
_MEMBERS_AHEAD = 24


class Composer:
    """Sums delta ** phi times w over the neighbourhoods that hold each voxel, in each direction.

    Parameters
    ----------
    units
        From :func:`degree_units`.
    """

    def __init__(self, cover: Cover, parameters: Parameters, units: np.ndarray) -> None:
        if np.shape(units) != (len(cover),):
            raise InputError(f"units must hold one value for each of {len(cover)} neighbourhoods.")
        self._cover, self._parameters = cover, parameters
        radii, self._radius_of = np.unique(cover.radius_mm, return_inverse=True)
        self._units = units
        self._gains = np.ones((len(radii), cover.n_voxels), np.float32)
        if parameters.balance:
            counts = _coverage(cover.bounds, cover.members, self._radius_of, self._gains)
            shares = 1 / radii / np.sum(1 / radii)
            self._gains[:] = shares[:, None] / np.maximum(counts, 1)

    def __call__(self, objective: Objective, filters: Iterable[Learnt]) -> np.ndarray:
        """The statistic: directions (positive, negative) x voxels x lanes."""
        maps = self.empty_maps(objective)
        for learnt in filters:
            self.add(maps, objective, learnt)
        return maps[..., : objective.programs.n_used]

    @property
    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, bool]:
        """The arguments of :func:`add_filters` that no labelling changes."""
        phi, unit_filters = float(self._parameters.phi), self._parameters.unit_filters
        return self._radius_of, self._units, self._gains, phi, unit_filters

    def empty_maps(self, objective: Objective) -> np.ndarray:
        """Zeros for both directions, and all lanes of the objective."""
        return aligned_zeros((2, self._cover.n_voxels, objective.programs.contrasts.shape[1]))

    def add(self, maps: np.ndarray, objective: Objective, learnt: Learnt) -> None:
        """Add the filters of one slab to ``maps``."""
        slab, weights, moments, factor = learnt
        radius_of, units, gains, phi, unit_filters = self.terms
        # The filters of a continuous variable are learnt for one direction at a time.
        both = not self._parameters.continuous
        add_filters(
            self._cover.bounds[slab.start : slab.stop + 1],
            self._cover.members,
            radius_of[slab.start : slab.stop],
            units[slab.start : slab.stop],
            gains,
            weights,
            moments,
            objective.degrees(moments, factor),
            phi,
            unit_filters,
            maps[0] if both or factor > 0 else maps[0, :0],
            maps[1] if both or factor < 0 else maps[1, :0],
        )


def degree_units(learner: Learner, n_threads: int = 1) -> np.ndarray:
    """What each neighbourhood's degree is divided by. It does not depend on the labels.

    A filter of more independent voxels fits noise better, so its degree is larger by chance. With
    ``balance``, the unit is the neighbourhood's root-mean-square degree under random regressors,
    times the factor that puts the 95th percentile of all degrees of its radius at 1.
    """
    cover, design = learner.cover, learner.design
    if not learner.parameters.balance:
        return np.full(len(cover), _overflow_unit(learner))
    bases = random_bases(design, _N_RANDOM_REGRESSORS)
    length = np.linalg.norm(design.regressor)
    objective = learner.objective(bases if design.f_test else length * bases[:, 0])
    squares, sample = np.zeros(len(cover)), np.zeros((len(cover), 16))
    for slab, _, moments, factor in learner.learn(objective, n_threads):
        degrees = objective.degrees(moments, factor)
        squares[slab.start : slab.stop] += np.mean(np.square(degrees, dtype=float), axis=1)
        sample[slab.start : slab.stop] = np.abs(degrees[:, :16])
    units = np.sqrt(np.where(squares > 0, squares, 1))
    for radius in np.unique(cover.radius_mm):
        own = cover.radius_mm == radius
        relative = sample[own] / units[own, None]
        if relative.any():
            units[own] *= np.quantile(relative[relative > 0], 0.95)
    return units


def _overflow_unit(learner: Learner) -> float:
    """1, unless the published ODVBA-C statistic could exceed float32; a constant changes no p."""
    parameters, data = learner.parameters, learner.data
    if parameters.degree != "separation" or not parameters.phi:
        return 1.0
    length = float(np.sqrt(np.einsum("ij,ij->i", data, data, dtype=float).mean()))
    c = (
        length * np.linalg.norm(learner.design.regressor)
        if parameters.continuous
        else parameters.mu
    )
    w = c / parameters.tau2
    separation = w * parameters.k * length / np.sqrt(data.shape[1])
    return float(max(1.0, separation * (w / 1e30) ** (1 / max(parameters.phi, 0.5))))


@kernel
def _coverage(
    bounds: np.ndarray, members: np.ndarray, radius_of: np.ndarray, like: np.ndarray
) -> np.ndarray:
    """How many neighbourhoods of each radius hold each voxel."""
    counts = np.zeros(like.shape, np.int32)
    for n in range(len(radius_of)):
        for entry in range(bounds[n], bounds[n + 1]):
            counts[radius_of[n], members[entry]] += 1
    return counts


@kernel
def add_filters(
    bounds: np.ndarray,
    members: np.ndarray,
    radius_of: np.ndarray,
    units: np.ndarray,
    gains: np.ndarray,
    weights: np.ndarray,
    moments: np.ndarray,
    degrees: np.ndarray,
    phi: float,
    unit_filters: bool,
    positive: np.ndarray,
    negative: np.ndarray,
) -> None:
    """Add a slab's filters to the map of their degree's sign, unless that map has no rows."""
    lanes, whole = weights.shape[1], int(phi)
    factors = np.empty((2, lanes), np.float32)
    for n in range(len(bounds) - 1):
        k = bounds[n + 1] - bounds[n]
        for j in range(lanes if phi != whole else 0):
            factors[0, j] = (abs(degrees[n, j]) / units[n]) ** (phi - whole)
        for lane in range(0, lanes, LANES):
            degree, size = load(degrees, n, lane), sqrt(load(moments[n], 2, lane))
            term = load(factors, 0, lane) if phi != whole else fill(degree, 1)
            base = absolute(degree) / units[n]
            for _ in range(whole):
                term *= base
            term = term * np.sqrt(k) / size if unit_filters else term
            most = _LARGEST / where(size > 1e-5, size, 1e-5)
            term = where(size > 0, where(term < most, term, most), 0)
            store(factors, 0, lane, where(degree > 0, term, 0))
            store(factors, 1, lane, where(degree < 0, term, 0))
        for entry in range(bounds[n], bounds[n + 1]):
            voxel = members[entry]
            gain = gains[radius_of[n], voxel]
            later = members[min(entry + _MEMBERS_AHEAD, len(members) - 1)]
            prefetch(gains, radius_of[n], later)
            for lane in range(0, lanes if len(positive) else 0, LANES):
                prefetch(positive, later, lane)
                added = gain * load(weights, entry - bounds[0], lane) * load(factors, 0, lane)
                store(positive, voxel, lane, load(positive, voxel, lane) + added)
            for lane in range(0, lanes if len(negative) else 0, LANES):
                prefetch(negative, later, lane)
                added = gain * load(weights, entry - bounds[0], lane) * load(factors, 1, lane)
                store(negative, voxel, lane, load(negative, voxel, lane) + added)
