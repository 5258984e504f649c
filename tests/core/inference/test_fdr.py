import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from odvba_nipype.core.inference.fdr import fdr_q, permutation_limit


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.01, 1.0]), min_size=2, max_size=60),
    st.sampled_from(["bh", "by"]),
)
def test_q_is_scipys(p, method):
    np.testing.assert_allclose(
        fdr_q(np.array(p), method), false_discovery_control(p, method=method), atol=1e-300
    )


def test_an_array_of_any_shape_is_one_family():
    p = np.random.default_rng(0).random((2, 50)) ** 3
    np.testing.assert_allclose(fdr_q(p), false_discovery_control(p, axis=None).reshape(2, 50))


@pytest.mark.parametrize("bad", [np.nan, -0.1, 1.5])
def test_what_is_no_p_value_is_refused(bad):
    with pytest.raises(ValueError, match="between 0 and 1"):
        fdr_q(np.array([0.1, bad]))


def capped(n_permutations, n_strong=7):
    p = np.ones((2, 1000))
    p[0, :n_strong] = 1 / (n_permutations + 1)
    return p


@pytest.mark.parametrize("method", ["bh", "by"])
def test_the_advised_permutations_suffice_and_are_not_excessive(method):
    warning = permutation_limit(capped(999), 999, 0.05, method)
    enough = int(re.search(r"([\d,]+) permutations would do", warning)[1].replace(",", ""))
    assert fdr_q(capped(enough), method).min() <= 0.05 < fdr_q(capped(enough - 2), method).min()
    assert permutation_limit(capped(enough), enough, 0.05, method) is None


def test_the_floor_is_recognised_in_single_precision():
    assert "and 7 do" in permutation_limit(capped(999).astype(np.float32), 999, 0.05)


def test_permutations_are_not_blamed_where_no_voxel_is_capped():
    assert permutation_limit(capped(999, n_strong=0), 999, 0.05) is None
    fitted = capped(999)
    fitted[0, 0] = 5e-4
    assert permutation_limit(fitted, 999, 0.05) is None


def test_a_hopeless_number_is_named_whatever_the_data():
    assert "need 40 permutations" in permutation_limit(capped(19, n_strong=0), 19, 0.05)


def test_a_complete_enumeration_needs_subjects_not_permutations():
    assert "more subjects" in permutation_limit(capped(69), 69, 0.05, exhaustive=True)
