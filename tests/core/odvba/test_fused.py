import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.odvba.compose import Composer, degree_units
from odvba_nipype.core.odvba.fused import can_fuse, fused_statistic
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import cover_for
from odvba_nipype.core.odvba.preparation import learning_grams, prepare_data
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.core.odvba.solver.batch import BatchSolver
from tests.helpers_engine import box

N = 20
GRID = box(9, 8, 7)


def both_ways(variable, data, **overrides):
    design = Design.of(variable)
    parameters = resolve_parameters("tuned", design.continuous, radius_mm=[1.5, 2.5], **overrides)
    data, cover = prepare_data(data, design, GRID, parameters), cover_for(GRID, parameters)
    learner = Learner(
        data, cover, design, parameters, None, learning_grams(data, cover, parameters)
    )
    composer = Composer(cover, parameters, degree_units(learner))
    regressors = np.random.default_rng(1).permuted(np.tile(design.regressor, (37, 1)), axis=1)
    objective = learner.objective(regressors)
    assert can_fuse(learner, objective)
    plain = composer(objective, learner.learn(objective))
    return plain, lambda: fused_statistic(learner, composer, objective)


@pytest.mark.parametrize("overrides", [{}, {"phi": 1.5, "unit_filters": False, "balance": False}])
@pytest.mark.parametrize("variable", [np.arange(N) < 8, np.arange(N) ** 1.5])
def test_one_kernel_gives_the_same_bits(variable, overrides):
    data = np.random.default_rng(0).normal(size=(GRID.n_voxels, N))
    plain, fused = both_ways(variable, data, **overrides)
    assert plain[0].any() and plain[1].any()
    np.testing.assert_array_equal(fused(), plain)


def test_doubtful_solutions_are_solved_again_in_their_turn(monkeypatch):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(GRID.n_voxels, N))
    data[150:350] += 3 * rng.normal(size=N)
    plain, fused = both_ways(np.arange(N) < 8, data, tau2=1e-6)
    calls, original = [], BatchSolver._solve_in_double
    monkeypatch.setattr(
        BatchSolver, "_solve_in_double", lambda *given: calls.append(1) or original(*given)
    )
    np.testing.assert_array_equal(fused(), plain)
    assert calls
