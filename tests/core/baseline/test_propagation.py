import numpy as np
import pytest

from odvba_nipype.core.baseline.propagation import (
    PropagationSeparation,
    _bandwidths,
    noise_deviation,
)

MM = np.array([2.0, 2.0, 2.0])


def test_kernel_equals_the_dense_formula():
    rng = np.random.default_rng(0)
    mask = np.asfortranarray(rng.random((7, 6, 8)) > 0.2)
    volume = (rng.standard_normal(mask.shape) + 3 * (np.arange(8) > 3)).astype(np.float32)
    edges = np.array([1, 1, 1.5])
    points = np.argwhere(mask) * edges
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    lattice = (((np.argwhere(np.ones((7, 7, 7))) - 3) * edges) ** 2).sum(axis=1)
    values, sigma = volume[mask], noise_deviation(volume, mask)
    theta, sums = values, np.zeros(len(values))
    for h in _bandwidths(lattice, 3, 6):
        penalty = sums[:, None] * (theta[:, None] - theta) ** 2 / (2 * sigma**2 * 8.82)
        weights = np.maximum(1 - squares / h**2, 0) * np.interp(penalty, [0.25, 1], [1, 0])
        sums = weights.sum(axis=1)
        theta = weights @ values / sums
    ours = PropagationSeparation(mask, 2 * edges, hmax=3)(volume)
    np.testing.assert_allclose(ours[mask], theta, atol=1e-4)


@pytest.mark.parametrize("shape", [(20, 20, 20), (60, 60, 1)])
def test_it_propagates_in_flat_regions_and_separates_at_an_edge(shape):
    truth = np.zeros(shape, np.float32)
    truth[shape[0] // 2 :] = 8
    noisy = truth + np.random.default_rng(1).standard_normal(shape, np.float32)
    mask = np.ones(shape, bool)
    assert noise_deviation(noisy, mask) == pytest.approx(1, abs=0.06)
    error = PropagationSeparation(mask, MM)(noisy) - truth
    blurred = PropagationSeparation(mask, MM, ladjust=1e6)(noisy) - truth
    edge = slice(shape[0] // 2 - 1, shape[0] // 2 + 1)
    assert np.median(np.abs(error)) < 0.15
    assert np.median(np.abs(error[edge])) < 0.25 < 2 < np.median(np.abs(blurred[edge]))


def test_intensity_scale_does_not_matter_and_constants_survive():
    mask = np.ones((8, 8, 8), bool)
    volume = np.random.default_rng(2).random(mask.shape, np.float32)
    smoother = PropagationSeparation(mask, MM)
    np.testing.assert_allclose(smoother(1024 * volume), 1024 * smoother(volume), rtol=1e-4)
    np.testing.assert_array_equal(smoother(np.ones_like(volume)), 1)
