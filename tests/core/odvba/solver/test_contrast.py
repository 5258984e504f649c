from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import cover_for
from odvba_nipype.core.odvba.preparation import learning_grams, prepare_data
from odvba_nipype.core.odvba.presets import resolve_parameters
from tests.helpers_engine import box, groups

TUNED = resolve_parameters(radius_mm=[1.5, 2.5], k=45)


def learner_of(design):
    grid, n = box(5, 5, 4), len(design.subjects)
    data = prepare_data(np.random.default_rng(0).normal(size=(100, n)), design, grid, TUNED)
    cover = cover_for(grid, TUNED)
    return Learner(data, cover, design, TUNED, None, learning_grams(data, cover, TUNED))


@pytest.mark.parametrize("n_groups", [3, 5])
def test_an_f_filter_is_the_optimum_for_the_leading_singular_vector(n_groups):
    n = 30
    design = Design.linear(
        list(map(str, range(n))), np.eye(n_groups)[np.arange(n) % n_groups, 1:], np.ones(n)
    )
    learner = learner_of(design)
    (weights,), (moments,) = learner.observed()
    for i in range(0, len(learner.cover), 5):
        z = learner.data[learner.cover[i]].astype(float)
        differences = z @ design.tested_basis / np.sqrt(n / 4)
        left, singular, _ = np.linalg.svd(differences, full_matrices=False)
        d = left[:, 0] * singular[0]
        factor = np.linalg.cholesky((d @ d + TUNED.tau2) * np.eye(len(d)) - np.outer(d, d))
        w = optimize.nnls(factor.T, np.linalg.solve(factor, np.full(len(d), 0.5)))[0]

        np.testing.assert_allclose(
            weights[learner.cover.span(range(i, i + 1))], w, atol=1e-3 * w.max()
        )
        expected = np.linalg.norm(w @ differences), np.sum((w @ z) ** 2)
        np.testing.assert_allclose(moments[i, :2], expected, rtol=2e-3)


@pytest.mark.parametrize("n", [9, 20, 50])
def test_gram_matrices_change_no_energy(n):
    learner = learner_of(groups(4, n - 4))
    assert learner.grams is not None
    with_grams, without = learner.observed(), replace(learner, grams=None).observed()
    np.testing.assert_array_equal(with_grams.weights, without.weights)
    np.testing.assert_allclose(with_grams.moments, without.moments, rtol=1e-5)
