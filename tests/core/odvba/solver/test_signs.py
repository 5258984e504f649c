import numpy as np
import pytest
from scipy import optimize

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import cover_for
from odvba_nipype.core.odvba.objectives import extreme_contrasts
from odvba_nipype.core.odvba.preparation import learning_grams, prepare_data
from odvba_nipype.core.odvba.presets import resolve_parameters
from tests.helpers_engine import box

N = 24


@pytest.mark.parametrize("with_grams", [True, False])
@pytest.mark.parametrize("degree", ["effect_size", "separation"])
def test_both_directions_of_a_batch_are_the_nonnegative_optima(degree, with_grams):
    parameters = resolve_parameters(continuous=True, radius_mm=[1.5, 2.5], k=45, degree=degree)
    rng, grid = np.random.default_rng(0), box(5, 5, 4)
    design = Design.of(rng.normal(size=N))
    data = prepare_data(rng.normal(size=(100, N)), design, grid, parameters)
    cover = cover_for(grid, parameters)
    grams = learning_grams(data, cover, parameters) if with_grams else None
    learner = Learner(data, cover, design, parameters, None, grams)
    regressors = rng.permuted(np.tile(design.regressor, (19, 1)), axis=1)
    objective = learner.objective(regressors)
    assert objective.programs.diagonal
    contrasts, root = (
        extreme_contrasts(regressors, parameters.extreme_fraction),
        parameters.tau2**0.5,
    )

    learnt = list(learner.learn(objective))
    assert {own.factor for own in learnt} == set(objective.factors)
    for slab, weights, moments, factor in learnt:
        for i, lane in zip(slab[::3], rng.integers(19, size=len(slab)), strict=False):
            z = data[cover[i]].astype(float)
            c = factor * z @ regressors[lane]
            w = optimize.nnls(root * np.eye(len(z)), c / root)[0]
            start = cover.bounds[i] - cover.bounds[slab.start]
            found = weights[start : start + len(z), lane]
            np.testing.assert_allclose(found, w, atol=1e-5 * np.abs(c).max() / root**2)
            separation, *others = moments[i - slab.start, :, lane]
            np.testing.assert_allclose(others, [np.sum((w @ z) ** 2), w @ w, c @ w], rtol=1e-3)
            if degree == "separation":
                assert separation == pytest.approx(w @ z @ contrasts[lane], rel=1e-3)
