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
    return tested, matrix[:, others] - matrix[:, pivots] @ shares, [f"EV{i + 1}" for i in others]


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
