"""Solvers that form the k x k matrix: the last resort, and the papers' own algorithm."""

import numpy as np
from scipy import linalg


def dense_matrix(
    learning_set: np.ndarray,
    d: np.ndarray,
    scatter_weight: float,
    separation_weight: float,
    tau2: float,
) -> np.ndarray:
    """A, from a voxels x subjects learning set."""
    matrix = scatter_weight * learning_set @ learning_set.T - separation_weight * np.outer(d, d)
    least = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
    return matrix + (abs(least) + tau2) * np.eye(len(d))


def solve_by_active_set(matrix: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Minimise w'Aw - 2 c'w over w >= 0 as a nonnegative least-squares problem."""
    from scipy.optimize import nnls

    values, vectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.maximum(values, 1e-15 * values[-1]))
    return nnls(roots[:, None] * vectors.T, vectors.T @ c / roots, maxiter=30 * len(c))[0]


def solve_by_updates(
    matrix: np.ndarray, c: np.ndarray, max_updates: int = 5000, tolerance: float = 1e-6
) -> np.ndarray:
    """The multiplicative updates of Zhang and Davatzikos 2011, equation 10, from w = 1.

    They stop when one changes w by less than ``tolerance`` of its length and no coefficient is
    still growing. They converge slowly, so w may end some percent from the optimum, and far from
    it in a one-signed neighbourhood.
    """
    positive, negative = np.maximum(matrix, 0), np.maximum(-matrix, 0)
    w = np.ones(len(c))
    for _ in range(max_updates):
        up, down = positive @ w, negative @ w
        ratio = (c + np.sqrt(c * c + 4 * up * down)) / (2 * up)
        change = np.linalg.norm(w * (ratio - 1))
        w = np.maximum(w * ratio, 1e-100)  # subnormal numbers would slow every product
        if change <= tolerance * np.linalg.norm(w) and ratio.max() < 1 + 100 * tolerance:
            break
    return w
