from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import dirichlet_multinomial, multinomial

from benchmarks.bma_cases import noisy_table
from odvba_nipype.core.bma.equivalence import equivalent_by_clustering, equivalent_by_threshold
from odvba_nipype.core.bma.latent import LatentClassModel
from odvba_nipype.core.bma.patterns import pack_states


def cluster(states, representative, seed=0, n_states=2):
    bits, sizes = pack_states(states, n_states), np.ones(len(states), int)
    return equivalent_by_clustering(
        bits, sizes, states[representative], np.random.default_rng(seed)
    )


@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([0.6, 0.75, 0.8, 1.0]))
def test_thresholding_follows_equation_nine(seed, n_states, threshold):
    rng = np.random.default_rng(seed)
    u = rng.permutation(np.arange(20) % n_states)
    states = np.where(rng.random((50, 20)) < 0.2, rng.integers(0, n_states, (50, 20)), u)
    expected = [
        all(min(np.mean(v[u == s] == s), np.mean(u[v == s] == s)) >= threshold for s in set(u))
        for v in states
    ]
    assert equivalent_by_threshold(pack_states(states, n_states), u, threshold).tolist() == expected


def test_the_sampler_has_the_posterior_of_equation_eleven():
    patterns, sizes = np.array([[0, 0, 1], [0, 2, 1], [1, 2, 0]]), np.array([2, 1, 2])
    voxels = np.repeat(patterns, sizes, axis=0)

    def sequence(values, n):
        """The probability of values in this order, under a uniform Dirichlet prior."""
        if not len(values):
            return 0
        counts, total = np.bincount(values, minlength=n), len(values)
        orders = multinomial.logpmf(counts, total, np.full(n, 1 / n)) + total * np.log(n)
        return dirichlet_multinomial.logpmf(counts, np.ones(n), total) - orders

    classes = np.array(list(product([0, 1], repeat=5)))
    logs = [
        sequence(z, 2) + sum(sequence(own, 3) for c in (0, 1) for own in voxels[z == c].T)
        for z in classes
    ]
    expected = np.bincount(np.minimum(classes.sum(1), 5 - classes.sum(1)), softmax(logs))

    model, rng = LatentClassModel(pack_states(patterns, 3), sizes, 3), np.random.default_rng(0)
    counts, smaller = np.zeros((2, 3, 3)), []
    for _ in range(6000):
        counts = model.sweep(counts, rng).counts
        smaller.append(int(counts[:, 0].sum(axis=1).min()))
    assert np.bincount(smaller) / len(smaller) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("region", "background"), [(1500, 0), (40, 8000)])
def test_clustering_returns_one_whole_region(seed, region, background):
    states, _ = noisy_table(np.random.default_rng(seed), 1, region, background, flipped=0.1)
    assert np.flatnonzero(cluster(states, 0, seed)).tolist() == list(range(region))


def test_clustering_takes_more_than_two_states():
    rng = np.random.default_rng(0)
    states = rng.integers(0, 3, (900, 40))
    states[:200] = np.where(rng.random((200, 40)) < 0.15, states[:200], states[0])
    assert np.flatnonzero(cluster(states, 5, n_states=3)).tolist() == list(range(200))


def test_a_lone_voxel_does_not_take_the_background_as_its_cluster():
    states = np.random.default_rng(0).integers(0, 2, (5000, 84))
    assert np.flatnonzero(cluster(states, 7)).tolist() == [7]
