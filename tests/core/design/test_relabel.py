from collections import Counter
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from tests.helpers_engine import groups, one_sample


def rows(batch):
    return [tuple(row) for row in np.hstack([batch.values, batch.regressors.round(8)]) + 0.0]


def brute_force(design):
    """Every permitted order of the subjects, found by filtering all orders."""
    blocks = design.blocks
    members = [np.flatnonzero(blocks == block).tolist() for block in np.unique(blocks)]
    found = set()
    for order in map(np.array, permutations(range(len(blocks)))):
        if design.whole_blocks:
            permitted = all(order[own].tolist() in members for own in members)
        else:
            permitted = (blocks[order] == blocks).all()
        if permitted:
            found.add(tuple(design.values[order]))
    return found


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=3, max_size=6), st.booleans()
)
def test_enumeration_is_every_other_relabelling_once(subjects, whole):
    values, blocks = np.array(subjects).T
    design = replace(
        Design.of(values), kind="groups", levels=tuple("abc"), blocks=blocks, whole_blocks=whole
    )
    relabeller, expected = Relabeller(design), brute_force(design)
    n = relabeller.n_distinct
    listed = [tuple(row) for row in relabeller.null(range(n), exhaustive=True).values]

    assert n == len(expected)
    assert set(listed[:-1]) == expected - {tuple(design.values)}
    assert {tuple(row) for row in relabeller.null(range(30)).values} <= expected


SMALL_DESIGNS = {
    "equal groups": (groups(3, 3), 20, True),
    "unequal groups": (groups(2, 4), 15, False),
    "sites": (groups(3, 3, blocks=np.array([0, 0, 1, 0, 1, 1])), 9, False),
    "families": (groups(4, 4, blocks=np.arange(8) // 2, whole_blocks=True), 6, True),
    "tied values": (Design.of(np.array([0.1, 0.1, 0.3, 0.7])), 12, False),
    "evenly spaced": (Design.of(np.array([0.1, 0.2, 0.3, 0.4])), 24, True),
    "covariate": (groups(2, 2, np.array([0.0, 1, 5, 11])), 24, False),
    "balanced covariate": (groups(2, 4, np.array([0.0, 1, 0, 1, 0, 1])), 15, False),
    "signs": (one_sample(4), 16, True),
    "signs of families": (one_sample(6, blocks=np.arange(6) % 3, whole_blocks=True), 8, True),
}


@pytest.mark.parametrize("name", SMALL_DESIGNS)
def test_random_relabellings_are_uniform_over_the_enumerated_ones(name):
    design, n_distinct, has_mirror = SMALL_DESIGNS[name]
    relabeller = Relabeller(design)
    everything = relabeller.null(range(n_distinct), exhaustive=True)
    drawn = Counter(rows(relabeller.null(range(1500))))

    assert (relabeller.n_distinct, relabeller.has_mirror) == (n_distinct, has_mirror)
    assert [mask.sum() for mask in relabeller.repeats(everything)] == [1, has_mirror]
    assert set(drawn) == set(rows(everything))
    expected = Counter(rows(everything))
    frequencies = [1500 * expected[row] / n_distinct for row in drawn]
    assert chisquare(list(drawn.values()), frequencies).pvalue > 1e-3


def test_enumeration_starts_when_one_permutation_each_would_do():
    relabeller = Relabeller(groups(3, 3))
    assert [relabeller.is_exhaustive(n) for n in (18, 19)] == [False, True]


def test_a_relabelling_depends_on_the_seed_and_its_index_alone():
    design = Design.of(np.arange(30.0))
    seventh = Relabeller(design, 1).null([7]).values[0]
    assert (Relabeller(design, 1).null(range(10)).values[7] == seventh).all()
    assert (Relabeller(design, 2).null([7]).values[0] != seventh).any()
    assert (Relabeller(design, 1).calibration([7]).values[0] != seventh).any()


def test_regressors_are_the_shuffled_residuals_adjusted_again_at_their_own_length():
    covariates = np.random.default_rng(0).normal(size=(12, 2))
    batch = Relabeller(Design.of(np.arange(12.0), covariates)).null(range(5))

    nuisance = np.column_stack([np.ones(12), covariates])
    adjust = np.eye(12) - nuisance @ np.linalg.pinv(nuisance)
    shuffled = (adjust @ np.arange(12.0))[batch.values.astype(int)]
    expected = shuffled @ adjust
    expected *= (np.linalg.norm(shuffled, axis=1) / np.linalg.norm(expected, axis=1))[:, None]
    np.testing.assert_allclose(batch.regressors, expected, atol=1e-10)


def test_a_relabelling_that_equals_a_covariate_leaves_a_zero_regressor():
    batch = Relabeller(groups(2, 2, np.array([0.0, 1, 0, 1]))).null(range(6), exhaustive=True)
    assert (~batch.regressors.any(axis=1)).sum() == 2
