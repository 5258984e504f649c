"""The kernels of ``multiscale``. Lanes, one per relabelling, are the last axis of every array."""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, aligned_empty, fill, load, sqrt, store, where

_SLAB = 1024  # points whose products stay in the cache until they are turned into g
# A smaller share of unexplained variance is float32 rounding.
_LEAST_RESIDUAL = np.float32(1e-5)
# (a + b + sqrt((a - b) ** 2 + _SOFTNESS)) / 2 is log(exp(a) + exp(b)) where a = b, and far apart.
_SOFTNESS = (2 * np.log(2)) ** 2


def evidence(data: np.ndarray, bases: np.ndarray, dof: float) -> np.ndarray:
    """g: the correlations with the tested columns, scaled so that |g|^2 = -dof log(1 - R^2).

    ``data`` has unit rows, and ``bases`` is subjects x q x lanes. Returns points x q x lanes.
    """
    g = aligned_empty((len(data), *bases.shape[1:]))
    columns = bases.reshape(len(bases), -1)
    logs = np.empty((_SLAB, bases.shape[2]), np.float32)
    for start in range(0, len(data), _SLAB):
        r = g[start : start + _SLAB]
        flat, own = r.reshape(len(r), -1), logs[: len(r)]
        np.matmul(data[start : start + _SLAB], columns, out=flat)
        _unexplained(flat, own)
        _rescale(flat, np.log(own, out=own), np.float32(dof))
    return g


@kernel
def _unexplained(r: np.ndarray, out: np.ndarray) -> None:
    lanes = out.shape[1]
    for i in range(len(r)):
        for lane in range(0, lanes, LANES):
            left = fill(r, 1)
            for column in range(lane, r.shape[1], lanes):
                left -= load(r, i, column) * load(r, i, column)
            store(out, i, lane, where(left > _LEAST_RESIDUAL, left, _LEAST_RESIDUAL))


@kernel
def _rescale(r: np.ndarray, logs: np.ndarray, dof: np.float32) -> None:
    lanes = logs.shape[1]
    for i in range(len(r)):
        for lane in range(0, lanes, LANES):
            explained = fill(r, 0)
            for column in range(lane, r.shape[1], lanes):
                explained += load(r, i, column) * load(r, i, column)
            # 1 - R^2 has lost the digits of a small R^2, and there the series is exact enough.
            ratio = where(
                explained > 0.01, (0 - load(logs, i, lane)) / explained, 1 + explained / 2
            )
            gain = sqrt(dof * ratio)
            for column in range(lane, r.shape[1], lanes):
                store(r, i, column, load(r, i, column) * gain)


@kernel
def signed_scores(
    bounds: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    g: np.ndarray,
    first: int,
    scores: np.ndarray,
    own: np.ndarray,
) -> None:
    """The weighted root mean squares of the positive and the negative part of g.

    ``bounds`` are those of the neighbourhoods from ``first`` on. ``scores`` and ``own``, each
    centre's own g, are 2 x neighbourhoods x lanes.
    """
    for n in range(len(bounds) - 1):
        for lane in range(0, g.shape[1], LANES):
            positive = negative = fill(g, 0)
            for entry in range(np.uint64(bounds[n]), np.uint64(bounds[n + 1])):
                value = load(g, members[entry], lane)
                above = where(value > 0, value, 0)
                below, weighted = above - value, weights[entry] * value
                positive += weighted * above
                negative -= weighted * below
            store(scores[0], n, lane, sqrt(positive))
            store(scores[1], n, lane, sqrt(negative))
            store(own[0], n, lane, load(g, first + n, lane))
            store(own[1], n, lane, 0 - load(g, first + n, lane))


@kernel
def contrast_scores(
    bounds: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    g: np.ndarray,
    first: int,
    scores: np.ndarray,
    own: np.ndarray,
) -> None:
    """:func:`signed_scores` of an F test, whose g has q columns for each lane, one after another.

    Each neighbourhood takes its mean g as its own contrast, and scores the positive part of g along
    it. Rotating the tested columns changes nothing. A centre without members has its own contrast.
    """
    lanes = scores.shape[2]
    q = g.shape[1] // lanes
    mean = np.empty((q, LANES), np.float32)
    for n in range(len(bounds) - 1):
        start, stop = np.uint64(bounds[n]), np.uint64(bounds[n + 1])
        for lane in range(0, lanes, LANES):
            squares = centre = total = fill(g, 0)
            for j in range(q):
                middle = load(g, first + n, j * lanes + lane)
                part = middle if start == stop else fill(g, 0)
                for entry in range(start, stop):
                    part += weights[entry] * load(g, members[entry], j * lanes + lane)
                store(mean, j, 0, part)
                squares, centre = squares + part * part, centre + part * middle
            for entry in range(start, stop):
                along = load(mean, 0, 0) * load(g, members[entry], lane)
                for j in range(1, q):
                    along += load(mean, j, 0) * load(g, members[entry], j * lanes + lane)
                total += weights[entry] * along * where(along > 0, along, 0)
            inverse = where(squares > 1e-20, 1 / sqrt(squares), 0)
            store(scores[0], n, lane, sqrt(total) * inverse)
            store(own[0], n, lane, centre * inverse)


@kernel
def combine(
    scores: np.ndarray,
    own: np.ndarray,
    mean: np.ndarray,
    gain: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    wider: np.ndarray,
    rule: tuple[float, float, float],
    out: np.ndarray,
) -> None:
    """Standardise one direction's scores, add the wider scales, and cap by the point's own g.

    ``rule`` is the slope and the offset of the cap, and what the soft maximum is lowered by.
    A point whose ``gain`` is 0 has no score of its own.
    """
    slope, offset, lowered = rule
    for n in range(len(bounds) - 1):
        start, stop = np.uint64(bounds[n]), np.uint64(bounds[n + 1])
        for lane in range(0, out.shape[1], LANES):
            z, above = (load(scores, n, lane) - mean[n]) * gain[n], fill(out, 0)
            for entry in range(start, stop):
                above += weights[entry] * load(wider, members[entry], lane)
            if gain[n] == 0:
                z = above
            elif start < stop:
                z = 0.5 * (z + above + sqrt((z - above) * (z - above) + _SOFTNESS)) - lowered
            cap = slope * load(own, n, lane) + offset
            store(out, n, lane, where(z < cap, z, cap))
