import numpy as np
import pytest
import pywt

from odvba_nipype.core.baseline.wavelet import denoise


def phantom(shape):
    truth = np.zeros(shape, np.float32)
    truth[9:25, 11:22] = 6
    return truth, truth + np.random.default_rng(0).standard_normal(shape, np.float32)


@pytest.mark.parametrize("shape", [(33, 30, 13), (45, 50, 1)])
def test_noise_goes_and_edges_stay(shape):
    truth, noisy = phantom(shape)
    cleaned = denoise(noisy, np.ones(shape, bool))
    assert (cleaned - truth).std() < 0.4
    assert (cleaned[9, 11:22] - cleaned[8, 11:22]).mean() == pytest.approx(6, abs=1)


def test_calling_everything_signal_restores_the_image():
    _, noisy = phantom((27, 25, 5))
    np.testing.assert_allclose(denoise(noisy, noisy < 99, factor=0), noisy, atol=1e-4)


def test_intensity_scale_does_not_matter_and_constants_survive():
    _, noisy = phantom((27, 25, 5))
    mask = np.ones(noisy.shape, bool)
    np.testing.assert_allclose(denoise(1024 * noisy, mask), 1024 * denoise(noisy, mask), atol=0.1)
    np.testing.assert_array_equal(denoise(np.ones_like(noisy), mask), 1)


def test_pywavelets_stores_a_coefficient_at_the_start_of_its_support():
    """The shift that aligns a level with the next relies on this."""
    step = (np.arange(64) >= 32).astype(float)
    _, *details = pywt.swtn(step, "haar", 3, trim_approx=True)
    assert [np.abs(level["d"][:48]).argmax() for level in details] == [28, 30, 31]
