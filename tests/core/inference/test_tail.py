import numpy as np
import pytest

from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.fdr import fdr_q
from odvba_nipype.core.inference.tail import kept_rows, largest, lead_probability
from tests.helpers_engine import box, groups, t_test

SIZE = (40_000, 101)


def factors_of_leaders(values):
    """The fit for the odd rows, whose largest value is taken as the observed one.

    The even rows are ordinary null voxels, and at this size the ones that the fit is checked on.
    """
    values = values.copy()
    values[1::2].sort(axis=1)
    counts = 1 - np.arange(len(values)) % 2
    top = largest(values[kept_rows(counts), :-1])
    return lead_probability(values[:, -1], counts, top)[1::2]


TAILS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "log-normal": lambda rng, size: rng.lognormal(size=size),
    "power law": lambda rng, size: rng.standard_t(3, size=size),
    "one voxel in ten heavy": lambda rng, size: rng.standard_t(
        np.where(rng.random((size[0], 1)) < 0.1, 2, 50), size=size
    ),
}


@pytest.mark.parametrize("tail", TAILS)
def test_the_factor_is_a_valid_p_value_for_light_and_heavy_tails(tail):
    factors = factors_of_leaders(TAILS[tail](np.random.default_rng(0), SIZE))
    for level in (0.1, 0.01, 0.001):
        expected = level * len(factors)
        assert (factors <= level).sum() <= expected + 3 * expected**0.5
    assert (factors < 1).all()


def test_the_factor_is_nearly_uniform_in_an_exponential_tail():
    values = np.random.default_rng(0).exponential(size=SIZE)
    assert np.median(factors_of_leaders(values)) == pytest.approx(0.5, abs=0.06)


def test_nothing_is_fitted_to_ties_or_without_enough_voxels_to_check_on():
    values = np.random.default_rng(0).normal(size=SIZE)
    assert (factors_of_leaders(values[:50]) == 1).all()
    values[:200] = values[:200].round()
    assert (factors_of_leaders(values)[:100] == 1).all()


def test_few_rows_are_kept_of_a_whole_brain():
    counts = np.ones(400_000, int)
    counts[[7, 11]] = 0
    kept = kept_rows(counts)
    assert kept[[7, 11]].all()
    assert kept.sum() < 33_000


def test_the_fit_lifts_the_cap_on_fdr_and_says_where_it_was_used():
    data, design, grid = (
        np.random.default_rng(0).normal(size=(1000, 60)),
        groups(30, 30),
        box(10, 10, 10),
    )
    data[:5, :30] += 4
    method = t_test(data, design)
    counted = permutation_test(method, design, grid, n_permutations=499)
    fitted = permutation_test(method, design, grid, n_permutations=499, tail_fit=True)

    assert fdr_q(counted.p).min() > 0.05
    assert np.flatnonzero(fdr_q(fitted.p) <= 0.05).tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(fitted.tail_fit == 1, fitted.p != counted.p)
    assert (counted.p[fitted.tail_fit == 1] == 1 / 500).all()
    np.testing.assert_array_equal(fitted.p_fwe, counted.p_fwe)


def test_a_fitted_p_is_never_below_what_all_relabellings_could_give():
    data, design = np.random.default_rng(0).normal(size=(1000, 16)), groups(8, 8)
    data[:50, :8] += 100
    options = {"n_permutations": 300, "tail_fit": True}
    result = permutation_test(t_test(data, design), design, box(10, 10, 10), **options)
    assert result.p.min() == 1 / 12870
