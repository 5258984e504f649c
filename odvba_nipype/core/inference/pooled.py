"""The null values of all voxels as one distribution, in which p can be far below 1 / permutations.

The share of the pool above a value, times the number of tests, is the number of voxels that reach
that value by chance. That is what the false discovery rate needs, and it holds whether or not the
voxels have one null distribution. The pool is a histogram with fixed bins, so chunks add up.
"""

import numpy as np

from odvba_nipype.core.inference.standardize import Standardizer
from odvba_nipype.core.kernels.jit import kernel

# A value's bin is read off the leading bits of the float z + 8, so bins are 1/128 wide for z from
# 0 to 8, and widen with z from there.
_SHIFT, _OFFSET, _LEAST, _MOST = 13, np.float32(8), np.float32(4), np.float32(4095)
_FIRST = int(_LEAST.view(np.int32)) >> _SHIFT
N_BINS = (int(_MOST.view(np.int32)) >> _SHIFT) - _FIRST + 1


def histogram(maps: np.ndarray, lanes: slice, standardizer: Standardizer) -> np.ndarray:
    """Count the standardised values of some ``lanes`` of directions x voxels x batch."""
    return _count(
        maps.reshape(-1, maps.shape[2]),
        lanes.start,
        lanes.stop,
        standardizer.n_square_roots,
        standardizer.mean.ravel(),
        standardizer.gain.ravel(),
    )


def pooled_p(z: np.ndarray, bar: np.ndarray, null: np.ndarray) -> np.ndarray:
    """The share of the pool in or above the bin of ``bar``, the least value that ties with ``z``.

    The observed map is one of the relabellings, so it is in the pool too.
    """
    pool = null + np.bincount(_bins(z).ravel(), minlength=N_BINS)
    return np.asarray((np.cumsum(pool[::-1])[::-1] / pool.sum())[_bins(bar)])


def _bins(z: np.ndarray) -> np.ndarray:
    shifted = np.clip(z + _OFFSET, _LEAST, _MOST, dtype=np.float32)
    return np.asarray((shifted.view(np.int32) >> _SHIFT) - _FIRST)


@kernel
def _count(
    rows: np.ndarray, start: int, stop: int, n_square_roots: int, mean: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    counts = np.zeros(N_BINS, np.int64)
    x = np.empty(rows.shape[1], np.float32)
    bits = x.view(np.uint32)
    for row in range(len(rows)):
        own_mean, own_gain = mean[row], gain[row]
        for lane in range(len(x)):
            x[lane] = rows[row, lane]
        for _ in range(n_square_roots):
            for lane in range(len(x)):
                x[lane] = np.sqrt(x[lane])
        for lane in range(len(x)):
            shifted = (x[lane] - own_mean) * own_gain + _OFFSET
            shifted = shifted if shifted < _MOST else _MOST
            x[lane] = shifted if shifted > _LEAST else _LEAST
        for lane in range(np.uint32(start), np.uint32(stop)):
            counts[np.uint32((bits[lane] >> _SHIFT) - _FIRST)] += 1
    return counts
