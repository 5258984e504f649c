"""Small kernels over blocks: voxels x ``LANES`` arrays, with one program in each lane."""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import (
    LANES,
    Vector,
    fill,
    load,
    pointer,
    prefetch,
    sqrt,
    store,
    where,
)

#: The estimated relative error above which a solution is not accepted.
TOLERANCE = 3e-5
# The rows of a large matrix are far from the cache, and are asked for this far in advance.
_SUBJECTS_AHEAD = 24


@kernel
def new_blocks(count: int, bounds: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Room for blocks of the largest neighbourhood, with each row in one cache line."""
    largest = 0
    for n in range(len(bounds) - 1):
        largest = max(largest, bounds[n + 1] - bounds[n])
    size = count * largest * LANES
    room = np.empty(size + LANES, like.dtype)
    start = (64 - np.intp(room.ctypes.data % 64)) // room.itemsize
    return room[start : start + size].reshape(count, largest, LANES)


@kernel
def gather(
    differences: np.ndarray,
    products: np.ndarray,
    factor: float,
    rows: np.ndarray,
    lane: int,
    d: np.ndarray,
    c: np.ndarray,
) -> None:
    """Fetch d, and c: ``factor`` times the products, or ``factor`` itself if there are none."""
    scale = fill(c, factor)
    for i in range(len(rows)):
        store(d, i, 0, load(differences, rows[i], lane))
        store(c, i, 0, scale * load(products, rows[i], lane) if len(products) else scale)


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> Vector:
    """Each lane's inner product."""
    total = fill(first, 0)
    for i in range(len(first)):
        total += load(first, i, 0) * load(second, i, 0)
    return total


@kernel
def normalize(block: np.ndarray, c: np.ndarray, v: np.ndarray) -> tuple[Vector, Vector, Vector]:
    """Scale each lane to unit length, into v; zero stays zero. Returns |block|^2, v'c and |c|^2."""
    squares = dot(block, block)
    inverse = where(squares > 0, 1 / sqrt(squares), 0)
    along = c_squared = fill(v, 0)
    for i in range(len(v)):
        unit, right = load(block, i, 0) * inverse, load(c, i, 0)
        store(v, i, 0, unit)
        along += unit * right
        c_squared += right * right
    return squares, along, c_squared


@kernel
def filtered_energy(data: np.ndarray, rows: np.ndarray, w: np.ndarray) -> Vector:
    """|Zw|^2 for Z' = ``data[rows]``. The sums of six subjects fit the registers of AVX2."""
    total, n_subjects = fill(w, 0), data.shape[1]
    for s in range(0, n_subjects - 5, 6):
        a = b = c = d = e = f = fill(w, 0)
        for i in range(len(rows)):
            prefetch(data, rows[i], s + _SUBJECTS_AHEAD)
            z, weight = pointer(data, rows[i], s), load(w, i, 0)
            a, b, c = a + weight * z[0], b + weight * z[1], c + weight * z[2]
            d, e, f = d + weight * z[3], e + weight * z[4], f + weight * z[5]
        total += (a * a + b * b + c * c) + (d * d + e * e + f * f)
    for s in range(n_subjects - n_subjects % 6, n_subjects - 1, 2):
        a = b = fill(w, 0)
        for i in range(len(rows)):
            z, weight = data[np.uint32(rows[i]), s : s + 2], load(w, i, 0)
            a, b = a + weight * z[0], b + weight * z[1]
        total += a * a + b * b
    for s in range(n_subjects - n_subjects % 2, n_subjects):
        a = fill(w, 0)
        for i in range(len(rows)):
            a += load(w, i, 0) * data[np.uint32(rows[i]), s]
        total += a * a
    return total


@kernel
def deliver(
    d: np.ndarray,
    c: np.ndarray,
    w: np.ndarray,
    energy: Vector,
    error: Vector,
    least_size: Vector,
    weights: np.ndarray,
    moments: np.ndarray,
    lane: int,
) -> None:
    """Store a neighbourhood's ``weights`` and its four ``moments``, from ``lane`` on.

    |w|^2 is stored as NaN unless the solution can be trusted. That needs no overflow, no NaN, and
    an error that is small beside |w| or ``least_size``.
    """
    separation = w_squared = fit = fill(w, 0)
    for i in range(len(w)):
        value = load(w, i, 0)
        store(weights, i, lane, value)
        separation += load(d, i, 0) * value
        w_squared += value * value
        fit += load(c, i, 0) * value
    size = sqrt(w_squared)
    small = (error <= TOLERANCE * size) | (error <= TOLERANCE * least_size) | (size == 0)
    trusted = small & (error + size + energy < np.inf)
    store(moments, 0, lane, separation)
    store(moments, 1, lane, energy)
    store(moments, 2, lane, where(trusted, w_squared, np.nan))
    store(moments, 3, lane, fit)
