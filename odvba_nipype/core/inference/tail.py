"""P-values below ``1 / (1 + n)``, for values that exceed all ``n`` of their null values.

Under the null hypothesis the observed value is the largest of ``1 + n`` with probability
``1 / (1 + n)``. What is fitted is only the chance of so wide a lead, given that it leads.

If the tail is exponential, the gap below the j-th largest value, times j, is exponential with one
scale for all j. The lead over the sum ``S`` of the next ``k`` such gaps then exceeds ``y`` with
probability ``(1 + y) ** -k``, whatever that scale. Lighter tails, the usual kind, make this
conservative. Heavier ones are found by treating each voxel's largest null value as if it had been
observed, and the exponent is reduced until those leads are no more common than stated.
"""

import numpy as np

N_TOP = 24
LEAST_PERMUTATIONS = 10 * N_TOP
_N_CHECKED = 2**15
_LEAST_CHECKED = 100


def kept_rows(counts: np.ndarray) -> np.ndarray:
    """Where the largest null values are needed: unbeaten voxels, and a fixed sample to check on.

    ``counts`` are exceedances, flat. They only grow, so a row once dropped is never missed.
    """
    return (counts == 0) | _checked_rows(len(counts))


def largest(values: np.ndarray) -> np.ndarray:
    """The ``N_TOP`` largest of each row, or all of them if there are fewer, in falling order."""
    return np.ascontiguousarray(np.sort(values, axis=1)[:, : -N_TOP - 1 : -1])


def lead_probability(observed: np.ndarray, counts: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The factor by which the counted p shrinks; 1 wherever nothing is fitted.

    Parameters
    ----------
    observed, counts
        Flat arrays of the observed values and of how many null values reached them.
    top
        :func:`largest` of the null values in the :func:`kept_rows`.
    """
    kept = kept_rows(counts)
    top = top.astype(float)
    sample = top[_checked_rows(len(counts))[kept]]
    null = _surprise(sample[:, 0], sample[:, 1:])
    null = np.sort(null[~np.isnan(null)])[::-1]
    factor = np.ones(len(counts))
    if len(null) >= _LEAST_CHECKED:
        unbeaten = counts == 0
        surprise = _surprise(observed[unbeaten], top[unbeaten[kept], :-1])
        factor[unbeaten] = np.exp(-np.nan_to_num(surprise) / _inflation(null))
    return factor


def _checked_rows(n_rows: int) -> np.ndarray:
    checked = np.zeros(n_rows, bool)
    checked[:: -(-n_rows // _N_CHECKED)] = True
    return checked


def _surprise(leader: np.ndarray, others: np.ndarray) -> np.ndarray:
    """-log of the chance of such a lead in an exponential tail; NaN where ties rule out a fit."""
    gaps = -np.diff(others, axis=1)
    k = gaps.shape[1]
    continuous = (gaps > 1e-5 * np.abs(others[:, :-1])).sum(axis=1) >= 0.75 * k
    scale = np.where(continuous, gaps @ np.arange(2.0, k + 2), np.nan)
    return k * np.log1p(np.maximum(leader - others[:, 0], 0) / scale)


def _inflation(null: np.ndarray) -> float:
    """The least divisor, 1 or more, that puts the falling ``null`` below a unit exponential."""
    ranks = np.arange(1, len(null) // 2 + 1)
    return max(1.0, float(np.max(null[ranks - 1] / np.log((len(null) + 1) / ranks))))
