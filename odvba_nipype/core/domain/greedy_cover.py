"""The graph-assisted greedy cover (Zhang and Davatzikos 2011, table III).

Each step takes the neighbourhood with the most uncovered voxels among those of which at least the
fraction ``overlap`` is covered already. The paper leaves two cases open. If none meets that bound,
the step takes the best of those that touch the covered voxels, and if none touches them (at the
start, and in each separate piece of the mask), the best of all. Ties go to the lowest voxel.

The graph G is never stored. When a voxel becomes covered, the counts of the neighbourhoods that
hold it are lowered, so a step looks only near its last choice.
"""

import numpy as np

from odvba_nipype.core.domain.balls import Balls, draw
from odvba_nipype.core.kernels.jit import kernel


def greedy_centers(balls: Balls, k: int, overlap: float) -> np.ndarray:
    """The centres of the chosen neighbourhoods, in the order of their choice."""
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
    """Store each row's best candidate as a key that sorts by tier, gain and then lowest voxel."""
    n_voxels = len(size)
    for row in range(first, last):
        best = 0
        for voxel in range(row_bounds[row], row_bounds[row + 1]):
            gain = uncovered[balls.position[voxel]]
            if gain > 0:
                shared = size[voxel] - gain
                tier = 2 if shared >= overlap * size[voxel] else int(shared > 0)
                best = max(best, (tier * (k + 1) + gain) * n_voxels + n_voxels - 1 - voxel)
        best_in_row[row] = best
