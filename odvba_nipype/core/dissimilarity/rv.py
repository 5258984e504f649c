"""The RV coefficient between time series and a task waveform (Shinkareva et al. 2006)."""

from collections.abc import Callable, Sequence

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

#: ``similarity(series, waveform, weights)``: voxels x time, time, and one weight per voxel.
Similarity = Callable[[np.ndarray, np.ndarray, np.ndarray], float]

_LARGEST_BOX = 11  # the cost grows with the sixth power of the edge


def time_products(series: np.ndarray) -> np.ndarray:
    """G'G of equation 3, time x time, for voxels x time ``series``, which it centres."""
    products = np.zeros((series.shape[1],) * 2)
    for start in range(0, len(series), 4096):
        slab = np.array(series[start : start + 4096], dtype=float)
        slab -= slab.mean(axis=1, keepdims=True)
        products += slab.T @ slab
    return products


def rv_of_products(first: np.ndarray, second: np.ndarray) -> float:
    """Equation 3 from two results of :func:`time_products`; 0 if either is all zero."""
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second) / scale) if scale > 0 else 0.0


def rv_coefficient(first: np.ndarray, second: np.ndarray) -> float:
    """The RV coefficient of two voxels x time matrices, between 0 and 1 (equation 3).

    For two single time series it is the square of their correlation.

    >>> round(rv_coefficient(np.array([1.0, 2, 3]), np.array([1.0, 3, 2])), 6)
    0.25
    """
    first, second = np.atleast_2d(first, second)
    if first.ndim != 2 or first.shape[1:] != second.shape[1:]:
        raise InputError(f"Series of shapes {first.shape} and {second.shape} differ in length.")
    return rv_of_products(time_products(first), time_products(second))


