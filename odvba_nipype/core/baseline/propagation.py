"""Propagation-separation: smoothing that widens step by step and stops at edges.

The local constant Gaussian model of Polzehl and Spokoiny (2006), without the memory step.
"""

import numpy as np
from scipy import optimize

from odvba_nipype.core.domain.checks import check_volume
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

# The scale of the penalty in two and three dimensions: the values in the authors' package, aws.
_LAMBDA = {1: 14.58, 2: 9.72, 3: 8.82}
_GROWTH = 1.25
_FIRST_STEP = {1: 1, 2: 3, 3: 6}
_PLATEAU = 0.25
_IQR_OF_DIFFERENCES = 1.908


class PropagationSeparation:
    """Adaptive smoothing of volumes inside one mask.

    At each step voxel i becomes the mean of the original values around it, with weights
    ``(1 - (distance / h)**2) * K(N_i * (theta_i - theta_j)**2 / (2 * sigma**2 * lambda))``.
    Here theta and N are the last step's estimates and sums of weights, and K falls linearly from
    1 at 0.25 to 0 at 1. The bandwidth h grows so that each step averages 1.25 times more voxels.

    Parameters
    ----------
    hmax
        The limit of h, in units of the shortest voxel edge.
    ladjust
        A factor on lambda. Larger values adapt less.
    """

    def __init__(
        self, mask: np.ndarray, voxel_size: np.ndarray, hmax: float = 5.0, ladjust: float = 1.0
    ) -> None:
        if np.ndim(mask) != 3 or mask.dtype != bool or np.shape(voxel_size) != (3,):
            raise InputError("Give a boolean mask with three axes, and a voxel's three edges.")
        for name, values in (("voxel_size", voxel_size), ("hmax", [hmax]), ("ladjust", [ladjust])):
            if not all(0 < value < np.inf for value in values):
                raise InputError(f"{name} must be finite and above 0.")
        spanned = np.array(mask.shape) > 1
        dimensions = max(1, int(spanned.sum()))
        edges = voxel_size / voxel_size[spanned if spanned.any() else ~spanned].min()
        reach = (hmax / edges).astype(int) * spanned
        offsets = np.argwhere(np.ones(2 * reach + 1)) - reach
        squares = ((offsets * edges) ** 2).sum(axis=1)

        self._mask = mask
        self._lambda = ladjust * _LAMBDA[dimensions]
        self._padding = [(width, width) for width in reach]
        self._core = tuple(slice(w, w + n) for w, n in zip(reach, mask.shape, strict=True))
        self._inside = np.pad(mask, self._padding).astype(np.float32)
        self._runs = _runs(self._inside)
        _, rows, columns = self._inside.shape
        flat = offsets @ np.array([rows * columns, columns, 1])
        self._steps = [
            (flat[squares < h**2], (1 - squares[squares < h**2] / h**2).astype(np.float32))
            for h in _bandwidths(squares, hmax, _FIRST_STEP[dimensions])
        ]

    def __call__(self, volume: np.ndarray) -> np.ndarray:
        """The smoothed volume. One with no measurable noise comes back as it is."""
        check_volume(volume, self._mask)
        sigma = noise_deviation(volume, self._mask)
        if sigma == 0:
            return volume
        unit = sigma * (2 * self._lambda) ** 0.5
        values = np.pad(volume / unit, self._padding).astype(np.float32).ravel()
        # Sums of zero switch the penalty off, so the first step is a plain kernel estimate.
        theta, sums = values, np.zeros_like(values)
        for offsets, weights in self._steps:
            theta = _step(values, self._inside.ravel(), theta, sums, self._runs, offsets, weights)
        smoothed: np.ndarray = theta.reshape(self._inside.shape)[self._core] * unit
        return smoothed


def noise_deviation(volume: np.ndarray, mask: np.ndarray) -> float:
    """The noise level, from the interquartile range of differences between adjacent voxels."""
    differences = np.concatenate(
        [
            np.diff(volume, axis=axis)[np.delete(mask, 0, axis) & np.delete(mask, -1, axis)]
            for axis in range(3)
        ]
    )
    if not len(differences):
        return 0.0
    low, high = np.percentile(differences, [25, 75])
    return float(high - low) / _IQR_OF_DIFFERENCES


def _bandwidths(squares: np.ndarray, hmax: float, first: int) -> list[float]:
    """Those at which the kernel averages 1.25**first, 1.25**(first + 1), ... voxels in effect."""

    def excess(h: float, wanted: float) -> float:
        weights = np.maximum(1 - squares / h**2, 0)
        return float(weights.sum() ** 2 / (weights**2).sum() - wanted)

    last = int(np.log(excess(hmax, 0)) / np.log(_GROWTH))
    steps = range(first, last + 1)
    return [optimize.brentq(excess, 0.5, hmax, args=(_GROWTH**k,)) for k in steps] or [hmax]


def _runs(inside: np.ndarray) -> np.ndarray:
    """For each line of the last axis, the flat range from its first mask voxel past its last."""
    lines = inside.reshape(-1, inside.shape[-1]) > 0
    base = np.arange(len(lines)) * lines.shape[1]
    ends = [base + lines.argmax(axis=1), base + lines.shape[1] - lines[:, ::-1].argmax(axis=1)]
    runs: np.ndarray = np.column_stack(ends)[lines.any(axis=1)]
    return runs


@kernel
def _step(
    values: np.ndarray,
    inside: np.ndarray,
    theta: np.ndarray,
    sums: np.ndarray,
    runs: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The next theta, by the formula in the class's docstring; ``sums`` is updated in place."""
    zero, one, slope = np.float32(0), np.float32(1), np.float32(1 / (1 - _PLATEAU))
    updated = np.zeros_like(theta)
    for run in range(len(runs)):
        start, length = np.uint64(runs[run, 0]), np.uint64(runs[run, 1] - runs[run, 0])
        total, mass = np.zeros(length, np.float32), np.zeros(length, np.float32)
        for n in range(len(offsets)):
            # Unsigned indices need no check for wrap-around, which lets the loop vectorise.
            other, location = np.uint64(runs[run, 0] + offsets[n]), weights[n]
            for i in range(length):
                gap = theta[start + i] - theta[other + i]
                weight = min(one, max(zero, slope * (one - sums[start + i] * gap * gap)))
                weight *= location * inside[other + i]
                total[i] += weight * values[other + i]
                mass[i] += weight
        for i in range(length):
            if inside[start + i] > 0:
                updated[start + i], sums[start + i] = total[i] / mass[i], mass[i]
    return updated
