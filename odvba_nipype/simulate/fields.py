"""Stationary Gaussian random fields whose smoothness is set in millimetres."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import ThreadpoolController

from odvba_nipype.core.domain.smoothing import FWHM_PER_SIGMA, apply_separable

# Gaussian bumps this many sigmas apart sum to a field that is stationary to within 3%.
_SPACING = 1.5
_REACH = 3.5
# Some BLAS kernels round differently on several threads, and a seed must give one field.
_BLAS = ThreadpoolController()


class RandomField:
    """White noise smoothed by ``fwhm`` mm and scaled to unit variance, on a rectangular lattice.

    The noise is drawn on a lattice of its own, as coarse as the smoothness allows. So a smooth
    field costs few random numbers, and no field depends on the voxel size or fades at the border.

    Parameters
    ----------
    axes
        The coordinates in millimetres along each of the three axes.
    """

    def __init__(self, axes: Sequence[np.ndarray], fwhm: float) -> None:
        self._matrices = [_weights(axis, fwhm / FWHM_PER_SIGMA) for axis in axes]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One float32 volume."""
        shape = [matrix.shape[1] for matrix in self._matrices]
        with _BLAS.limit(limits=1):
            return apply_separable(rng.standard_normal(shape, np.float32), self._matrices)


def _weights(axis: np.ndarray, sigma: float) -> np.ndarray:
    knots = np.arange(axis.min() / sigma - _REACH, axis.max() / sigma + _REACH, _SPACING)
    distance = np.abs(axis[:, None] / sigma - knots)
    weights = np.where(distance <= _REACH, np.exp(-(distance**2) / 2), 0)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return weights.astype(np.float32)
