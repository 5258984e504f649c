"""Learning the filters of all neighbourhoods, for a batch of relabellings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from odvba_nipype.core.design.adjust import check_shape
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.inference.method import tested
from odvba_nipype.core.kernels.simd import LANES
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.objectives import Objective
from odvba_nipype.core.odvba.presets import PRESETS, Parameters
from odvba_nipype.core.odvba.solver.batch import BatchSolver, Filters, FlatArray, Spectra
from odvba_nipype.core.odvba.solver.grams import gram_bounds
from odvba_nipype.errors import InputError

# Filters are solved and used in runs of this many values, which stay in the processor's cache.
_SLAB_VALUES = 2**18


class Learnt(NamedTuple):
    """The filters of a run of neighbourhoods; lanes are the last axis.

    Attributes
    ----------
    moments
        As in :class:`~odvba_nipype.core.odvba.solver.batch.Filters`.
    factor
        Which of the objective's solves this is.
    """

    slab: range
    weights: np.ndarray
    moments: np.ndarray
    factor: float


@dataclass(frozen=True, eq=False)
class Learner:
    """What stays the same for all relabellings.

    Attributes
    ----------
    data
        From :func:`.preparation.prepare_data`.
    spectra
        From :func:`.preparation.learning_spectra`.
    grams
        From :func:`.preparation.learning_grams`.
    """

    data: np.ndarray
    cover: Cover
    design: Design
    parameters: Parameters
    spectra: FlatArray | None
    grams: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_shape(self.data, self.design)
        if len(self.data) != self.cover.n_voxels:
            raise InputError(
                f"The data have {len(self.data):,} rows and the cover {self.cover.n_voxels:,} "
                "voxels. Make both from the same mask."
            )
        check_f_test(self.design, self.parameters)

    @cached_property
    def _layout(self) -> Spectra:
        return Spectra(self.cover, self.data.shape[1])

    @cached_property
    def _grams(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self.grams is None:
            return None
        places = gram_bounds(self.cover, self.data.shape[1])
        if self.grams.shape != (places[-1],):
            raise InputError("The Gram matrices are not those of this cover. Compute them again.")
        return self.grams, places

    def objective(self, regressors: np.ndarray) -> Objective:
        """The objective for a batch of regressors, lanes x subjects, or an F test's bases."""
        if regressors.shape[-1] != self.data.shape[1]:
            raise InputError(f"Each regressor needs {self.data.shape[1]} values, one per subject.")
        return Objective(regressors, self.design, self.parameters)

    def solver(self, objective: Objective) -> BatchSolver:
        """What solves this objective, for any run of neighbourhoods."""
        reference = self.parameters.solver == "multiplicative"
        stored = self._layout, self.spectra, reference, self._grams
        return BatchSolver(self.data, self.cover, objective.programs, *stored)

    def learn(self, objective: Objective, n_threads: int = 1) -> Iterator[Learnt]:
        """Solve all neighbourhoods, a run at a time, and each run for each of the factors."""
        solver = self.solver(objective)

        def solve(slab: range) -> list[Learnt]:
            solves = zip(solver.solve(slab, objective.factors), objective.factors, strict=True)
            return [Learnt(slab, *filters, factor) for filters, factor in solves]

        slabs = self.cover.slabs(_SLAB_VALUES // objective.programs.contrasts.shape[1])
        solved = map_in_threads(solve, slabs, n_threads) if n_threads > 1 else map(solve, slabs)
        return chain.from_iterable(solved)

    def observed(self, n_threads: int = 1) -> Filters:
        """All filters for the true labels, with a first axis for the objective's factors."""
        objective = self.objective(tested(self.design)[None])
        weights = np.empty((len(objective.factors), len(self.cover.members)), np.float32)
        moments = np.empty((len(objective.factors), len(self.cover), 4), np.float32)
        for slab, own_weights, own_moments, factor in self.learn(objective, n_threads):
            solve = objective.factors.index(factor)
            weights[solve, self.cover.span(slab)] = own_weights[:, 0]
            moments[solve, slab.start : slab.stop] = own_moments[..., 0]
        return Filters(weights, moments)

    def replay(self, objective: Objective, observed: Filters) -> Iterator[Learnt]:
        """What :meth:`learn` gave for the true labels, from the result of :meth:`observed`."""
        for slab in self.cover.slabs(_SLAB_VALUES // LANES):
            for weights, moments, factor in zip(*observed, objective.factors, strict=True):
                parts = weights[self.cover.span(slab)], moments[slab.start : slab.stop]
                weights, moments = (np.repeat(part[..., None], LANES, -1) for part in parts)
                yield Learnt(slab, weights, moments, factor)


def check_f_test(design: Design, parameters: Parameters) -> None:
    """Raise InputError if the design needs an F test, and the parameters allow none."""
    if (
        design.f_test
        and parameters.preset in PRESETS
        and (parameters.scatter_weight or parameters.solver != "exact")
    ):
        raise InputError(
            f"{design.variable!r} needs an F test, which the published objective and solver do not "
            "have. Use --preset multiscale, or tuned with its own gamma and solver; or name two "
            "levels."
        )
