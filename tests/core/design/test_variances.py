from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.errors import InputError
from tests.helpers_engine import box, groups, one_sample, t_test
from tests.helpers_models import MODELS, model_data

SMALLER = np.arange(44) < 11


def noise(seed, deviations=1.0, n_voxels=100, n_subjects=44):
    """Skewed, and on a scale that differs from subject to subject."""
    rng = np.random.default_rng(seed)
    own = rng.lognormal(sigma=0.1, size=n_subjects)
    return (rng.gamma(4, size=(n_voxels, n_subjects)) - 4) * own * deviations


def least_p(data, design, choice, n_permutations=59, seed=0):
    [design], _ = settle_variances([design], data, choice)
    method, grid = t_test(data, design), box(len(data), 1, 1)
    result = permutation_test(method, design, grid, n_permutations=n_permutations, seed=seed)
    return result.p_fwe.min()


def test_a_smaller_and_noisier_group_misleads_shuffling_only():
    def rate(choice, n_sets):
        sets = ((noise(seed, 1 + SMALLER), seed) for seed in range(n_sets))
        return np.mean([least_p(d, groups(11, 33), choice, seed=s) <= 0.05 for d, s in sets])

    assert rate("equal", 30) > 0.4
    assert 0.01 <= rate("unequal", 200) <= 0.095  # the 99% interval


@pytest.mark.parametrize("sizes", [(4, 4), (3, 9), (5, 20)])
def test_small_samples_reach_significance_with_an_effect_everywhere(sizes):
    data = noise(0, n_subjects=sum(sizes)) + 30 * (np.arange(sum(sizes)) < sizes[0])
    assert least_p(data, groups(*sizes), "unequal", 255) <= 0.05


def test_weights_undo_the_groups_scales():
    scales = 1.0 + SMALLER
    data = np.random.default_rng(0).normal(size=(4000, 44)) * scales
    [design], notices = settle_variances([groups(11, 33)], data, "unequal")
    assert np.std(np.log(design.weights * scales)) < 0.04
    assert notices == [] and "weighted" in design.relabelling


def test_no_real_effect_changes_the_weights():
    data = noise(0, 1 + SMALLER) + np.random.default_rng(1).normal(size=44)
    effect = np.outer(np.arange(len(data)) < 50, 5 * SMALLER)
    without, beside = (
        settle_variances([groups(11, 33)], own, "unequal")[0][0] for own in (data, data + effect)
    )
    np.testing.assert_allclose(beside.weights, without.weights, atol=1e-4)


@pytest.mark.parametrize(
    ("design", "deviations"),
    [
        (groups(11, 33), 1 + SMALLER / 2),
        (groups(11, 33), 2.0 - SMALLER),
        (Design.of(np.arange(44.0)), np.linspace(1, 2, 44)),
        (Design.of(np.arange(44.0)), 1 + np.abs(np.linspace(-1, 1, 44))),
    ],
)
def test_auto_switches_every_test_of_a_run_and_says_so(design, deviations):
    other = Design.of(np.arange(44) % 2 == 0)
    settled, [notice] = settle_variances([other, design], noise(0, deviations), "auto")
    assert [own.variances for own in settled] == ["unequal", "unequal"]
    assert "unequal variances" in notice


def test_auto_keeps_shuffling_under_equal_variances_whatever_the_effect():
    design = groups(11, 33, np.random.default_rng(0).normal(size=44))
    sets = (noise(seed) + 5 * SMALLER for seed in range(200))
    assert sum(settle_variances([design], d, "auto") != ([design], []) for d in sets) <= 2


def test_auto_does_not_take_one_outlier_for_a_noisy_group():
    data = noise(0, 1 + 99 * (np.arange(8) == 0), n_subjects=8)
    assert settle_variances([groups(4, 4)], data, "auto")[1] == []


def test_means_and_paired_scans_get_no_weights():
    mean, visits = one_sample(24), MODELS["visits by F"]
    assert settle_variances([mean], model_data(), "unequal") == ([mean], [])
    assert settle_variances([visits], model_data(), "unequal")[0][0].weights is None


def test_all_the_scans_of_a_person_have_one_weight():
    design = MODELS["arm by years"]
    [design], _ = settle_variances([design], model_data(200) * (1 + design.persons % 2), "auto")
    assert len({*zip(design.persons, design.weights, strict=True)}) == design.n_people


@pytest.mark.parametrize("choice", ["auto", "unequal"])
def test_subjects_and_voxels_that_the_model_fits_exactly_do_no_harm(choice):
    design = replace(groups(11, 33), blocks=np.minimum(np.arange(44), 1))
    assert 0 < least_p(noise(0), design, choice) <= 1
    assert least_p(np.ones((5, 44)), design, choice) == 1


def test_a_very_small_group_is_told_of_its_lack_of_power():
    _, [notice] = settle_variances([groups(4, 40)], noise(0), "unequal")
    assert "--variances equal" in notice


def test_an_unknown_choice_is_refused():
    with pytest.raises(InputError, match="variances"):
        settle_variances([groups(11, 33)], noise(0), "welch")
