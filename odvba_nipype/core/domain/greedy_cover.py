"""The graph-assisted greedy cover (Zhang and Davatzikos 2011, table III).

Each step takes the neighbourhood with the most uncovered voxels among those of which at least the
fraction ``overlap`` is covered already. The paper leaves two cases open. If none meets that bound,
the step takes the best of those that touch the covered voxels, and if none touches them (at the
start, and in each separate piece of the mask), the best of all. Ties go to the lowest voxel.

On a grid the graph G is never stored. When a voxel becomes covered, the counts of the
neighbourhoods that hold it are lowered, so a step looks only near its last choice.
"""

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.balls import Balls, draw
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError


def greedy_centers(balls: Balls, k: int, overlap: float) -> np.ndarray:
    """The centres of the chosen neighbourhoods, in the order of their choice."""
    if k < 1:
        raise InputError(f"k must be at least 1, not {k}.")
    offsets = np.sort(balls.shuffles[0])
    rank_of = np.ascontiguousarray(np.argsort(balls.shuffles, axis=1).T, dtype=np.int32)
    n_rows, row_length = balls.shape[0] * balls.shape[1], balls.shape[2]
    row_bounds = np.searchsorted(balls.position, np.arange(n_rows + 1) * row_length)
    return _choose(balls, offsets, rank_of, row_bounds, k, overlap)


@kernel
def _choose(
    balls: Balls,
    offsets: np.ndarray,
    rank_of: np.ndarray,
    row_bounds: np.ndarray,
    k: int,
    overlap: float,
) -> np.ndarray:
    n_voxels = len(balls.position)
    members = np.empty(k, np.int32)
    size = np.empty(n_voxels, np.int32)
    uncovered = np.zeros(len(balls.voxel_at), np.int32)
    looked_at = np.zeros(len(balls.voxel_at), np.int32)
    for voxel in range(n_voxels):
        size[voxel], looked_at[balls.position[voxel]] = draw(balls, voxel, members)
        uncovered[balls.position[voxel]] = size[voxel]

    best_in_row = np.zeros(len(row_bounds) - 1, np.int64)
    _rank_rows(0, len(best_in_row), row_bounds, balls, size, uncovered, k, overlap, best_in_row)
    covered = np.zeros(n_voxels, np.bool_)
    centers = np.empty(n_voxels, np.int64)
    for n_chosen in range(n_voxels):
        best = 0
        for i in range(len(best_in_row)):
            best = max(best, int(best_in_row[i]))
        if best == 0:
            return centers[:n_chosen]
        center = centers[n_chosen] = n_voxels - 1 - best % n_voxels
        for voxel in members[: draw(balls, center, members)[0]]:
            if not covered[voxel]:
                covered[voxel] = True
                for i in range(len(offsets)):
                    holder = np.uint64(balls.position[voxel] - offsets[i])
                    uncovered[holder] -= rank_of[i, balls.shuffle_at[holder]] < looked_at[holder]
        row = balls.position[center] // balls.shape[2]
        for step in range(-2 * balls.reach[0], 2 * balls.reach[0] + 1):
            middle = row + step * balls.shape[1]
            first = max(middle - 2 * balls.reach[1], 0)
            last = min(middle + 2 * balls.reach[1] + 1, len(best_in_row))
            _rank_rows(first, last, row_bounds, balls, size, uncovered, k, overlap, best_in_row)
    return centers


@kernel
def _rank_rows(
    first: int,
    last: int,
    row_bounds: np.ndarray,
    balls: Balls,
    size: np.ndarray,
    uncovered: np.ndarray,
    k: int,
    overlap: float,
    best_in_row: np.ndarray,
) -> None:
    """Store each row's best candidate as its key."""
    n_voxels = len(size)
    for row in range(first, last):
        best = 0
        for voxel in range(row_bounds[row], row_bounds[row + 1]):
            gain = uncovered[balls.position[voxel]]
            best = max(best, _key(voxel, n_voxels, size[voxel], gain, k, overlap))
        best_in_row[row] = best


def greedy_choice(neighborhoods: sparse.csr_array, overlap: float) -> np.ndarray:
    """The rows that the same rule chooses from a stored table of neighbourhoods x elements."""
    holders = neighborhoods.tocsc()
    arrays = (neighborhoods.indptr, neighborhoods.indices, holders.indptr, holders.indices)
    return _choose_stored(*arrays, float(overlap))


@kernel
def _choose_stored(
    bounds: np.ndarray,
    members: np.ndarray,
    holder_bounds: np.ndarray,
    holders: np.ndarray,
    overlap: float,
) -> np.ndarray:
    """The keys are the leaves of a tournament tree, whose root is the next choice."""
    size = bounds[1:] - bounds[:-1]
    n, k, uncovered = len(size), size.max(), size.copy()
    tree = np.zeros(2 * n, np.int64)
    covered, stale = np.zeros(len(holder_bounds) - 1, np.bool_), np.ones(n, np.bool_)
    changed, n_changed = np.arange(n), n
    chosen = np.empty(n, np.int64)
    for n_chosen in range(n):
        for row in changed[:n_changed]:
            stale[row], node = False, n + row
            tree[node] = _key(row, n, size[row], uncovered[row], k, overlap)
            while node > 1:
                node //= 2
                tree[node] = max(tree[2 * node], tree[2 * node + 1])
        if tree[1] == 0:
            return chosen[:n_chosen]
        best = chosen[n_chosen] = n - 1 - tree[1] % n
        n_changed = 0
        for element in members[bounds[best] : bounds[best + 1]]:
            if not covered[element]:
                covered[element] = True
                for holder in holders[holder_bounds[element] : holder_bounds[element + 1]]:
                    uncovered[holder] -= 1
                    if not stale[holder]:
                        stale[holder], changed[n_changed] = True, holder
                        n_changed += 1
    return chosen


@kernel
def _key(number: int, n: int, size: int, gain: int, k: int, overlap: float) -> int:
    """A key that sorts candidates by tier, gain and then lowest number; 0 if there is no gain."""
    shared = size - gain
    tier = 2 if shared >= overlap * size else int(shared > 0)
    return (tier * (k + 1) + gain) * n + n - 1 - number if gain > 0 else 0
