from fractions import Fraction
from itertools import product
from math import factorial, log, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.bma_cases import DEFICIT, LEFT, RIGHT
from odvba_nipype.core.bma.patterns import Patterns, pack_states
from odvba_nipype.core.bma.score import maximum_gains, score_gains


def exact_score(labels, *parents):
    """Equation 5 in whole numbers."""
    n_levels, score = max(2, labels.max() + 1), Fraction(1)
    for joint in product(*map(set, parents)):
        own = labels[np.all([p == state for p, state in zip(parents, joint, strict=True)], axis=0)]
        ways = factorial(n_levels - 1) * prod(map(factorial, np.bincount(own)))
        score *= Fraction(ways, factorial(len(own) + n_levels - 1))
    return log(score.numerator) - log(score.denominator)


def test_the_gains_of_table_one():
    bits = pack_states(np.array([LEFT, RIGHT]), 2)
    assert score_gains(bits, DEFICIT, 0 * LEFT) == pytest.approx([1.767, -1.323], abs=5e-4)
    assert score_gains(bits, DEFICIT, LEFT).tolist() == [0, pytest.approx(5.371, abs=5e-4)]


@given(
    st.integers(0, 10**6),
    st.integers(2, 200),
    st.integers(2, 4),
    st.integers(2, 4),
    st.integers(1, 5),
)
def test_gains_follow_equation_five(seed, n_subjects, n_states, n_levels, n_strata):
    rng = np.random.default_rng(seed)
    states = rng.integers(0, n_states, (6, n_subjects))
    labels, strata = rng.integers(0, [[n_levels], [n_strata]], (2, n_subjects))
    expected = [exact_score(labels, strata, row) - exact_score(labels, strata) for row in states]
    gains = score_gains(pack_states(states, n_states), labels, strata)
    assert gains == pytest.approx(expected, abs=1e-9)


def test_maxima_are_those_of_the_single_gains_for_any_number_of_threads():
    rng = np.random.default_rng(0)
    bits = pack_states(rng.integers(0, 2, (17_000, 70)), 2)
    strata, labellings = rng.integers(0, 2, 70), rng.integers(0, 3, (260, 70))
    maxima = maximum_gains(bits, labellings, strata)
    assert maxima[::37] == pytest.approx(
        [score_gains(bits, f, strata).max() for f in labellings[::37]]
    )
    assert np.array_equal(maxima, maximum_gains(bits, labellings, strata, n_threads=2))


def test_patterns_stand_for_identical_voxels():
    rng = np.random.default_rng(0)
    states = rng.integers(0, 3, (5, 130))[rng.integers(0, 5, 60)]
    patterns = Patterns.of(states)
    assert len(patterns.bits) == 5
    assert np.array_equal(patterns.bits[patterns.of_voxel], pack_states(states, 3))
    assert np.array_equal(patterns.sizes, np.bincount(patterns.of_voxel))
