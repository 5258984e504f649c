"""Learning the filters: nonnegative discriminative projection, and ODVBA-C's regression."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from odvba_nipype.core.design.adjust import adjust_data, check_shape
from odvba_nipype.core.design.checks import check_data
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_matrix
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.method import tested
from odvba_nipype.core.kernels.simd import LANES, aligned_empty
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.objectives import Objective
from odvba_nipype.core.odvba.presets import PRESETS, Parameters, resolve_parameters
from odvba_nipype.core.odvba.solver.batch import BatchSolver, Filters, FlatArray, Spectra
from odvba_nipype.core.odvba.solver.grams import fill_grams, gram_bounds
from odvba_nipype.errors import InputError

# Filters are solved and used in runs of this many values, which stay in the processor's cache.
_SLAB_VALUES = 2**18
# Added to each voxel's deviation, as a share of the typical one, so that voxels that hardly vary
# are not raised to the level of the others.
_DEVIATION_FLOOR = 0.01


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
        From :func:`prepare_data`.
    spectra
        From :func:`learning_spectra`.
    grams
        From :func:`learning_grams`.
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

    def learn(self, objective: Objective, n_threads: int = 1) -> Iterator[Learnt]:
        """Solve all neighbourhoods, a run at a time, and each run for each of the factors."""
        reference = self.parameters.solver == "multiplicative"
        solver = BatchSolver(
            self.data,
            self.cover,
            objective.programs,
            self._layout,
            self.spectra,
            reference,
            self._grams,
        )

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


def check_design_suits(design: Design, continuous: bool) -> None:
    """Raise InputError unless the design is one for ODVBA-C, or for ODVBA, as stated."""
    if continuous and not design.continuous:
        raise InputError(
            f"ODVBA-C needs a numeric variable with more than two values, and {design.variable!r} "
            "is not one. Use ODVBA (NDP, init_odvba_wf) for groups, pairs or a mean."
        )
    if not continuous and design.continuous:
        raise InputError(
            f"{design.variable!r} is numeric with more than two values. Use ODVBA-C (ODVBAC, "
            "init_odvba_continuous_wf), or name two of its values as levels."
        )


def prepare_data(
    data: np.ndarray,
    design: Design,
    grid: Domain,
    parameters: Parameters,
    out: np.ndarray | None = None,
    n_threads: int = 1,
) -> np.ndarray:
    """Adjust, smooth and scale the voxels x subjects matrix. No step looks at the labels."""
    check_data(data, design, grid)
    prepared = adjust_data(data, design, out)
    if parameters.presmooth_fwhm:
        grid.smooth(prepared, parameters.presmooth_fwhm, out=prepared, n_threads=n_threads)
    if parameters.standardize:
        variance = np.einsum("ij,ij->i", prepared, prepared, dtype=float) / prepared.shape[1]
        if variance.any():
            deviation = np.sqrt(variance)
            deviation += _DEVIATION_FLOOR * np.median(deviation[deviation > 0])
            # A difference of two equal groups then has a variance of 1, whatever their size.
            prepared *= (np.sqrt(prepared.shape[1]) / 2 / deviation).astype(np.float32)[:, None]
    return prepared


def needs_spectra(parameters: Parameters) -> bool:
    """Whether the solver works from the spectra of the learning sets."""
    return parameters.solver == "exact" and parameters.scatter_weight > 0


def learning_spectra(
    data: np.ndarray, cover: Cover, parameters: Parameters, n_threads: int = 1
) -> np.ndarray | None:
    """The spectra of all learning sets in memory, or None where the solver needs none."""
    if not needs_spectra(parameters):
        return None
    check_matrix(data, cover.n_voxels)
    layout = Spectra(cover, data.shape[1])
    store = np.empty(layout.length, np.float32)
    layout.fill(data, cover, store, n_threads)
    return store


def learning_grams(
    data: np.ndarray,
    cover: Cover,
    parameters: Parameters,
    n_threads: int = 1,
    allocate: Callable[[tuple[int]], np.ndarray] = aligned_empty,
) -> np.ndarray | None:
    """The Gram matrices of the small learning sets, or None where the solver would use none."""
    length = int(gram_bounds(cover, data.shape[1])[-1])
    if parameters.solver != "exact" or needs_spectra(parameters) or not length:
        return None
    check_matrix(data, cover.n_voxels)
    grams = np.asarray(allocate((length,)))
    fill_grams(data, cover, grams, n_threads)
    return grams


def solve_ndp(
    learning_set: np.ndarray,
    labels: np.ndarray,
    gamma: float = 1e-5,
    mu: float = 1.0,
    tau2: float = 1e-5,
    *,
    solver: str = "exact",
) -> np.ndarray:
    """The minimiser of equation 4 of Zhang and Davatzikos (2011), unscaled.

    Parameters
    ----------
    learning_set
        Subjects x voxels.
    labels
        True for the subjects of one group.
    solver
        ``exact``, which the workflows use, or the paper's ``multiplicative`` updates.

    Examples
    --------
    >>> values = np.array([[2.0, 0, 1], [2, 0, 1], [0, 1, 1], [0, 1, 1]])
    >>> solve_ndp(values, np.array([True, True, False, False])).round(3).tolist()
    [0.5, 0.0, 0.1]
    """
    groups = np.asarray(labels)
    if groups.ndim != 1 or set(groups.tolist()) != {True, False}:
        raise InputError("labels must be a vector of True and False, with some of each.")
    parameters = resolve_parameters("paper", gamma=gamma, mu=mu, tau2=tau2, solver=solver)
    return _solve_one(learning_set, Design.of(groups.astype(bool)), parameters)


def solve_continuous(
    learning_set: np.ndarray,
    variable: np.ndarray,
    gamma: float = 1e3,
    tau2: float = 1e-5,
    *,
    extreme_fraction: float = 0.25,
    solver: str = "exact",
) -> np.ndarray:
    """The minimiser of equation 5 of the ODVBA-C paper, for centred images and variable.

    It finds a positive relation; negate ``variable`` for a negative one.
    """
    values = np.asarray(variable, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all() or np.ptp(values) == 0:
        raise InputError("variable must be a vector of finite numbers that are not all the same.")
    parameters = resolve_parameters(
        "paper", True, gamma=gamma, tau2=tau2, extreme_fraction=extreme_fraction, solver=solver
    )
    return _solve_one(learning_set, Design.of(values), parameters)


def _solve_one(learning_set: np.ndarray, design: Design, parameters: Parameters) -> np.ndarray:
    values, n_subjects = np.asarray(learning_set, dtype=float), len(design.subjects)
    if values.ndim != 2 or len(values) != n_subjects or not values.size:
        raise InputError(
            f"learning_set must be subjects x voxels, with one row for each of the {n_subjects} "
            f"subjects, but its shape is {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError("learning_set holds NaN or infinity; leave those voxels out.")
    # Taking one subject off first leaves a constant voxel exactly 0.
    data, k = design.residualize((values - values[0]).T), values.shape[1]
    cover = Cover(np.array([0, k]), np.arange(k, dtype=np.int32), np.ones(1), k)
    learner = Learner(data, cover, design, parameters, learning_spectra(data, cover, parameters))
    learnt = next(learner.learn(learner.objective(design.regressor[None])))
    return learnt.weights[:, 0].astype(float)
