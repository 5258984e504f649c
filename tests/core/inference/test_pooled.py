from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from odvba_nipype.core.inference.engine import permutation_test
from tests.helpers_engine import SquaredDifference, box, groups, t_test

GRID = box(10, 10, 5)


def test_pooled_p_is_the_share_of_all_values_of_all_relabellings():
    data, design = np.random.default_rng(0).normal(size=(500, 10)), groups(5, 5)
    data[:50, :5] += 3
    t = [
        stats.ttest_ind(data[:, first], np.delete(data, first, 1), axis=1).statistic
        for first in map(list, combinations(range(10), 5))
    ]
    pool, observed = np.sort(t, axis=None), np.array([t[0], -t[0]])
    p = permutation_test(t_test(data, design), design, GRID, fdr_null="pooled").p_pooled

    def share(bar):
        return 1 - np.searchsorted(pool, bar) / len(pool)

    # A bin is counted against significance, and is at most 1/1000 of t + 8 wide.
    assert np.all(p >= share(observed) - 1e-12)
    assert np.all((p <= share(observed - (np.abs(observed) + 8) / 900) + 1e-12)[observed > -3.9])
    assert p.min() < 1 / len(t) / 100


@pytest.mark.parametrize("direction", ["both", "negative"])
def test_it_is_uniform_over_null_voxels_of_any_scale(direction):
    rng, design = np.random.default_rng(1), groups(8, 16)
    data = rng.normal(size=(4000, 24)) * rng.lognormal(size=(4000, 1))
    options = {"n_permutations": 99, "direction": direction, "fdr_null": "pooled"}
    p = permutation_test(
        SquaredDifference(data, design), design, box(40, 10, 10), **options
    ).p_pooled
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.012)
