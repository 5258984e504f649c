from dataclasses import replace

import numpy as np
import pytest
from nilearn.mass_univariate import permuted_ols
from scipy import stats

from odvba_nipype.core.baseline.parametric import parametric_p
from odvba_nipype.core.baseline.parametric import tested_statistic as statistic_of
from odvba_nipype.core.baseline.ttest import TTest
from odvba_nipype.core.design.effects import null_quantile
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.inference.engine import calibrate
from odvba_nipype.errors import InputError
from tests.helpers_engine import groups, one_sample, t_test
from tests.helpers_models import MODELS, N, model_data, reference, with_gaps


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


@pytest.mark.parametrize("weights", [None, np.linspace(2, 1, N)], ids=["ordinary", "weighted"])
@pytest.mark.parametrize("name", MODELS)
def test_the_tested_and_the_reported_map_match_statsmodels(name, weights):
    design, data = replace(with_gaps(MODELS[name]), weights=weights), model_data()
    method = t_test(data, design)
    tested = statistic_of(method(Relabeller(design).calibration([0]))[0, :, 0], design)
    reported = tested if method.reported is None else method.reported[0]
    for found, model in ((tested, design), (reported, design.unweighted())):
        expected = [reference(data, model, voxel)[0] for voxel in range(len(data))]
        np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-5)


def test_a_voxel_that_a_whole_group_lacks_is_zero():
    design = groups(3, 9, missing=np.array([[0, 0], [0, 1], [0, 2]]))
    assert t_map(model_data()[:, :12], design)[0] == pytest.approx(0, abs=1e-2)


def test_the_standardised_f_is_nearly_normal_and_has_the_quantiles_of_f():
    design, data = MODELS["three groups"], np.random.default_rng(0).normal(size=(20_000, N))
    z = t_test(data, design)(Relabeller(design).calibration([0])).ravel()
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.02)
    assert np.mean(z > null_quantile(design, 0.05)) == pytest.approx(0.05, abs=0.005)


def test_parametric_p_has_each_voxels_own_degrees_of_freedom():
    design = with_gaps(MODELS["three groups"])
    f, dof = np.array([reference(model_data(), design, voxel) for voxel in range(8)]).T
    np.testing.assert_allclose(parametric_p(f, design), stats.f.sf(f, 2, dof))


@pytest.mark.parametrize("data", [np.ones((4, 5)), np.full((4, 6), np.inf), np.ones(6)])
def test_data_that_do_not_fit_are_refused(data):
    with pytest.raises(InputError):
        TTest(data, groups(3, 3))
