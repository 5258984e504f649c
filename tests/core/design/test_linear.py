import json
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from odvba_nipype.core.design.adjust import adjust_data, fill_missing
from odvba_nipype.core.design.checks import check_data, check_design, with_blocks
from odvba_nipype.core.design.effects import effect_sizes, ordinary_fit
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.design.terms import indicators
from odvba_nipype.errors import InputError
from tests.helpers_engine import box, groups, one_sample
from tests.helpers_models import MODELS, N, linear, model_data, reference, with_gaps


@pytest.mark.parametrize("name", MODELS)
def test_statistics_on_the_subjects_that_have_each_voxel_match_statsmodels(name):
    design, data = with_gaps(MODELS[name]), model_data()
    check_design(design)
    fit = ordinary_fit(data, design)
    expected = np.array([reference(data, design, voxel) for voxel in range(len(data))])
    np.testing.assert_allclose(np.column_stack([fit.statistic, fit.dof]), expected, rtol=1e-6)


def test_eta_squared_is_the_share_of_the_adjusted_variance():
    design, data = MODELS["three groups"], model_data()
    null = sm.OLS(data[0], design.covariates).fit()
    full = sm.OLS(data[0], np.hstack([design.covariates, design.tested])).fit()
    assert effect_sizes(data, design)[0] == pytest.approx(1 - full.ssr / null.ssr, rel=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_a_record_survives_json(name):
    design = replace(MODELS[name], weights=np.linspace(1, 2, N), variances="unequal")
    stored = json.loads(json.dumps({**design.record(), "notices": []}))
    read = Design.from_record(stored)
    assert read.record() == design.record()
    np.testing.assert_array_equal(read.tested_basis, design.tested_basis)


@pytest.mark.parametrize("variances", ["equal", "unequal"])
@pytest.mark.parametrize("name", ["three groups", "visits by F"])
def test_relabelled_bases_are_orthonormal_adjusted_and_free_of_the_coding(name, variances):
    design = replace(MODELS[name], variances=variances)
    recoded = replace(design, tested=design.tested @ [[2.0, -1], [3, 5]] + 7)
    own, other = (Relabeller(d, 3).null(range(16)).bases for d in (design, recoded))
    np.testing.assert_allclose(own @ own.mT, np.tile(np.eye(2), (16, 1, 1)), atol=1e-9)
    np.testing.assert_allclose(own @ design.nuisance_basis, 0, atol=1e-9)
    np.testing.assert_allclose(own.mT @ own, other.mT @ other, atol=1e-9)


def test_a_persons_rows_flip_together_and_one_scan_adds_no_relabelling():
    persons, years = np.array([3, 3, 3, 1, 1, 0, 2, 2]), np.array([0, 1, 3, 0, 2, 0, 0, 5.0])
    design = linear(years, np.ones(8), persons=persons, within=True)
    relabeller = Relabeller(design)
    assert relabeller.n_distinct == 8
    signs = relabeller.null(range(8), exhaustive=True).regressors[:, persons != 0]
    signs = (signs / design.regressor[persons != 0]).round(6)
    assert len(np.unique(signs, axis=0)) == 8
    np.testing.assert_array_equal(signs, signs[:, [0, 0, 0, 3, 3, 5, 5]])


def test_the_names_of_persons_do_not_change_their_signs():
    design = MODELS["arm by years"]
    renamed = replace(design, persons=design.persons.max() - design.persons)
    own, other = (Relabeller(d).null(range(8)).regressors for d in (design, renamed))
    np.testing.assert_allclose(own, other, atol=1e-9)


def test_three_equal_groups_tie_in_six_of_their_enumerated_relabellings():
    relabeller = Relabeller(linear(indicators(np.arange(6) // 2)[:, 1:], np.ones(6)))
    same, _ = relabeller.repeats(relabeller.null(range(90), exhaustive=True))
    assert (relabeller.n_distinct, relabeller.n_ties, same.sum()) == (90, 6, 6)


def test_a_test_of_the_intercept_flips_signs():
    assert MODELS["mean"].flips_signs and not MODELS["interaction"].relabels_by_sign


def test_blocks_of_two_have_one_sign_each():
    design = with_blocks(Design.of(np.arange(12) % 2 == 0), np.arange(12) // 2)
    assert Relabeller(replace(design, variances="unequal")).n_distinct == 2**6


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (linear(np.arange(8) * 2, np.column_stack([np.ones(8), np.arange(8)])), "'nuisance2'"),
        (linear(np.arange(8) // 4, np.ones(8), persons=np.arange(8) // 2, within=True), "person"),
        (linear(np.eye(4)[:, 1:], np.ones(4)), "too few"),
    ],
)
def test_untestable_models_are_refused(design, message):
    with pytest.raises(InputError, match=message):
        check_design(design)


def test_a_column_far_from_zero_is_not_taken_for_the_intercept():
    check_design(linear(20240101.0 + np.arange(8), np.ones(8)))


@pytest.mark.parametrize(
    ("data", "design", "message"),
    [
        (np.ones((8, 5)), groups(3, 3), "6 subjects"),
        (np.ones((7, 6)), groups(3, 3), "8 voxels"),
        (np.full((8, 6), np.nan), groups(3, 3), "NaN"),
        (np.ones((8, 6)), groups(3, 3, np.arange(6) < 3), "collinear"),
        (np.ones((8, 6)), groups(3, 3, blocks=np.arange(5)), "5 rows of blocks"),
    ],
)
def test_data_that_do_not_fit_are_refused(data, design, message):
    with pytest.raises(InputError, match=message):
        check_data(data, design, box(2, 2, 2))


def test_a_constant_voxel_is_zero_in_a_test_of_the_mean():
    data = np.array([[0.3] * 6, [0.3] * 5 + [9], [0.3] * 5 + [0.31]], np.float32)
    adjusted = adjust_data(data, one_sample(6, missing=np.array([[1, 5]])))
    assert adjusted.any(axis=1).tolist() == [False, False, True]


def test_missing_values_are_filled_under_the_null_hypothesis():
    data, missing = np.array([[9.0] * 6, [1, 2, 3, 4, 5, 99]]), np.array([[0, 5]])
    places = np.array([1])
    assert fill_missing(data, groups(3, 3, missing=missing), places)[1, 5] == pytest.approx(3)
    assert fill_missing(data, one_sample(6, missing=missing), places)[1, 5] == 0


def test_a_subset_keeps_its_own_missing_values():
    design = groups(3, 3, missing=np.array([[7, 1], [8, 4]]))
    assert design.subset(np.array([4, 0, 2])).missing.tolist() == [[8, 0]]
