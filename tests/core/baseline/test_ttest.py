import numpy as np
import pytest
from nilearn.mass_univariate import permuted_ols
from scipy import stats

from odvba_nipype.core.baseline.ttest import TTest
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.engine import calibrate
from tests.helpers_engine import groups, one_sample, t_test


def t_map(data, design):
    positive, negative = calibrate(t_test(data, design), design).observed
    np.testing.assert_array_equal(negative, -positive)
    return positive


@pytest.mark.parametrize("scale", [1e-6, 1, 1000])
@pytest.mark.parametrize("continuous", [False, True])
def test_t_with_covariates_matches_nilearn(scale, continuous):
    rng = np.random.default_rng(0)
    variable = rng.normal(size=25) if continuous else np.arange(25) < 10
    covariates = rng.normal(size=(25, 3)) + variable[:, None]
    data = scale * (10 + rng.normal(size=(1500, 25)) + rng.normal(size=(1500, 1)) * variable)

    expected = permuted_ols(1.0 * variable[:, None], data.T, covariates, n_perm=0)["t"][0]
    found = t_map(data, Design.of(variable, covariates))
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_one_sample_t_matches_scipy():
    data = np.random.default_rng(0).normal(0.5, size=(200, 12))
    expected = stats.ttest_1samp(data, 0, axis=1).statistic
    np.testing.assert_allclose(t_map(data, one_sample(12)), expected, rtol=1e-4, atol=1e-5)


def test_constant_voxels_give_zero_and_perfect_fits_one_finite_value():
    step = 1.0 * (np.arange(10) < 5)
    t = t_map(np.array([np.full(10, 0.3), step, 7.1 * step + 3]), groups(5, 5))
    assert t[0] == 0
    assert 100 < t[1] < np.inf
    assert t[2] == pytest.approx(t[1], rel=1e-6)


@pytest.mark.parametrize(("n_voxels", "batch_size"), [(250_000, 64), (1_500_000, 16)])
def test_batches_shrink_on_large_grids(n_voxels, batch_size):
    data = np.broadcast_to(np.float32(0), (n_voxels, 6))
    assert TTest(data, groups(3, 3)).batch_size == batch_size
