"""A quick, seeded version of the calibration study."""

import numpy as np
import pytest

from benchmarks.null_data import DESIGNS, Noise, binomial_interval, error_rates, null_tests

N_SETS = 30
OPTIONS = {"n_permutations": 19, "tfce": True, "cluster_threshold": 0.01}
CORRECTED = ("p_fwe", "p_tfce_fwe", "p_cluster_extent_fwe", "p_cluster_mass_fwe")


@pytest.fixture(scope="module", params=["t", "tuned"])
def rates(request):
    """The error rates of one method, by design. No two designs share a data set."""
    noise = Noise.simulated(edge=6, n_subjects=20)
    return {
        name: error_rates(null_tests(noise, make, request.param, N_SETS, seed, **OPTIONS))
        for seed, (name, make) in enumerate(DESIGNS.items())
    }


@pytest.mark.parametrize("name", DESIGNS)
def test_no_design_has_too_many_errors(rates, name):
    # 99% for all the rates of all the designs together.
    high = binomial_interval(N_SETS, 1 - 0.01 / (len(DESIGNS) * len(rates[name])))[1]
    assert max(rates[name].values()) <= high


@pytest.mark.parametrize("kind", CORRECTED)
def test_family_wise_errors_over_all_designs_are_within_the_binomial_interval(rates, kind):
    low, high = binomial_interval(N_SETS * len(DESIGNS))
    assert 0 < low <= np.mean([own[kind] for own in rates.values()]) <= high


def test_five_percent_of_voxels_over_all_designs_have_p_at_most_005(rates):
    assert np.mean([own["p"] for own in rates.values()]) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_five_percent_of_real_voxels_have_p_at_most_005_under_relabelling(real_data, preset):
    noise = Noise.aomic(real_data, edge=10)
    results = null_tests(noise, DESIGNS["Two groups"], preset, 100, n_permutations=59)
    assert error_rates(results)["p"] == pytest.approx(0.05, abs=0.015)
