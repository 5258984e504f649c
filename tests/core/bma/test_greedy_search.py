from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import bma_cases
from benchmarks.bma_cases import DEFICIT, LEFT, RIGHT, groups
from odvba_nipype.core.bma.greedy_search import search_network
from odvba_nipype.core.bma.options import SearchOptions
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.effects import distance_to_truth

TABLE = np.repeat([RIGHT, LEFT, 0 * LEFT], [3, 5, 2], axis=0).astype(np.uint8)


def search(states, labels, *options, **settings):
    return search_network(states, groups(labels), SearchOptions(*options, **settings))


@pytest.mark.parametrize("equivalence", ["threshold", "cluster"])
@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_table_one_gives_left_and_then_right(preset, equivalence):
    network = search(TABLE, DEFICIT, preset, equivalence)
    assert network.clusters.tolist() == [2] * 3 + [1] * 5 + [0] * 2
    assert [step.gain for step in network.representatives] == pytest.approx(
        [1.767, 5.371], abs=5e-4
    )
    assert network.marginal_gains[0] == pytest.approx(-1.323, abs=5e-4)
    assert network.stop == "score"


def test_the_search_can_be_limited():
    network = search(TABLE, DEFICIT, "paper", max_representatives=1)
    assert (network.stop, network.rejected.voxel) == ("limit", 0)
    assert network.clusters.tolist() == [0] * 3 + [1] * 5 + [0] * 2


def test_equal_gains_go_to_the_voxel_with_the_higher_score_of_its_own():
    labels = np.repeat([0, 1], [9, 5])
    even = np.repeat([1, 0, 1, 0], [2, 7, 4, 1])
    uneven = np.repeat([1, 0, 1], [4, 5, 5])
    for states, expected in (([even, uneven], 1), ([uneven, even], 0)):
        network = search(np.array(states, np.uint8), labels, "paper")
        assert network.marginal_gains == pytest.approx(np.log([143 / 36] * 2))
        assert network.representatives[0].voxel == expected


def test_the_most_central_of_identical_voxels_represents_them():
    places = np.arange(10.0)[:, None] * [1, 0, 0]
    network = search_network(TABLE, groups(DEFICIT), SearchOptions("paper"), coordinates=places)
    assert [step.voxel for step in network.representatives] == [5, 1]


def test_few_relabellings_are_enumerated_and_give_fishers_p():
    labels, voxel = np.repeat([0, 1], [6, 6]), np.repeat([0, 1], [7, 5])
    (step,) = search(np.array([voxel], np.uint8), labels).representatives
    assert len(step.null) == 923
    assert step.p == pytest.approx(stats.fisher_exact([[6, 0], [1, 5]]).pvalue)


def test_a_later_step_is_tested_within_the_states_of_the_earlier_ones():
    second = search(TABLE, DEFICIT, n_permutations=20_000).representatives[1]

    def marginal(n, k):
        return special.betaln(k + 1, n - k + 1)

    def cells(left):
        """For one state of the left: the null probability and the gain of each 2 x 2 table."""
        own = left == LEFT
        total, ill, right = own.sum(), DEFICIT[own].sum(), RIGHT[own].sum()
        both = np.arange(max(0, ill + right - total), min(ill, right) + 1)
        gain = marginal(right, both) + marginal(total - right, ill - both) - marginal(total, ill)
        return stats.hypergeom.pmf(both, total, ill, right), gain

    (p0, gain0), (p1, gain1) = cells(0), cells(1)
    chance, gains = np.outer(p0, p1), np.add.outer(gain0, gain1)
    assert second.null.mean() == pytest.approx((chance * gains.clip(0)).sum(), abs=0.015)
    exact = chance[gains >= second.gain - 1e-8].sum()
    low, high = stats.binom.interval(0.999, 20_000, exact)
    assert low <= second.p * 20_001 - 1 <= high


def test_shuffled_labels_rarely_give_a_cluster_with_tuned_and_always_with_paper():
    rng, n_runs = np.random.default_rng(0), 300
    states = (rng.random((400, 60)) < rng.uniform(0.05, 0.5, (400, 1))).astype(np.uint8)
    shuffles = [rng.permutation(np.arange(60) % 2) for _ in range(n_runs)]
    found = [
        search(states, f, n_permutations=39, seed=i).clusters.any() for i, f in enumerate(shuffles)
    ]
    low, high = stats.binom.interval(0.99, n_runs, 0.05)
    assert low <= sum(found) <= high
    assert all(search(states, f, "paper").clusters.any() for f in shuffles[:10])


def test_a_true_representative_is_rarely_followed_by_a_false_one():
    rng, n_runs, counts = np.random.default_rng(0), 200, []
    for seed in range(n_runs):
        states = rng.integers(0, 2, (300, 80), np.uint8)
        network = search(states, states[0] ^ (rng.random(80) < 0.12), n_permutations=39, seed=seed)
        assert network.representatives[0].voxel == 0
        counts.append(len(network.representatives))
    assert 0 < np.sum(np.array(counts) > 1) <= stats.binom.interval(0.99, n_runs, 0.05)[1]


def test_blocks_keep_a_site_difference_from_passing_for_an_effect():
    site = np.repeat([0, 1], 30)
    labels = site ^ (np.arange(60) % 6 == 0)
    states = np.array([site], np.uint8)
    assert search_network(states, groups(labels)).clusters.any()
    assert search_network(states, replace(groups(labels), blocks=site)).rejected.p == 1


@pytest.mark.parametrize("equivalence", ["threshold", "cluster"])
def test_tuned_finds_both_regions_and_no_noise_in_a_larger_noisy_cohort(equivalence):
    states, labels = bma_cases.noisy_table(np.random.default_rng(0), 6, 100, 3000)
    options = SearchOptions("tuned", equivalence, n_permutations=99)
    network = search_network(states, groups(labels), options)
    left, right, noise = np.split(network.clusters, [100, 200])
    assert np.mean(left == 1) > 0.95 and np.mean(right == 2) > 0.95 and not noise.any()
    threaded = search_network(states, groups(labels), options, n_threads=2)
    assert np.array_equal(threaded.clusters, network.clusters)
    assert np.array_equal(threaded.representatives[1].null, network.representatives[1].null)


@pytest.mark.parametrize("equivalence", ["threshold", "cluster"])
def test_linear_atrophy_is_found_more_fully_than_by_a_paired_t_above_five(equivalence):
    case = bma_cases.atrophy(Anatomy(3.0, box=((-70, 0), (-60, 30), (0, 70))))
    states = np.hstack([case.patients > 0, 0 * case.controls]).astype(np.uint8)
    found = search(states, np.repeat([1, 0], 11), "paper", equivalence).clusters > 0
    far = distance_to_truth(case.truth, case.grid) > 9
    t = stats.ttest_1samp(case.patients, 0, axis=1).statistic
    matched = t > np.quantile(t[far], 1 - found[far].mean())
    assert found[far].mean() < 0.08
    assert found[case.truth].mean() > max(0.9, np.mean(t[case.truth] > 5))
    if equivalence == "threshold":  # clustering is further behind at equal false positives
        assert found[case.truth].mean() > matched[case.truth].mean() - 0.05


def test_designs_without_groups_or_with_covariates_are_refused():
    with pytest.raises(InputError, match="--cut"):
        search_network(TABLE, Design.of(np.arange(84)))
    with pytest.raises(InputError, match="covariates"):
        search_network(TABLE, Design.of(DEFICIT == 1, np.arange(84)))
