"""The t statistic of the tested regressor, as a method of the permutation engine."""

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.kernels.jit import kernel

_BATCH_BYTES = 2**28
_SLAB = 1024  # voxels whose products stay in the cache until they are turned into t
# A smaller share of unexplained variance is float32 rounding: perfect fits all get the same t.
_LEAST_RESIDUAL = np.float32(1e-5)


class TTest:
    """Least-squares t at every voxel, with a pooled variance; 0 where the data do not vary.

    Parameters
    ----------
    adjusted_data
        Voxels x subjects, from :func:`~odvba_nipype.core.design.adjust_data`. It is not copied.
    design
        The design that the data were adjusted by.
    """

    n_directions = 2
    root = None

    def __init__(self, adjusted_data: np.ndarray, design: Design) -> None:
        self._data = np.asarray(adjusted_data, np.float32)
        self._dof = np.float32(design.degrees_of_freedom)
        energy = np.einsum("ij,ij->i", self._data, self._data, dtype=float)
        self._gain = _reciprocal(np.sqrt(energy)).astype(np.float32)
        self.batch_size = 64
        while self.batch_size > 8 and 8 * len(energy) * self.batch_size > _BATCH_BYTES:
            self.batch_size //= 2

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """t and -t, as 2 x voxels x batch."""
        unit = batch.regressors.T * _reciprocal(np.linalg.norm(batch.regressors, axis=1))
        unit = np.ascontiguousarray(unit, np.float32)
        maps = np.empty((2, len(self._data), unit.shape[1]), np.float32)
        for start in range(0, len(self._data), _SLAB):
            slab = slice(start, start + _SLAB)
            _to_t(
                self._data[slab] @ unit, self._gain[slab], self._dof, maps[0, slab], maps[1, slab]
            )
        return maps


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-35)


@kernel
def _to_t(
    products: np.ndarray,
    gain: np.ndarray,
    dof: np.float32,
    positive: np.ndarray,
    negative: np.ndarray,
) -> None:
    """``t = r * sqrt(dof / (1 - r ** 2))`` for the partial correlation ``r = products * gain``."""
    for voxel in range(products.shape[0]):
        own = gain[voxel]
        for lane in range(products.shape[1]):
            r = products[voxel, lane] * own
            t = r * np.sqrt(dof / max(np.float32(1) - r * r, _LEAST_RESIDUAL))
            positive[voxel, lane] = t
            negative[voxel, lane] = -t
