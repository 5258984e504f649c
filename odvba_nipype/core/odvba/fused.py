"""Solving and composing in one kernel, for the usual objectives of ``tuned``.

Filters that pass through Python come in slabs too large for the processor's cache. Here a few
neighbourhoods at a time go through the same kernels in the same order, so every bit is the same.
"""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import aligned_empty, read_only
from odvba_nipype.core.odvba.compose import Composer, add_filters
from odvba_nipype.core.odvba.learner import Learner, Learnt
from odvba_nipype.core.odvba.objectives import Objective, effect_sizes
from odvba_nipype.core.odvba.solver.rank_one import solve_without_scatter
from odvba_nipype.core.odvba.solver.signs import solve_by_signs

_RUN_VALUES = 2**15


def can_fuse(learner: Learner, objective: Objective) -> bool:
    """Whether :func:`fused_statistic` takes this objective."""
    parameters, programs = learner.parameters, objective.programs
    plain = learner.spectra is None and parameters.solver == "exact" and programs.columns is None
    solvable = programs.diagonal or not parameters.continuous
    return plain and solvable and parameters.degree == "effect_size"


def fused_statistic(learner: Learner, composer: Composer, objective: Objective) -> np.ndarray:
    """``composer(objective, learner.learn(objective))``, sooner."""
    cover, programs, factors = learner.cover, objective.programs, objective.factors
    solver, maps = learner.solver(objective), composer.empty_maps(objective)
    lanes = maps.shape[2]
    edges = cover.slab_edges(_RUN_VALUES // lanes)
    weights = aligned_empty((len(factors), np.diff(cover.bounds[edges]).max(), lanes))
    moments = aligned_empty((len(factors), np.diff(edges).max(), 4, lanes))
    products = solver.products
    differences = products[:0] if programs.diagonal else solver.differences
    problem = solver.single, cover.members, differences, products, solver.separation_weight
    numbers = factors[0], programs.tau2, programs.n_used
    grams = read_only(solver.grams[0]), solver.grams[1]
    terms = objective.effect_size_terms, composer.terms
    rest = problem, numbers, grams, *terms, weights, moments, maps
    run = 0
    while (run := _solve_and_add(edges, run, cover.bounds, *rest)) < len(edges) - 1:
        slab = range(edges[run], edges[run + 1])
        for filters, factor in zip(solver.solve(slab, factors), factors, strict=True):
            composer.add(maps, objective, Learnt(slab, *filters, factor))
        run += 1
    return maps[..., : programs.n_used]


@kernel
def _solve_and_add(
    edges: np.ndarray,
    first: int,
    bounds: np.ndarray,
    problem: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    numbers: tuple[float, float, int],
    grams: tuple[np.ndarray, np.ndarray],
    degree_terms: tuple[int, np.ndarray, float],
    terms: tuple[np.ndarray, np.ndarray, np.ndarray, float, bool],
    weights: np.ndarray,
    all_moments: np.ndarray,
    maps: np.ndarray,
) -> int:
    """Work from run ``first`` on, and return the one that needs double precision, or the end."""
    data, members, differences, products, b = problem
    (factor, tau2, n_used), (row, scales, gain) = numbers, degree_terms
    radius_of, units, gains, phi, unit_filters = terms
    for run in range(first, len(edges) - 1):
        start, stop = edges[run], edges[run + 1]
        own, places = bounds[start : stop + 1], grams[1][start : stop + 1]
        shared = data, own, members, differences, products, factor
        if len(weights) == 2:
            solve_by_signs(*shared, tau2, weights, all_moments, grams[0], places)
        else:
            solve_without_scatter(*shared, b, tau2, weights[0], all_moments[0], grams[0], places)
        if _in_doubt(all_moments, stop - start, n_used):
            return run
        for solve in range(len(weights)):
            moments = all_moments[solve][: stop - start]
            add_filters(
                own,
                members,
                radius_of[start:stop],
                units[start:stop],
                gains,
                weights[solve],
                moments,
                effect_sizes(moments, row, scales[solve], gain),
                phi,
                unit_filters,
                maps[0] if solve == 0 else maps[0][:0],
                maps[1] if solve == len(weights) - 1 else maps[1][:0],
            )
    return len(edges) - 1


@kernel
def _in_doubt(moments: np.ndarray, count: int, n_used: int) -> bool:
    doubts = 0
    for solve in range(len(moments)):
        for n in range(count):
            for lane in range(n_used):
                doubts += np.isnan(moments[solve, n, 2, lane])
    return doubts > 0
