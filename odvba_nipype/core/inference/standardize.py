"""Put every voxel on one scale, so that maxima and clusters treat them alike.

The scale comes from relabellings of its own, independent of both the observed labelling and the
null ones. Any choice made here therefore changes the power of the test and not its validity.
"""

from dataclasses import dataclass

import numpy as np

from odvba_nipype.core.kernels.jit import kernel

# Maps computed before the test: the observed one and 127 null ones. A multiple of every batch size.
N_CALIBRATION = 128
# Fewer nonzero null values than this say too little about a voxel's scale.
_FEW = 8


@dataclass(frozen=True, eq=False)
class Standardizer:
    """``z = (statistic ** (1 / root) - mean) * gain``, with arrays of directions x voxels."""

    root: int
    mean: np.ndarray
    gain: np.ndarray

    @classmethod
    def identity(cls, shape: tuple[int, ...]) -> "Standardizer":
        """For a statistic whose null distribution is already the same everywhere."""
        return cls(1, np.zeros(shape, np.float32), np.ones(shape, np.float32))

    @classmethod
    def fit(cls, root: int, moments: np.ndarray, symmetric: bool = False) -> "Standardizer":
        """From the mean of :func:`null_moments` over the calibration relabellings.

        In a ``symmetric`` design, where every relabelling has a mirror image, both directions have
        one null distribution. They share a scale, so that mirror images tie in every maximum.
        """
        if symmetric:
            moments = np.broadcast_to(moments.mean(axis=1, keepdims=True), moments.shape)
        nonzero, mean, square = moments
        variance = np.maximum(square - mean**2, (1e-4 * mean) ** 2)
        # A voxel that is seldom above 0 has a tiny variance, and would supply the maximum whenever
        # it is. So its deviation rises towards the size of the values that it then takes. This
        # changes nothing where half of the values or more are above 0.
        variance = np.maximum(variance, (1 - nonzero) ** 2 * square / np.maximum(nonzero, 1e-9))
        known = nonzero * N_CALIBRATION >= _FEW
        if known.any():
            variance[~known] = np.maximum(variance[~known], np.quantile(variance[known], 0.9))
        gain = np.divide(1, np.sqrt(variance), out=np.zeros_like(mean), where=variance > 1e-70)
        return cls(root, mean.astype(np.float32), gain.astype(np.float32))

    @property
    def n_square_roots(self) -> int:
        """The root, as a number of square roots."""
        return self.root.bit_length() - 1

    def select(self, directions: slice) -> "Standardizer":
        """The part for some of the directions."""
        return Standardizer(self.root, self.mean[directions], self.gain[directions])

    def __call__(self, statistic: np.ndarray) -> np.ndarray:
        """Standardise one float32 map per direction, to the same bits as the tally does."""
        for _ in range(self.n_square_roots):
            statistic = np.sqrt(statistic)
        return (statistic - self.mean) * self.gain


def null_moments(maps: np.ndarray, root: int, first: int = 0) -> np.ndarray:
    """Sums of ``x > 0``, ``x`` and ``x ** 2`` for ``x = maps[..., first:] ** (1 / root)``.

    ``maps`` is directions x voxels x batch; the result is 3 x directions x voxels.
    """
    sums = _moments(maps.reshape(-1, maps.shape[2]), root.bit_length() - 1, first)
    return sums.reshape(3, *maps.shape[:2])


def null_height(sample: np.ndarray, root: int, symmetric: bool, p: float) -> float:
    """The standardised value that a share ``p`` of the null values exceed, over all voxels.

    A normal quantile would not do: a statistic that is often 0 may never reach it. ``sample`` is
    directions x voxels x relabellings, and each relabelling is standardised by the others.
    """
    own = null_moments(sample.reshape(len(sample), -1, 1), root).reshape(3, *sample.shape)
    others = (own.sum(axis=3, keepdims=True) - own) / (sample.shape[2] - 1)
    z = Standardizer.fit(root, others, symmetric)(sample)
    return max(0.0, float(np.quantile(z, 1 - p)))


@kernel
def _moments(rows: np.ndarray, n_square_roots: int, first: int) -> np.ndarray:
    n_rows, n_lanes = rows.shape
    sums = np.empty((3, n_rows))
    x = np.empty(n_lanes, np.float32)
    for row in range(n_rows):
        for lane in range(n_lanes):
            x[lane] = rows[row, lane]
        for _ in range(n_square_roots):
            for lane in range(n_lanes):
                x[lane] = np.sqrt(x[lane])
        nonzero, total, squares = 0, 0.0, 0.0
        for lane in range(first, n_lanes):
            value = np.float64(x[lane])
            nonzero += 1 if value > 0 else 0
            total += value
            squares += value * value
        sums[0, row], sums[1, row], sums[2, row] = nonzero, total, squares
    return sums
