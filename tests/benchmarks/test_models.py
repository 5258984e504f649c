"""A quick, seeded version of the study of linear models."""

import numpy as np
import pytest

from benchmarks.model_cases import CASES
from benchmarks.null_data import ShiftedNoise, binomial_interval, error_rates, null_tests

N_SETS = 30


@pytest.fixture(scope="module")
def rates():
    """The t-test's error rates on skewed noise, by case. No two cases share a data set."""
    maps = np.random.default_rng(0).gamma(4, size=(16, 16, 16, 20))
    noise = ShiftedNoise(maps, np.ones(maps.shape[:3], bool), 0, edge=4)
    options = {"n_permutations": 19, "variances": "unequal"}
    return [
        error_rates(null_tests(noise.of(n_maps), make, "t", N_SETS, seed, **options))
        for seed, (make, n_maps) in enumerate(CASES.values())
    ]


def test_family_wise_errors_over_all_models_are_within_the_binomial_interval(rates):
    low, high = binomial_interval(N_SETS * len(CASES))
    assert 0 < low <= np.mean([own["p_fwe"] for own in rates]) <= high


def test_five_percent_of_voxels_in_each_model_have_p_at_most_005(rates):
    assert [own["p"] for own in rates] == pytest.approx([0.05] * len(CASES), abs=0.02)
