from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from odvba_nipype.core.design.effects import effect_sizes, part_means, t_values
from odvba_nipype.core.design.model import Design

RNG = np.random.default_rng(0)
DATA = RNG.normal(5, 2, (9000, 17)).astype(np.float32)
FIRST = np.arange(17) < 7


def test_two_groups_give_students_t_and_cohens_d():
    a, b = DATA[:, FIRST].astype(float), DATA[:, ~FIRST].astype(float)
    pooled = np.sqrt((6 * a.var(axis=1, ddof=1) + 9 * b.var(axis=1, ddof=1)) / 15)
    design = Design.of(FIRST)
    np.testing.assert_allclose(t_values(DATA, design), stats.ttest_ind(a, b, axis=1)[0], atol=1e-5)
    np.testing.assert_allclose(
        effect_sizes(DATA, design),
        (a - a.mean()).mean(1) / pooled - (b - a.mean()).mean(1) / pooled,
        atol=1e-5,
    )


def test_one_sample_d_is_the_mean_over_the_deviation():
    design = replace(Design.of(np.ones(17)), kind="one_sample")
    expected = DATA.mean(axis=1) / DATA.std(axis=1, ddof=1)
    np.testing.assert_allclose(effect_sizes(DATA, design), expected, rtol=1e-4)


def test_a_continuous_variable_gives_the_partial_correlation():
    age = RNG.normal(size=17)
    score = age + RNG.normal(size=17)
    found = effect_sizes(DATA[:5], Design.of(score, age))
    for r, voxel in zip(found, DATA, strict=False):
        precision = np.linalg.inv(np.cov([voxel, score, age]))
        assert r == pytest.approx(
            -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]), abs=1e-5
        )


def test_constant_and_perfectly_separated_voxels_stay_finite():
    sizes = effect_sizes(np.array([np.full(17, 0.3), FIRST], np.float32), Design.of(FIRST))
    assert sizes[0] == 0
    assert 1000 < sizes[1] < np.inf


def test_part_means_span_slabs():
    parts = [np.arange(8500), np.array([3])]
    expected = [DATA[part].mean(axis=0, dtype=float) for part in parts]
    np.testing.assert_allclose(part_means(DATA, parts), expected)
