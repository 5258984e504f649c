"""Spatially adaptive wavelet denoising, after Pizurica, Philips, Lemahieu and Acheroy (2003)."""

import numpy as np
import pywt
from scipy import ndimage, optimize

from odvba_nipype.core.domain.checks import check_volume
from odvba_nipype.errors import InputError

_LEVELS = 3
_BINS_PER_SIGMA = 8
_N_BINS = 96
_MAD_OF_NORMAL = 0.6745


def denoise(
    volume: np.ndarray, mask: np.ndarray, window: int = 5, factor: float = 2.0
) -> np.ndarray:
    """Shrink each coefficient of an undecimated Haar transform by its probability of being signal.

    From coarse to fine, a coefficient is first called signal if its product with the denoised one
    of the next coarser level reaches ``(factor * sigma)**2``. These calls give the distributions,
    for signal and for noise, of its magnitude and of the mean magnitude in a window around it.

    Parameters
    ----------
    mask
        The voxels from which the noise level and the distributions are estimated.
    window
        The window's width in voxels.

    Returns
    -------
    numpy.ndarray
        The denoised volume. One with no measurable noise comes back as it is.
    """
    check_volume(volume, mask)
    if window < 3 or window % 2 != 1 or not 0 <= factor < np.inf:
        raise InputError("The window must be odd and at least 3, and the factor 0 or more.")
    image = np.squeeze(volume)
    if not image.ndim:
        return volume
    # The transform is periodic: mirrored borders keep opposite faces of the image apart.
    half = 2 ** (_LEVELS - 1)
    padding = [(half, half + -length % 2**_LEVELS) for length in image.shape]
    inside = np.pad(np.squeeze(mask), padding)
    padded = np.pad(image, padding, "symmetric")
    approximation, *details = pywt.swtn(padded, "haar", _LEVELS, trim_approx=True)
    sigma = _noise_deviation(details[-1]["d" * image.ndim], inside)
    if sigma == 0:
        return volume
    for level, coarser, finer in zip(range(_LEVELS - 1, 0, -1), details, details[1:], strict=False):
        for band, coefficients in finer.items():
            # A coefficient is stored at the first corner of its support, which doubles per level.
            parent = np.roll(coarser[band], 2 ** (level - 1), tuple(range(image.ndim)))
            magnitude = np.abs(coefficients) / sigma
            called = (magnitude * np.abs(parent) >= factor**2 * sigma)[inside]
            coefficients *= _signal_probability(magnitude, called, inside, window)
    restored: np.ndarray = pywt.iswtn([approximation, *details], "haar")
    return restored[tuple(slice(half, half + n) for n in image.shape)].reshape(volume.shape)


def _noise_deviation(diagonal: np.ndarray, inside: np.ndarray) -> float:
    """From the finest diagonal coefficients that lie wholly in the mask: mirrored ones are 0."""
    whole = inside
    for axis in range(inside.ndim):
        whole = whole & np.roll(whole, -1, axis)
    return float(np.median(np.abs(diagonal[whole if whole.any() else inside]))) / _MAD_OF_NORMAL


def _signal_probability(
    magnitude: np.ndarray, called: np.ndarray, inside: np.ndarray, window: int
) -> np.ndarray | float:
    """Bayes' rule, with magnitude and local activity independent given the class."""
    share = float(called.mean())
    if share in (0, 1):
        return share
    count = window**magnitude.ndim
    activity = (count * ndimage.uniform_filter(magnitude, window) - magnitude) / (count - 1)
    odds = _odds(magnitude, called, inside) * _odds(activity, called, inside)
    probability: np.ndarray = odds / (odds + share / (1 - share))
    return probability


def _odds(measure: np.ndarray, called: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The odds of signal given a measure alone: from histograms, made to rise with the measure."""
    bins = np.minimum(measure * _BINS_PER_SIGMA, _N_BINS - 1).astype(np.uint8)
    counted = bins[inside]
    counts = np.bincount(counted, minlength=_N_BINS)
    seen = np.flatnonzero(counts)
    shares = np.bincount(counted[called], minlength=_N_BINS)[seen] / counts[seen]
    rising = optimize.isotonic_regression(shares, weights=counts[seen]).x
    probability = np.interp(np.arange(_N_BINS), seen, rising).clip(1e-6, 1 - 1e-6)
    odds: np.ndarray = (probability / (1 - probability)).astype(np.float32)[bins]
    return odds
