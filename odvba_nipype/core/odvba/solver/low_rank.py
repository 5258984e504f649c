"""The iteration that accounts for the scatter term g Z'Z."""

import numpy as np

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
from odvba_nipype.core.odvba.solver.block import TOLERANCE, deliver, dot, new_blocks, normalize
from odvba_nipype.core.odvba.solver.lanes import blocks_alike, pick, put
from odvba_nipype.core.odvba.solver.rank_one import FIRST_GUESS, NOISE, project, rounding_error
from odvba_nipype.core.odvba.solver.spectrum import least_eigenpair, least_scatter

# Up to this L / s, Chebyshev's acceleration converges whichever voxels switch on or off (the limit
# is 2 + 2 sqrt(2)). Above it, Nesterov's slower momentum is used.
_NESTEROV_FROM = 4.5
# Eigenvalues of g Z'Z below this share of s are the tail, whose term is seldom refreshed.
_TAIL_SHARE = 0.02
_MOST_PASSES = 3000


@kernel
def solve_with_scatter(
    eigenvalues: np.ndarray,
    eigenvectors: np.ndarray,
    ranks: np.ndarray,
    scatter_weight: float,
    bounds: np.ndarray,
    members: np.ndarray,
    differences: np.ndarray,
    products: np.ndarray,
    factors: np.ndarray,
    separation_weight: np.ndarray,
    tau2: float,
    with_energy: bool,
    weights: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Solve a slab of neighbourhoods for every lane; their number is a multiple of ``LANES``.

    Parameters
    ----------
    eigenvalues, eigenvectors, ranks
        The neighbourhoods' spectra, flat and one after another, and their lengths.
    scatter_weight, separation_weight
        g, and b as 1 x lanes.
    differences, products, factors
        d for every voxel of the mask (voxels x lanes). c is each factor in turn, times the products
        if there are any.
    weights, moments
        Outputs, as in ``batch.Filters``, with a first axis for the factors. |w|^2 is NaN where a
        solution cannot be trusted.
    """
    blocks, few = new_blocks(12, bounds, weights), np.empty((4, LANES), weights.dtype)
    only_row = np.zeros(1, members.dtype)
    value_at = vector_at = 0
    for n in range(len(ranks)):
        rows, first = members[bounds[n] : bounds[n + 1]], bounds[n] - bounds[0]
        k, rank = len(rows), ranks[n]
        values = eigenvalues[value_at : value_at + rank]
        basis = eigenvectors[vector_at : vector_at + rank * k].reshape(rank, k)
        value_at, vector_at = value_at + rank, vector_at + rank * k
        scatter = np.empty_like(values)
        for i in range(rank):
            scatter[i] = scatter_weight * values[i]
        d, unit, c, v = blocks[0][:k], blocks[1][:k], blocks[2][:k], blocks[3][:k]
        w, solution, spectral, room = blocks[4][:k], blocks[5][:k], blocks[6][:rank], blocks[7:]
        for lanes in blocks_alike(differences, rows, separation_weight, scatter[0]):
            pick(separation_weight, only_row, lanes, few)
            b = load(few, 0, 0)
            pick(differences, rows, lanes, d)
            if len(products):
                pick(products, rows, lanes, unit)
            eigenvalue = least_eigenpair(scatter, basis, d, b, v)
            for solve in range(len(factors)):
                scale = fill(c, factors[solve])
                for i in range(k):
                    store(c, i, 0, scale * load(unit, i, 0) if len(products) else scale)
                error = _solve(scatter, basis, d, c, b, tau2, eigenvalue, v, w, spectral, room)
                zero = fill(w, 0)
                energy = _energy(values, basis, w, spectral) if with_energy else zero
                deliver(d, c, w, energy, error, zero, solution, few, 0)
                put(solution, lanes, weights[solve, first:])
                put(few, lanes, moments[solve, n])


@kernel
def _solve(
    scatter: np.ndarray,
    basis: np.ndarray,
    d: np.ndarray,
    c: np.ndarray,
    b: Vector,
    tau2: float,
    eigenvalue: Vector,
    v: np.ndarray,
    w: np.ndarray,
    spectral: np.ndarray,
    blocks: np.ndarray,
) -> Vector:
    """Solve one block into ``w``, given its least eigenpair. Returns each lane's absolute error."""
    rank, k = basis.shape
    right, tail, least = blocks[0][:k], blocks[1][:k], least_scatter(scatter, basis)
    point, previous, across = blocks[2][:k], blocks[3][:k], blocks[4][:k]
    _, along, c_squared = normalize(v, c, v)
    s, width = absolute(eigenvalue) + tau2, scatter[0] - least
    spread = width / (s + least)
    in_reach = spread < min(TOLERANCE / (NOISE * np.finfo(w.dtype).eps), 1e4)
    s, spread = where(in_reach, s, np.nan), where(in_reach, spread, np.nan)
    floor, stiff = where(eigenvalue > 0, 2 * eigenvalue, 0) + tau2, spread > _NESTEROV_FROM
    share = where(stiff, fill(w, 1), 0.5)
    sigma = s + least + share * width
    nesterov = (sqrt(1 + spread) - 1) / (sqrt(1 + spread) + 1)
    half_rate, chebyshev = 0.5 * spread / (2 + spread), fill(w, 2)
    n_head = 8
    while n_head < rank and any_lane(scatter[n_head] > _TAIL_SHARE * s):
        n_head += 8
    n_head = rank if 2 * n_head > rank else n_head
    # The error that is left when the head has converged, as a share of that before.
    lag = (scatter[n_head] if n_head < rank else 0) / s

    u, off_vv = project(c, v, along, sigma, floor, FIRST_GUESS * along, w)
    for i in range(k):
        store(point, i, 0, load(w, i, 0))
        store(previous, i, 0, where(stiff, load(w, i, 0), 0))
        store(tail, i, 0, load(c, i, 0))
    error, goal, refresh = fill(w, np.nan), lag * sqrt(dot(w, w)), n_head == rank
    for _pass in range(_MOST_PASSES):
        pull = b * _across(point, v, d, across)
        if refresh and n_head < rank:
            _times_scatter(scatter[n_head:], basis[n_head:], across, spectral[n_head:], tail)
            for i in range(k):
                store(tail, i, 0, load(c, i, 0) - load(tail, i, 0))
        _times_scatter(scatter[:n_head], basis[:n_head], across, spectral[:n_head], right)
        for i in range(k):  # c - (A - P) point
            rest = (sigma - s) * load(across, i, 0) + pull * load(d, i, 0)
            store(right, i, 0, load(tail, i, 0) - load(right, i, 0) + rest)
        u, off_vv = project(right, v, along, sigma, floor, u, w)
        chebyshev = 1 / (1 - half_rate * half_rate * chebyshev)
        step, size = _advance(w, where(stiff, nesterov, chebyshev - 1), stiff, point, previous)
        # The distance to the fixed point of a contraction, from the length of its last step.
        distance = step * spread * share
        rounding = (1 + spread) * rounding_error(v, c_squared, u, off_vv, sigma, floor)
        enough = where(rounding > TOLERANCE * size, rounding, TOLERANCE * size)
        if refresh:
            error, goal = distance, lag * distance
            if not any_lane(error > enough):
                break
        refresh = n_head == rank or not any_lane((distance > goal) & (distance > enough))
    return where(error > rounding, error, rounding + 0 * error)  # NaN if either is


@kernel
def _energy(values: np.ndarray, basis: np.ndarray, w: np.ndarray, spectral: np.ndarray) -> Vector:
    """|Zw|^2, from the spectrum of Z'Z."""
    np.dot(basis, w, spectral)
    energy = fill(w, 0)
    for i in range(len(values)):
        energy += load(spectral, i, 0) * load(spectral, i, 0) * values[i]
    return energy


@kernel
def _across(point: np.ndarray, v: np.ndarray, d: np.ndarray, across: np.ndarray) -> Vector:
    """Take out the part along v, which may be huge, and on which A - P is 0. Returns d'across."""
    along, product = dot(v, point), fill(v, 0)
    for i in range(len(v)):
        value = load(point, i, 0) - along * load(v, i, 0)
        store(across, i, 0, value)
        product += load(d, i, 0) * value
    return product


@kernel
def _times_scatter(
    scatter: np.ndarray, basis: np.ndarray, x: np.ndarray, spectral: np.ndarray, out: np.ndarray
) -> None:
    """The given eigenvalues' part of g Z'Z x."""
    np.dot(basis, x, spectral)
    for i in range(len(scatter)):
        store(spectral, i, 0, load(spectral, i, 0) * scatter[i])
    np.dot(basis.T, spectral, out)


@kernel
def _advance(
    w: np.ndarray, momentum: Vector, stiff: Vector, point: np.ndarray, previous: np.ndarray
) -> tuple[Vector, Vector]:
    """Move ``point`` beyond w, away from the last w if ``stiff`` and else from the last point.

    Returns |w - point| and |w|.
    """
    step = size = fill(w, 0)
    for i in range(len(w)):
        value, old = load(w, i, 0), load(point, i, 0)
        change = value - old
        step, size = step + change * change, size + value * value
        store(point, i, 0, value + momentum * (value - load(previous, i, 0)))
        store(previous, i, 0, where(stiff, value, old))
    return sqrt(step), sqrt(size)
