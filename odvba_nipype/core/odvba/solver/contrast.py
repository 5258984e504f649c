"""Filters for an F test: each neighbourhood solves the one-column program of its best contrast.

With D = Z'H for the q tested columns, the best contrast is the leading right singular vector a of
D, and d = D a. Rotating the columns rotates a with them, so their coding changes nothing. The sign
of a does not matter either, since the objective has d only in d d'.
"""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, fill, load, sqrt, store, where
from odvba_nipype.core.odvba.solver.block import new_blocks, normalize
from odvba_nipype.core.odvba.solver.grams import energy_of
from odvba_nipype.core.odvba.solver.rank_one import FIRST_GUESS, project

# D'D is squared this often, which raises the ratio of its eigenvalues to the power 256.
_SQUARINGS = 8


@kernel
def best_contrast(
    differences: np.ndarray,
    rows: np.ndarray,
    lane: int,
    lanes: int,
    work: np.ndarray,
    d: np.ndarray,
) -> None:
    """Fill ``d`` with D a. Row v of ``differences`` has ``lanes`` values for each of the q columns.

    ``work`` is room for three q x q matrices of lanes.
    """
    q = differences.shape[1] // lanes
    gram, square, a = work[0], work[1], work[2]
    for i in range(q):
        for j in range(i + 1):
            total = mean = fill(d, 0)
            for row in rows:
                value = load(differences, row, i * lanes + lane)
                total, mean = total + value * load(differences, row, j * lanes + lane), mean + value
            store(gram, i * q + j, 0, total)
            store(gram, j * q + i, 0, total)
            store(a, q + i, 0, mean)
    for _ in range(_SQUARINGS):
        trace = fill(d, 0)
        for i in range(q):
            trace += load(gram, i * q + i, 0)
        inverse = where(trace > 0, 1 / trace, 0)
        for i in range(q * q):
            store(gram, i, 0, load(gram, i, 0) * inverse)
        for i in range(q):
            for j in range(q):
                total = fill(d, 0)
                for m in range(q):
                    total += load(gram, i * q + m, 0) * load(gram, m * q + j, 0)
                store(square, i * q + j, 0, total)
        gram, square = square, gram
    # The power is nearly a a'. Applied to the neighbourhood's mean, it gives a multiple of a.
    squares = fill(d, 0)
    for i in range(q):
        total = fill(d, 0)
        for j in range(q):
            total += load(gram, i * q + j, 0) * load(a, q + j, 0)
        store(a, i, 0, total)
        squares += total * total
    inverse = where(squares > 1e-30, 1 / sqrt(squares), 0)
    for v in range(len(rows)):
        total = fill(d, 0)
        for i in range(q):
            total += load(a, i, 0) * load(differences, rows[v], i * lanes + lane)
        store(d, v, 0, total * inverse)


@kernel
def solve_best_contrasts(
    data: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    differences: np.ndarray,
    factor: float,
    tau2: float,
    weights: np.ndarray,
    moments: np.ndarray,
    grams: np.ndarray,
    places: np.ndarray,
) -> None:
    """``rank_one.solve_without_scatter`` for an F test. The first moment is |D'w|."""
    lanes = weights.shape[1]
    q = differences.shape[1] // lanes
    blocks, floor = new_blocks(4, bounds, weights), fill(weights, tau2)
    work = np.empty((3, q * q + q, LANES), np.float32)
    blocks[1][:] = factor
    for n in range(len(bounds) - 1):
        rows = members[bounds[n] : bounds[n + 1]]
        k, own = len(rows), weights[bounds[n] - bounds[0] :]
        d, c, v, w = blocks[0][:k], blocks[1][:k], blocks[2][:k], blocks[3][:k]
        gram = grams[places[n] : places[n + 1]] if len(places) else grams[:0]
        for lane in range(0, lanes, LANES):
            best_contrast(differences, rows, lane, lanes, work, d)
            d_squared, along, _ = normalize(d, c, v)
            sigma = d_squared + floor
            project(c, v, along, sigma, floor, where(sigma > floor, FIRST_GUESS * along, 0), w)
            explained = w_squared = fill(w, 0)
            for i in range(k):
                store(own, i, lane, load(w, i, 0))
                w_squared += load(w, i, 0) * load(w, i, 0)
            for j in range(q):
                total = fill(w, 0)
                for i in range(k):
                    total += load(w, i, 0) * load(differences, rows[i], j * lanes + lane)
                explained += total * total
            store(moments[n], 0, lane, sqrt(explained))
            store(moments[n], 1, lane, energy_of(data, rows, gram, w))
            store(moments[n], 2, lane, w_squared)
            store(moments[n], 3, lane, fill(w, 0))
