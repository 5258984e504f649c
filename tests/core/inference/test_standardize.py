import numpy as np
import pytest

from odvba_nipype.core.inference.standardize import Standardizer, null_moments


def fitted(null, root=1):
    null = null.astype(np.float32)[None]
    return Standardizer.fit(root, null_moments(null, root) / null.shape[2])


@pytest.mark.parametrize("root", [1, 2, 4, 8])
def test_z_is_the_root_less_its_null_mean_over_its_deviation(root):
    rng = np.random.default_rng(0)
    values = rng.gamma(2, size=(50, 128)) * 10 ** rng.uniform(-12, 12, (50, 1))
    z = fitted(values[:, 1:], root)(values[None, :, 0].astype(np.float32))

    roots = values ** (1 / root)
    expected = (roots[:, 0] - roots[:, 1:].mean(axis=1)) / roots[:, 1:].std(axis=1)
    np.testing.assert_allclose(z[0], expected, atol=1e-4)


def test_voxels_that_are_nearly_always_zero_do_not_supply_the_maximum():
    rng = np.random.default_rng(0)
    share = np.repeat([1, 0.1, 0.02, 0.002], 250)[:, None]
    values = np.abs(rng.normal(size=(1000, 627))) * (rng.random((1000, 627)) < share)
    standardize = fitted(values[:, :127])
    winners = [standardize(map_[None].astype(np.float32)).argmax() for map_ in values[:, 127:].T]

    # They are three quarters of the voxels, and without a guard would win nearly every time.
    assert np.mean(np.array(winners) >= 250) < 0.75


def test_a_null_without_spread_gives_finite_values():
    null = np.array([np.zeros(127), np.full(127, 0.7)])
    z = fitted(null)(np.array([[0, 0.7]], np.float32))
    np.testing.assert_allclose(z, 0, atol=0.01)
