"""Grouping a neighbourhood's programs into blocks that converge alike.

A block iterates until its slowest lane is done, and a lane is slow where b |d|^2 is small beside
the largest eigenvalue of g Z'Z.
"""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, any_lane, fill, load, store

# While that ratio is above this in every lane, sorting costs more than it saves.
_QUICK_RATIO = 2.0


@kernel
def blocks_alike(
    differences: np.ndarray, rows: np.ndarray, separation_weight: np.ndarray, largest: float
) -> np.ndarray:
    """The lanes as blocks x ``LANES``: slowest first, or in their own order if all are quick."""
    strength, some_slow = np.empty_like(separation_weight), False
    for lane in range(0, strength.shape[1], LANES):
        total = fill(differences, 0)
        for row in rows:
            total += load(differences, row, lane) * load(differences, row, lane)
        total *= load(separation_weight, 0, lane)
        store(strength, 0, lane, total)
        some_slow |= any_lane(total < _QUICK_RATIO * largest)
    order = np.arange(strength.shape[1]).astype(np.uint32)
    for i in range(1, len(order) if some_slow and len(order) > LANES else 0):
        while i and strength[0, order[i]] < strength[0, order[i - 1]]:
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
    return order.reshape(-1, LANES)


@kernel
def pick(source: np.ndarray, rows: np.ndarray, lanes: np.ndarray, block: np.ndarray) -> None:
    """``block[: len(rows)] = source[rows][:, lanes]``."""
    if _adjacent(lanes):
        for i in range(len(rows)):
            store(block, i, 0, load(source, rows[i], lanes[0]))
        return
    for i in range(len(rows)):
        for j in range(LANES):
            block[i, j] = source[np.uint32(rows[i]), lanes[j]]


@kernel
def put(block: np.ndarray, lanes: np.ndarray, target: np.ndarray) -> None:
    """``target[: len(block), lanes] = block``."""
    if _adjacent(lanes):
        for i in range(len(block)):
            store(target, i, lanes[0], load(block, i, 0))
        return
    for i in range(len(block)):
        for j in range(LANES):
            target[i, lanes[j]] = block[i, j]


@kernel
def _adjacent(lanes: np.ndarray) -> bool:
    steps = 0
    for j in range(1, LANES):
        steps += lanes[j] == lanes[j - 1] + 1
    return steps == LANES - 1
