import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.core.dissimilarity.rv import (
    center_series,
    gaussian_weights,
    rv_coefficient,
    rv_map,
    similarity_map,
)
from tests.helpers_dissimilarity import rv_by_definition, rv_map_by_definition


@given(st.integers(0, 2**31), st.integers(1, 6), st.integers(1, 6))
def test_rv_follows_its_definition(seed, p, q):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(5, 2, (p, 12)), rng.normal(size=(q, 12))
    assert rv_coefficient(first, second) == pytest.approx(rv_by_definition(first, second))


def test_rv_ignores_rotation_and_scale_and_is_zero_without_variance():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(5, 20))
    rotation = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    assert rv_coefficient(series, -3 * rotation @ series + 7) == pytest.approx(1)
    assert rv_coefficient(series, np.ones((2, 20))) == 0


@given(
    st.integers(0, 2**31),
    st.sampled_from([(4, 5, 3), (6, 4, 1), (1, 2, 7), (1, 1, 1)]),
    st.sampled_from([1, 3, 5, (3, 3, 1), (1, 5, 3)]),
    st.sampled_from([1e-4, 1, 1e4]),
)
def test_rv_map_follows_the_definition_at_edges_and_holes(seed, shape, size, scale):
    rng = np.random.default_rng(seed)
    mask = rng.random(shape) < 0.7
    mask.flat[0] = True
    waveform = rng.normal(3, 1, 17)
    series = (scale * (100 + rng.normal(size=(mask.sum(), 17)) + waveform)).astype(np.float32)
    expected = rv_map_by_definition(series, waveform, mask, size, 1.3)
    center_series(series)
    found = rv_map(series, waveform, mask, gaussian_weights(size, 1.3))
    np.testing.assert_allclose(found, expected, atol=2e-6)


def test_a_single_voxel_gives_the_squared_correlation():
    rng = np.random.default_rng(0)
    series, waveform = rng.normal(size=(8, 30)).astype(np.float32), rng.normal(size=30)
    center_series(series)
    found = rv_map(series, waveform, np.ones((2, 2, 2), bool), gaussian_weights(1))
    np.testing.assert_allclose(found, np.corrcoef(waveform, series)[0, 1:] ** 2, atol=1e-6)


def test_constant_and_missing_voxels_add_nothing():
    series = np.random.default_rng(0).normal(size=(5, 30)).astype(np.float32)
    series[0], series[1, 3], series[2, 4] = 1234.567, np.nan, np.inf
    assert center_series(series).tolist() == [True, True, True, False, False]
    waveform = np.sin(np.arange(30))
    found = rv_map(series, waveform, np.ones((5, 1, 1), bool), gaussian_weights(3))
    assert found[:3] == pytest.approx([0, 0, rv_coefficient(series[3], waveform)], abs=1e-6)


def test_a_similarity_function_sees_each_neighborhood():
    def weighted_rv(series, waveform, weights):
        assert weights.sum() == pytest.approx(1)
        return rv_coefficient(np.sqrt(weights)[:, None] * series, waveform)

    rng = np.random.default_rng(1)
    mask = rng.random((4, 4, 3)) < 0.7
    series = rng.normal(size=(mask.sum(), 15)).astype(np.float32)
    center_series(series)
    arguments = series, rng.normal(size=15), mask, gaussian_weights()
    np.testing.assert_allclose(
        similarity_map(*arguments, weighted_rv), rv_map(*arguments), atol=1e-6
    )


@pytest.mark.parametrize(("size", "sigma"), [(2, 1), (-1, 1), (3, 0), (3, np.nan)])
def test_a_neighborhood_needs_a_center_and_a_width(size, sigma):
    with pytest.raises(ValueError, match="odd"):
        gaussian_weights(size, sigma)
