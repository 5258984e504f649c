"""The largest TFCE score of a map, which is all that the family-wise test needs of a null map.

It is exact, and several times quicker than the scores of all voxels: as the threshold falls, each
cluster carries only the integral of its best peak, so no tree is kept.
"""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import prefetch

_DIGIT = 11
# The neighbours of the element that is added this much later are fetched in advance.
AHEAD = 12
_N_CHECKS = 32


@kernel
def power(base: float, exponent: float) -> float:
    """``base ** exponent``, without the general routine for the usual exponents."""
    if exponent == 0.5:
        return np.sqrt(base)
    if exponent == 3:
        return base * base * base
    return base if exponent == 1 else base**exponent


@kernel
def descending(heights: np.ndarray, threshold: float) -> np.ndarray:
    """The elements above a threshold of 0 or more, from the highest down; later ones win ties.

    Positive floats sort as their bits do, so three passes of a radix sort order them.
    """
    bits, n = heights.view(np.uint32), 0
    keys = np.empty(len(heights) + 1, np.uint64)
    for i in range(len(heights) - 1, -1, -1):
        keys[np.uint32(n)] = np.uint64(bits[i] ^ np.uint32(0x7FFFFFFF)) << np.uint64(
            32
        ) | np.uint64(i)
        n += heights[i] > threshold
    keys, spare, digit = keys[:n], np.empty(n, np.uint64), np.uint64((1 << _DIGIT) - 1)
    starts = np.zeros((3, 1 << _DIGIT), np.uint32)
    for i in range(n):
        for place in range(3):
            starts[place, keys[i] >> np.uint64(32 + place * _DIGIT) & digit] += 1
    for place in range(3):
        own, shift, total = starts[place], np.uint64(32 + place * _DIGIT), 0
        for bucket in range(len(own)):
            own[bucket], total = total, total + own[bucket]
        for i in range(n):
            bucket = keys[i] >> shift & digit
            spare[own[bucket]] = keys[i]
            own[bucket] += 1
        keys, spare = spare, keys
    return keys.astype(np.uint32)


@kernel
def highest_tfce(
    heights: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    e: float,
    h: float,
    rival: float,
) -> float:
    """The maximum over elements of the integral of ``extent ** e * height ** h``, or ``rival``.

    Parameters
    ----------
    neighbors
        Elements x degree, uint32; a row is filled up with the number of elements.
    weights
        Each element's size, or an empty array to count elements.
    rival
        Another map's maximum. The work stops as soon as this map cannot reach it.
    """
    order = descending(heights, 0.0)
    n = len(order)
    # Each peak starts a basin. Basin 0 stands for elements that are still below the threshold.
    basin = np.zeros(len(heights) + 1, np.uint32)
    cluster = np.empty(n + 1, np.uint32)  # of each basin; always up to date
    ring, n_basins = np.empty(n + 1, np.uint32), np.empty(n + 1, np.uint32)
    state = np.empty((n + 1, 4))  # the integral, down to which level, the extent, and its power
    cluster[0], count = 0, 0
    basins, levels = basin.reshape(1, -1), np.empty(n)
    for i in range(n):
        levels[i] = power(np.float64(heights[order[i]]), h + 1)
    stride = check = n // _N_CHECKS + 1
    still = _still_to_gain(order, levels, weights, e, stride)
    for i in range(n):
        element, level = order[i], levels[i]
        if i == check and rival > 0:
            most = (_best(cluster, state, count, level) + still[i // stride]) / (h + 1)
            if 1.0001 * most < rival:
                return rival
            check += stride
        prefetch(neighbors, order[min(i + 2 * AHEAD, n - 1)], 0)
        prefetch(neighbors, order[min(i + 2 * AHEAD, n - 1)], neighbors.shape[1] - 1)
        later = order[min(i + AHEAD, n - 1)]
        for j in range(neighbors.shape[1]):
            prefetch(basins, 0, neighbors[later, j])
        own, least = np.uint32(0), np.uint32(0xFFFFFFFF)
        for j in range(neighbors.shape[1]):
            other = cluster[basin[neighbors[element, j]]]
            own, least = max(own, other), min(least, np.uint32(other - np.uint32(1)))
        if own == 0:
            count += 1
            own = np.uint32(count)
            cluster[own], ring[own], n_basins[own] = own, own, 1
            state[own, 0], state[own, 2] = 0, 0
        else:
            state[own, 0] += state[own, 3] * (state[own, 1] - level)
            for j in range(neighbors.shape[1] if least + 1 != own else 0):
                other = cluster[basin[neighbors[element, j]]]
                if other == 0 or other == own:
                    continue
                best = state[other, 0] + state[other, 3] * (state[other, 1] - level)
                best, extent = max(best, state[own, 0]), state[own, 2] + state[other, 2]
                if n_basins[other] > n_basins[own]:
                    own, other = other, own
                member = other
                for _ in range(n_basins[other]):
                    cluster[member], member = own, ring[member]
                ring[own], ring[other] = ring[other], ring[own]
                n_basins[own] += n_basins[other]
                state[own, 0], state[own, 2] = best, extent
        extent = state[own, 2] + (weights[element] if len(weights) else 1.0)
        state[own, 1], state[own, 2], state[own, 3] = level, extent, power(extent, e)
        basin[element] = own
    return max(rival, _best(cluster, state, count, 0.0) / (h + 1))


@kernel
def _best(cluster: np.ndarray, state: np.ndarray, count: int, level: float) -> float:
    """The largest integral of any cluster, down to ``level``."""
    best = 0.0
    for k in range(1, count + 1):
        if cluster[k] == k:
            best = max(best, state[k, 0] + state[k, 3] * (state[k, 1] - level))
    return best


@kernel
def _still_to_gain(
    order: np.ndarray, levels: np.ndarray, weights: np.ndarray, e: float, stride: int
) -> np.ndarray:
    """A bound on any integral below every ``stride``-th level: that of one cluster of them all."""
    gains, extent = np.zeros(_N_CHECKS + 1), 0.0
    for start in range(0, len(order), stride):
        stop = min(start + stride, len(order))
        for i in range(start, stop):
            extent += weights[order[i]] if len(weights) else 1.0
        lower = levels[stop] if stop < len(order) else 0.0
        gains[start // stride] = power(extent, e) * (levels[start] - lower)
    return np.cumsum(gains[::-1])[::-1]
