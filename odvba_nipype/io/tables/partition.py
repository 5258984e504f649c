"""A design matrix and a contrast, as tested columns and nuisance."""

import numpy as np

from odvba_nipype.core.design.checks import independent_columns


def partition(matrix: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Rewrite a model as a tested column for each row of ``weights``, and the nuisance.

    The nuisance spans the fits under the null hypothesis, ``matrix @ b`` with ``weights @ b = 0``.
    The tested columns are returned as rows.
    """
    pivots = independent_columns(weights)
    others = [i for i in range(weights.shape[1]) if i not in pivots]
    shares = np.linalg.solve(weights[:, pivots], weights[:, others])
    tested = np.array([(matrix * row).sum(axis=1) / (row @ row) for row in weights])
    names = [_sum_name(own, pivots, -share) for own, share in zip(others, shares.T, strict=True)]
    return tested, matrix[:, others] - matrix[:, pivots] @ shares, names


def _sum_name(own: int, others: list[int], weights: np.ndarray) -> str:
    """What to call an EV with multiples of others added, such as ``EV2 + EV1``."""
    name = f"EV{own + 1}"
    for other, weight in zip(others, weights.round(6), strict=True):
        size = "" if abs(weight) == 1 else f"{abs(weight):.3g} "
        name += f" {'+' if weight > 0 else '-'} {size}EV{other + 1}" if weight else ""
    return name


def after_ones(columns: np.ndarray) -> np.ndarray:
    """The columns, behind a constant one."""
    return np.column_stack([np.ones(len(columns)), columns])


def spans_constant(columns: np.ndarray) -> bool:
    """Whether independent columns add up to a constant, as those of all groups do."""
    return len(independent_columns(after_ones(columns))) <= columns.shape[1]


def is_group_mean(matrix: np.ndarray, weights: np.ndarray) -> bool:
    """Not a difference, a slope or the mean of all, but a mean of only some subjects."""
    tested, nuisance, _ = partition(matrix, weights[None])
    return np.ptp(tested) > 0 and spans_constant(matrix) and not spans_constant(nuisance)
