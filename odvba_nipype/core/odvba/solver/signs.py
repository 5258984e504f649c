"""The exact solutions where g = b = 0, as in ``tuned`` for a continuous variable.

The matrix is then tau^2 I, so w = max(0, c) / tau^2. The filters of the two directions are the
positive and the negative part of one vector, and are found in one pass.
"""

import numpy as np

from odvba_nipype.core.kernels.borrow import borrow, keep_until_here
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, Vector, fill, load, prefetch, store, where
from odvba_nipype.core.odvba.solver.block import new_blocks
from odvba_nipype.core.odvba.solver.grams import energy_of


@kernel
def solve_by_signs(
    data: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    differences: np.ndarray,
    products: np.ndarray,
    factor: float,
    tau2: float,
    weights: np.ndarray,
    moments: np.ndarray,
    grams: np.ndarray,
    places: np.ndarray,
) -> None:
    """Solve a slab for ``factor`` and for its negative.

    These are the first axis of ``weights`` and ``moments``. The moment d'w is 0 if ``differences``
    has no rows.
    """
    room, gain = new_blocks(2, bounds, weights), fill(weights, factor / tau2)
    data, members, differences, products = borrow((data, members, differences, products))
    blocks, weights, moments, grams = borrow((room, weights, moments, grams))
    first, second = weights[0], weights[1]
    for n in range(len(bounds) - 1):
        start, rows = bounds[n] - bounds[0], members[bounds[n] : bounds[n + 1]]
        positive, negative = blocks[0][: len(rows)], blocks[1][: len(rows)]
        gram = grams[places[n] : places[n + 1]] if len(places) else grams[:0]
        for lane in range(0, weights.shape[2], LANES):
            above = below = fill(weights, 0)
            for i in range(len(rows)):
                prefetch(products, members[min(bounds[n + 1] + i, len(members) - 1)], lane)
                value = gain * load(products, rows[i], lane)
                up = where(value < 0, 0, value)
                down = up - value
                store(positive, i, 0, up)
                store(negative, i, 0, down)
                store(first, start + i, lane, up)
                store(second, start + i, lane, down)
                above, below = above + up * up, below + down * down
            _finish(data, rows, gram, differences, positive, above, tau2, moments[0, n], lane)
            _finish(data, rows, gram, differences, negative, below, tau2, moments[1, n], lane)
    keep_until_here(room)


@kernel
def _finish(
    data: np.ndarray,
    rows: np.ndarray,
    gram: np.ndarray,
    differences: np.ndarray,
    w: np.ndarray,
    w_squared: Vector,
    tau2: float,
    moments: np.ndarray,
    lane: int,
) -> None:
    """Store the moments as ``block.deliver`` does. Only an overflow casts doubt on a solution."""
    separation, energy = fill(w, 0), energy_of(data, rows, gram, w)
    for i in range(len(rows) if len(differences) else 0):
        separation += load(differences, rows[i], lane) * load(w, i, 0)
    store(moments, 0, lane, separation)
    store(moments, 1, lane, energy)
    store(moments, 2, lane, where(w_squared + energy < np.inf, w_squared, np.nan))
    store(moments, 3, lane, tau2 * w_squared)
