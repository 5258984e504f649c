import numpy as np
import pytest
import tfce
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.enhance import Enhancer
from tests.helpers_engine import box


@st.composite
def maps(draw):
    """Maps with ties or without, on masks with holes and islands, single slices among them."""
    shape = draw(st.tuples(*[st.integers(1, 9)] * 3))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    mask = rng.random(shape) < draw(st.sampled_from([0.4, 0.8, 1]))
    mask.flat[-1] = True
    values = rng.normal(0.5, 1.5, mask.sum()).round(draw(st.sampled_from([0, 6])))
    return Grid(mask, np.eye(4)), values.astype(np.float32)


@given(maps())
def test_tfce_matches_the_tfce_package(case):
    grid, values = case
    expected = tfce.tfce(grid.volume(values), connectivity=6, two_sided=False)[grid.mask]
    np.testing.assert_allclose(Enhancer(grid).tfce(values), expected, rtol=1e-5)


def test_tfce_is_the_integral_of_its_definition():
    # Heights 1 and 2 side by side: extent 2 up to height 1, and extent 1 above it.
    scores = Enhancer(box(4, 1, 1)).tfce(np.array([1, 2, -1, 3.0]))
    assert scores == pytest.approx([2**0.5 / 3, 2**0.5 / 3 + 7 / 3, 0, 9])


@given(maps(), st.sampled_from([0.0, 1.0, 2.3, 99.0]))
def test_clusters_match_scipy(case, threshold):
    grid, values = case
    labels = ndimage.label(grid.volume(values > threshold))[0][grid.mask]
    extent, mass = Enhancer(grid).clusters(values, threshold)

    np.testing.assert_array_equal(extent, np.bincount(labels)[labels] * (labels > 0))
    excess = np.maximum(values.astype(float) - threshold, 0)
    np.testing.assert_allclose(mass, np.bincount(labels, excess)[labels], rtol=1e-5)