def gaussian_weights(size: int | Sequence[int] = 3, sigma: float = 1.0) -> np.ndarray:
    """The 3-D box of weights of equation 2, with sum 1. ``size`` and ``sigma`` are in voxels."""
    shape = [*np.ravel(size)] * (3 if np.size(size) == 1 else 1)
    odd = range(1, _LARGEST_BOX + 1, 2)
    if len(shape) != 3 or any(n not in odd for n in shape) or not 0 < sigma < np.inf:
        raise InputError(
            f"A neighbourhood has one odd size or three, from 1 to {_LARGEST_BOX}, and a sigma "
            f"above 0, all in voxels; not size {size} and sigma {sigma:g}."
        )
    squared_distance = sum(axis**2 for axis in np.ix_(*(np.arange(n) - n // 2 for n in shape)))
    weights = np.exp(-0.5 * squared_distance / sigma**2)
    return weights / weights.sum()


def center_series(series: np.ndarray) -> np.ndarray:
    """Subtract each voxel's mean in place, and set to zero those with a NaN or infinity.

    Returns a boolean vector of the voxels that do not vary, those among them.
    """
    flat = np.empty(len(series), bool)
    for start in range(0, len(series), 4096):
        rows = slice(start, start + 4096)
        slab = series[rows]
        slab[~np.isfinite(slab).all(axis=1)] = 0
        slab -= slab.mean(axis=1, keepdims=True, dtype=float)
        flat[rows] = ~slab.any(axis=1)
    return flat


def rv_map(
    series: np.ndarray, waveform: np.ndarray, mask: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """RV between the weighted neighbourhood of every voxel and the task waveform.

    Every row of the paper's W is the waveform w. With neighbours g_i and their weights o_i,
    equation 4 is then ``sum_i o_i (g_i . w)^2 / (|w|^2 sqrt(sum_ij o_i o_j (g_i . g_j)^2))``.
    Each product ``g_i . g_j`` is computed once for all the neighbourhoods that hold both voxels.

    Parameters
    ----------
    series
        Centred float32 time series of the voxels of ``mask``, voxels x time.
    waveform
        The expected response at each time point.
    mask
        3-D and boolean. Neighbours outside it are left out.
    weights
        From :func:`gaussian_weights`.

    Returns
    -------
    One float32 value per voxel; 0 where nothing in the neighbourhood varies.
    """
    _check_run(series, waveform, mask, weights)
    series = np.ascontiguousarray(series, np.float32)
    index, offsets, box = _layout(mask, weights)
    positions = np.flatnonzero(index >= 0)
    direction = waveform - np.mean(waveform)
    direction = (direction / np.linalg.norm(direction)).astype(np.float32)

    explained = np.zeros(index.size)
    explained[positions] = (series @ direction).astype(float) ** 2
    numerator = sum(
        weight * explained[positions + offset] for offset, weight in zip(offsets, box, strict=True)
    )
    scale = np.sqrt(_weighted_squares(series, index, positions, *_pairs_by_lag(offsets, box)))
    rv = np.divide(numerator, scale, out=np.zeros_like(scale), where=scale > 0)
    return np.minimum(rv, 1).astype(np.float32)


def similarity_map(
    series: np.ndarray,
    waveform: np.ndarray,
    mask: np.ndarray,
    weights: np.ndarray,
    similarity: Similarity,
) -> np.ndarray:
    """As :func:`rv_map`, with ``similarity`` called on each neighbourhood in place of RV."""
    _check_run(series, waveform, mask, weights)
    index, offsets, box = _layout(mask, weights)
    centred = waveform - np.mean(waveform)
    values = np.empty(len(series), np.float32)
    for voxel, position in enumerate(np.flatnonzero(index >= 0)):
        neighbors = index[position + offsets]
        inside = neighbors >= 0
        values[voxel] = similarity(
            series[neighbors[inside]].astype(float), centred.copy(), box[inside] / box[inside].sum()
        )
    return values


def _check_run(
    series: np.ndarray, waveform: np.ndarray, mask: np.ndarray, weights: np.ndarray
) -> None:
    if np.ndim(mask) != 3 or mask.dtype != bool:
        raise InputError("The mask must be a boolean array with three axes.")
    if np.ndim(weights) != 3 or not all(n % 2 for n in weights.shape):
        raise InputError("The weights must be a box with three odd edges; see gaussian_weights.")
    if np.ndim(waveform) != 1 or not np.isfinite(waveform).all() or not np.ptp(waveform):
        raise InputError("The waveform must be one row of finite values that vary.")
    if np.shape(series) != (expected := (np.count_nonzero(mask), len(waveform))):
        raise InputError(f"The series must be {expected} voxels x time, not {np.shape(series)}.")


def _layout(mask: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Voxel numbers on a flat, padded grid (-1 outside), and the box as offsets and weights."""
    radius = np.array(weights.shape) // 2
    steps = np.indices(weights.shape).reshape(3, -1).T - radius
    reachable = (np.abs(steps) < mask.shape).all(axis=1)  # a single slice needs a flat box only
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[mask] = np.arange(np.count_nonzero(mask))
    padded = np.pad(numbers, [(2 * r, 2 * r) for r in radius], constant_values=-1)
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    return padded.ravel(), steps[reachable] @ strides, weights.ravel()[reachable]


def _pairs_by_lag(offsets: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The unordered pairs of places in the box, grouped by the lag from first to second."""
    first, second = np.triu_indices(len(offsets))
    lag = offsets[second] - offsets[first]
    order = np.argsort(lag, kind="stable")
    lags, starts = np.unique(lag[order], return_index=True)
    pair_weights = weights[first] * weights[second] * np.where(lag == 0, 1, 2)
    return lags, np.append(starts, len(lag)), offsets[first][order], pair_weights[order]


@kernel
def _weighted_squares(
    series: np.ndarray,
    index: np.ndarray,
    positions: np.ndarray,
    lags: np.ndarray,
    bounds: np.ndarray,
    first_offsets: np.ndarray,
    pair_weights: np.ndarray,
) -> np.ndarray:
    """``sum_ij o_i o_j (g_i . g_j)^2`` over the neighbourhood of each voxel."""
    total = np.zeros(index.size)
    for voxel, position in enumerate(positions):
        for k, lag in enumerate(lags):
            other = index[position + lag]
            if other >= 0:
                square = np.float64(np.dot(series[voxel], series[other])) ** 2
                for pair in range(bounds[k], bounds[k + 1]):
                    total[position - first_offsets[pair]] += pair_weights[pair] * square
    return total[positions]
