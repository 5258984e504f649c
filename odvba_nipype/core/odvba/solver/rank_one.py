"""The exact solution where the matrix is a multiple of the identity less a rank-one term."""

import numpy as np

from odvba_nipype.core.kernels.borrow import borrow, keep_until_here
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import (
    LANES,
    Vector,
    absolute,
    any_lane,
    fill,
    load,
    sqrt,
    store,
    where,
)
from odvba_nipype.core.odvba.solver.block import (
    deliver,
    gather,
    new_blocks,
    normalize,
)
from odvba_nipype.core.odvba.solver.grams import NO_GRAMS, NO_PLACES, energy_of

#: The error of v and c, in units of rounding.
NOISE = 4
#: u starts at this multiple of v'c. For a constant c, it falls from there without overshooting.
FIRST_GUESS = 1e6

_NEWTON_STEPS = 60


@kernel
def project(
    right: np.ndarray,
    v: np.ndarray,
    along: Vector,
    sigma: Vector,
    floor: Vector,
    u: Vector,
    w: np.ndarray,
) -> tuple[Vector, Vector]:
    """Minimise w'Pw - 2 right'w over w >= 0, where P is ``floor`` along v and ``sigma`` elsewhere.

    The optimum is w = max(0, right + u v) / sigma. With kappa = sigma - floor, ``along`` = v'right
    and sums over the voxels where w is 0, the scalar u solves

        u (floor + kappa sum(v^2)) = kappa (along - sum(v right)),

    a form in which nothing cancels when ``floor`` is tiny. It is monotone and piecewise linear, and
    is solved by Newton's method inside a bracket, starting from the given ``u``.

    Returns u and sum(v^2). That counts voxels within rounding of 0, and is NaN where Newton's
    method did not end.
    """
    kappa, precision = sigma - floor, 2 * NOISE * np.finfo(v.dtype).eps
    low, high = fill(v, -np.inf), fill(v, np.inf)
    moving = low < high
    for _ in range(_NEWTON_STEPS):
        off_vv = off_vr = fill(v, 0)
        for i in range(len(v)):
            unit, value = load(v, i, 0), load(right, i, 0)
            off = where(value + u * unit <= 0, unit, 0)
            off_vv += off * off
            off_vr += off * value
        new = kappa * (along - off_vr) / (floor + kappa * off_vv)
        low, high = where(new > u, u, low), where(new < u, u, high)
        margin = precision * absolute(u)
        moving = moving & (absolute(new - u) > margin) & (high - low > margin)
        if not any_lane(moving):
            break
        u = where(moving, where((low < new) & (new < high), new, 0.5 * (low + high)), u)
    inverse, doubt = 1 / sigma, fill(v, precision / np.sqrt(len(v)))
    off_vv, margin = where(moving, fill(v, np.nan), 0), doubt * absolute(u)
    for i in range(len(v)):
        unit = load(v, i, 0)
        value = load(right, i, 0) + u * unit
        store(w, i, 0, where(value > 0, value * inverse, 0))
        off_vv += where(value <= margin, unit * unit + doubt * doubt, 0)
    return u, off_vv


@kernel
def rounding_error(
    v: np.ndarray, c_squared: Vector, u: Vector, off_vv: Vector, sigma: Vector, floor: Vector
) -> Vector:
    """How far w moves if v and c are wrong by ``NOISE``.

    It is large where only a few voxels are off, and barely so: they alone then hold u back.
    """
    each = NOISE * np.finfo(v.dtype).eps / np.sqrt(len(v))
    kappa, c = sigma - floor, sqrt(c_squared)
    shift = (c + 2 * absolute(u) * sqrt(off_vv)) * kappa / (floor + kappa * off_vv)
    return each * (c + shift) / sigma


@kernel
def solve_without_scatter(
    data: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    differences: np.ndarray,
    products: np.ndarray,
    factor: float,
    separation_weight: np.ndarray,
    tau2: float,
    weights: np.ndarray,
    moments: np.ndarray,
    grams: np.ndarray = NO_GRAMS,
    places: np.ndarray = NO_PLACES,
) -> None:
    """Solve a slab of neighbourhoods where g = 0: A is then P itself, and v is along d.

    The arguments are those of ``low_rank.solve_with_scatter``, for one factor. ``places`` are
    the slab's bounds in ``grams``, or empty.
    """
    room, floor = new_blocks(4, bounds, weights), fill(weights, tau2)
    data, members, differences, products = borrow((data, members, differences, products))
    blocks, weights, moments, grams = borrow((room, weights, moments, grams))
    for n in range(len(bounds) - 1):
        rows = members[bounds[n] : bounds[n + 1]]
        k, own = len(rows), weights[bounds[n] - bounds[0] :]
        d, c, v, w = blocks[0][:k], blocks[1][:k], blocks[2][:k], blocks[3][:k]
        gram = grams[places[n] : places[n + 1]] if len(places) else grams[:0]
        for lane in range(0, weights.shape[1], LANES):
            gather(differences, products, factor, rows, lane, d, c)
            d_squared, along, c_squared = normalize(d, c, v)
            sigma = load(separation_weight, 0, lane) * d_squared + floor
            guess = where(sigma > floor, FIRST_GUESS * along, 0)
            u, off_vv = project(c, v, along, sigma, floor, guess, w)
            error = rounding_error(v, c_squared, u, off_vv, sigma, floor)
            # Where c is nearly all negative, w is tiny, and is judged on the scale of c.
            energy, size = energy_of(data, rows, gram, w), sqrt(c_squared) / sigma
            deliver(d, c, w, energy, error, size, own, moments[n], lane)
    keep_until_here(room)
