"""The spectrum of a learning set, and the least eigenvalue of each relabelling's matrix."""

import numpy as np

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import Vector, absolute, any_lane, fill, load, store, where

_SECULAR_STEPS = 60


def decompose(learning_set: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of Z'Z, largest first, and its eigenvectors as rows.

    ``learning_set`` is Z', voxels x subjects. The smaller of the two Gram matrices is decomposed,
    so there are min(N, k) eigenvalues.
    """
    z = np.asarray(learning_set, dtype=float)
    k, n_subjects = z.shape
    values, vectors = np.linalg.eigh(z @ z.T if k <= n_subjects else z.T @ z)
    values, rows = values[::-1], vectors.T[::-1]
    real = values > 1e-14 * values[0]
    if k > n_subjects:
        rows = (rows * real[:, None] / np.sqrt(np.where(real, values, 1))[:, None]) @ z.T
    return values * real, np.ascontiguousarray(rows)


@kernel
def least_eigenpair(
    scatter: np.ndarray, basis: np.ndarray, d: np.ndarray, b: Vector, v: np.ndarray
) -> Vector:
    """lambda_min of g Z'Z - b d d', or NaN if it was not found. Its eigenvector goes to ``v``.

    ``scatter`` holds the eigenvalues of g Z'Z. With ``gaps`` their excess over the least one and
    alpha = ``basis`` d, the second term lowers that least one by the root y > 0 of

        f(y) = b sum(alpha^2 / (gaps + y)) = 1.

    1 / f is concave and nearly linear, so Newton's method rises to the root from a lower bound.
    """
    least, alpha = least_scatter(scatter, basis), np.dot(basis, d)
    total = weighted = f = fill(d, 0)
    for i in range(len(scatter)):
        square = load(alpha, i, 0) * load(alpha, i, 0)
        total, weighted = total + square, weighted + square * (scatter[i] - least)
    y, tiny = b * total - weighted / total, 1e-7 * b * total
    y = where(tiny > 0, where(y > tiny, y, tiny), 1)
    precision = 16 * np.finfo(d.dtype).eps
    for _ in range(_SECULAR_STEPS):
        f = slope = fill(d, 0)
        for i in range(len(scatter)):
            inverse = 1 / (y + (scatter[i] - least))
            term = load(alpha, i, 0) * load(alpha, i, 0) * inverse
            f, slope = f + term, slope + term * inverse
        y = where(b * f > 1, y + (b * f - 1) * f / slope, y)
        if not any_lane(b * f > 1 + precision):
            break

    # v is along (gaps + y)^-1 d. Written as d less a correction, it keeps the accuracy of d.
    for i in range(len(scatter)):
        gap = scatter[i] - least
        store(alpha, i, 0, load(alpha, i, 0) * gap / (y + gap))
    np.dot(basis.T, alpha, v)
    for i in range(len(d)):
        store(v, i, 0, load(d, i, 0) - load(v, i, 0))
    all_zero = tiny + scatter[0] == 0
    return where(absolute(b * f - 1) < 1e3 * precision, least - y, where(all_zero, tiny, np.nan))


@kernel
def least_scatter(scatter: np.ndarray, basis: np.ndarray) -> float:
    """The least eigenvalue of g Z'Z: 0 if there are more voxels than the basis spans."""
    return scatter[-1] if basis.shape[0] == basis.shape[1] else scatter.dtype.type(0)
