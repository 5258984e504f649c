"""The median distance between the people of two groups, for a batch of relabellings.

Under any relabelling, that median lies near the median over all pairs of people. For ``|a - b|``
the pairs below a threshold can be counted without being listed, so only a band of pairs round the
middle is sorted, and the time is about linear in the number of people.
"""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, any_lane, fill, load, store, where

# In pairs per person: how far below the middle the band starts, and how much it grows at a time.
_START, _SLICE = 0.9, 2.5
_MOST_RANKED = 512


def in_lanes(members: np.ndarray) -> np.ndarray:
    """People x batch indicators as float32, with the batch repeated to fill whole vectors."""
    columns = np.arange(members.shape[1] + -members.shape[1] % LANES) % members.shape[1]
    return np.ascontiguousarray(members[:, columns], dtype=np.float32)


@kernel
def median_gap(
    values: np.ndarray, order: np.ndarray, in_a: np.ndarray, in_b: np.ndarray, floors: np.ndarray
) -> np.ndarray:
    """The median of ``|a - b|`` for each row of ``values`` and column of the indicators.

    ``order`` sorts each row. The indicators are from :func:`in_lanes`. A row whose medians all lie
    below its entry in ``floors`` may get zeros instead.
    """
    n, batch = in_a.shape
    n_pairs = n * (n - 1) // 2
    # Rows: how many pairs have been passed, the ranks of the two middle ones, and their distances.
    state = np.zeros((5, batch), np.float32)
    for k in range(batch):
        size = int(in_a[:, k].sum() * in_b[:, k].sum())
        state[1, k], state[2, k] = (size + 1) // 2, size // 2 + 1
    below = np.zeros((2 * n + 2, batch), np.float32)
    row, reach = np.full(n + 1, np.inf, np.float32), np.empty(n, np.int64)
    gaps, pairs = np.empty(n_pairs, np.float32), np.empty((n_pairs, 2), np.int32)
    ranked, medians = np.empty(n_pairs, np.int64), np.zeros((len(values), batch))
    for voxel in range(len(values)):
        people = order[voxel]
        for i in range(n):
            row[i] = values[voxel, people[i]]
            for k in range(0, batch, LANES):
                store(below, 2 * i + 2, k, load(below, 2 * i, k) + load(in_a, people[i], k))
                store(below, 2 * i + 3, k, load(below, 2 * i + 1, k) + load(in_b, people[i], k))
        if floors[voxel] > 0:
            _advance(row, 0.999999 * floors[voxel], reach)
            if _count_passed(reach, people, in_a, in_b, below, state)[1]:
                continue
        # The median gap of a normal sample is 0.7 interquartile ranges; counts correct that guess.
        limit = 0.6 * (row[3 * n // 4] - row[n // 4])
        aim = n_pairs / 2 - _START * n
        limit *= aim / max(1, _advance(row, limit, reach))
        while True:
            limit = limit if aim > 0 else -1.0
            passed = _advance(row, limit, reach)
            if _count_passed(reach, people, in_a, in_b, below, state)[0]:
                break
            aim -= n / 2
            limit *= min(0.95, aim / passed)
        while True:
            limit *= 1 + _SLICE * n / max(n, passed)
            count, limit = _next_slice(row, limit, reach, people, gaps, pairs)
            passed += count
            _rank(gaps[:count], ranked)
            if _walk(gaps, pairs, ranked[:count], in_a, in_b, state) or passed == n_pairs:
                break
        for k in range(batch):
            medians[voxel, k] = (np.float64(state[3, k]) + state[4, k]) / 2
    return medians


@kernel
def _advance(row: np.ndarray, limit: float, reach: np.ndarray) -> int:
    """Set each ``reach[i]`` to the first later person beyond ``limit``; count the pairs within."""
    end, passed = 0, 0
    for i in range(len(reach)):
        end = max(end, i + 1)
        while end < len(reach) and row[end] - row[i] <= limit:
            end += 1
        reach[i] = end
        passed += end - i - 1
    return passed


@kernel
def _count_passed(
    reach: np.ndarray,
    people: np.ndarray,
    in_a: np.ndarray,
    in_b: np.ndarray,
    below: np.ndarray,
    state: np.ndarray,
) -> tuple[bool, bool]:
    """Count the pairs within reach that join the groups: is no middle one among them? Are all?"""
    none = every = True
    for k in range(0, state.shape[1], LANES):
        from_a = from_b = fill(state, 0)
        for i in range(len(reach)):
            first, last = 2 * i + 2, 2 * reach[i]
            from_b += load(in_b, people[i], k) * (load(below, last, k) - load(below, first, k))
            others = load(below, last + 1, k) - load(below, first + 1, k)
            from_a += load(in_a, people[i], k) * others
        passed = from_a + from_b
        store(state, 0, k, passed)
        none &= not any_lane(load(state, 1, k) <= passed)
        every &= not any_lane(passed < load(state, 2, k))
    return none, every


@kernel
def _next_slice(
    row: np.ndarray,
    limit: float,
    reach: np.ndarray,
    people: np.ndarray,
    gaps: np.ndarray,
    pairs: np.ndarray,
) -> tuple[int, float]:
    """List the further pairs up to ``limit``, raised to take at least one; return both."""
    least, count = np.inf, 0
    for i in range(len(reach)):
        least = min(least, row[reach[i]] - row[i])
    limit = max(limit, least)
    for i in range(len(reach)):
        end = reach[i]
        while end < len(reach) and row[end] - row[i] <= limit:
            gaps[count], pairs[count, 0], pairs[count, 1] = (
                row[end] - row[i],
                people[i],
                people[end],
            )
            count += 1
            end += 1
        reach[i] = end
    return count, limit


@kernel
def _rank(gaps: np.ndarray, ranked: np.ndarray) -> None:
    """Sort by counting the smaller values, which for few of them beats any sort that branches."""
    if len(gaps) > _MOST_RANKED:
        for rank, pair in enumerate(np.argsort(gaps, kind="mergesort")):
            ranked[rank] = pair
        return
    ranked[: len(gaps)] = -1
    for pair in range(len(gaps)):
        smaller = np.int32(0)
        for other in range(len(gaps)):
            smaller = np.int32(smaller + (gaps[other] < gaps[pair]))
        rank = int(smaller)
        while ranked[rank] >= 0:
            rank += 1
        ranked[rank] = pair


@kernel
def _walk(
    gaps: np.ndarray,
    pairs: np.ndarray,
    ranked: np.ndarray,
    in_a: np.ndarray,
    in_b: np.ndarray,
    state: np.ndarray,
) -> bool:
    """Pass the pairs in order, noting the middle ones. True once all have been found."""
    done = True
    for k in range(0, state.shape[1], LANES):
        passed, lower_rank, upper_rank = load(state, 0, k), load(state, 1, k), load(state, 2, k)
        lower, upper = load(state, 3, k), load(state, 4, k)
        for pair in ranked:
            if not any_lane(passed < upper_rank):
                break
            lower = where(passed < lower_rank, gaps[pair], lower)
            upper = where(passed < upper_rank, gaps[pair], upper)
            i, j = pairs[pair, 0], pairs[pair, 1]
            passed += load(in_a, i, k) * load(in_b, j, k) + load(in_b, i, k) * load(in_a, j, k)
        store(state, 0, k, passed)
        store(state, 3, k, lower)
        store(state, 4, k, upper)
        done &= not any_lane(passed < upper_rank)
    return done


@kernel
def median_of_marked(
    distances: np.ndarray, order: np.ndarray, member: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """The median of the distances that each column of ``member`` (pairs x batch) marks.

    One walk up the sorted distances serves the whole batch. It counts the steps taken before half
    of the marked pairs are passed, which is the rank of the (upper) middle one.
    """
    n_pairs, batch = member.shape
    wanted, ranks = np.empty(batch, np.int32), np.empty(batch, np.int32)
    medians = np.empty((len(distances), batch))
    for voxel in range(len(distances)):
        row, ranked = distances[voxel], order[voxel]
        for k in range(batch):
            wanted[k], ranks[k] = size[k] // 2 + 1, 0
        for rank in range(n_pairs):
            marked = member[ranked[rank]]
            for k in range(batch):
                left = np.int32(wanted[k] - marked[k])
                wanted[k] = left
                ranks[k] += left > 0
            if rank % 32 == 31 and 2 * rank > n_pairs and wanted.max() <= 0:
                break
        for k in range(batch):
            lower = upper = ranks[k]
            if size[k] % 2 == 0:
                lower -= 1
                while not member[ranked[lower], k]:
                    lower -= 1
            medians[voxel, k] = (np.float64(row[ranked[lower]]) + row[ranked[upper]]) / 2
    return medians
