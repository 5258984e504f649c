"""Whether a test allows for subjects that vary more than others, and how it weighs them.

Flipping the regressor's signs keeps each subject's variance in its place, but takes its errors as
symmetric, and tissue values are skewed. The harm is greatest where a few noisy subjects decide
the statistic. So rows are also divided by the standard deviation that their place in the model,
such as their group, predicts.

A subject's own spread would not do. About the null model it grows where the subject's global offset
adds to a real effect, and weights like that shift the voxels that have none. About the full model
it shrinks every relabelling's statistic but the observed one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from odvba_nipype.core.design.adjust import check_shape, residuals
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import units_of
from odvba_nipype.core.design.terms import indicators, orthonormal
from odvba_nipype.options import OPTIONS

# A subject's spread is known well enough from this many voxels, evenly spaced.
_N_VOXELS = 16_384
# No row gets more than this times the median weight, or less than its reciprocal.
_GREATEST_WEIGHT = 4.0
# `auto` wants a difference in standard deviation that is both this sure and this large.
_AUTO_P, _AUTO_BLIND_P, _AUTO_RATIO = 0.001, 0.005, 1.2
# Fewer subjects than this often all get one sign. If they decide the test, it then nearly ties.
_FEW = 10


class _Trend(NamedTuple):
    """What some columns predict of each row's log variance, with the F and p of that fit."""

    fitted: np.ndarray
    f: float = 0.0
    p: float = 1.0


def settle_variances(
    designs: Sequence[Design], matrix: np.ndarray, choice: str
) -> tuple[list[Design], list[str]]:
    """The designs with their treatment of variances set, and what the user should know of it.

    Parameters
    ----------
    designs
        The tests of one run. They are all treated alike, so that they share their relabellings.
        A test of a mean already allows for unequal variances, and stays as it is.
    matrix
        The raw data, voxels x subjects.
    choice
        ``equal``, ``unequal``, or ``auto``: unequal for repeated measures, and where the subjects'
        spread measurably depends on a tested term.
    """
    OPTIONS["variances"].check(choice)
    check_shape(matrix, designs[0])
    if choice == "equal" or all(design.flips_signs for design in designs):
        return list(designs), []
    sample, notices = _sample(matrix, designs[0]), []
    if choice == "auto" and all(design.persons is None for design in designs):
        ratio, variable = max((spread_ratio(sample, d), d.variable) for d in designs)
        if ratio < _AUTO_RATIO:
            return list(designs), []
        notices.append(
            f"The subjects' standard deviation differs with '{variable}', by a factor of "
            f"{ratio:.1f}. Shuffling would then give wrong p-values, so the test allows for "
            "unequal variances. --variances equal turns that off."
        )
    settled = [d if d.flips_signs else _unequal(d, sample) for d in designs]
    if choice == "unequal" and (few := next(filter(_small_group, designs), None)):
        notices.append(
            f"The test of '{few.variable}' rests on a group of {_small_group(few)} subjects. "
            "Allowing for unequal variances then costs power. If they vary no more than the "
            "others, --variances equal finds more."
        )
    return settled, notices


def spread_ratio(sample: np.ndarray, design: Design) -> float:
    """How many times the standard deviation differs along the tested term; 1 unless that is sure.

    Blocks within which subjects are shuffled may differ freely.
    """
    if design.flips_signs:
        return 1.0
    design = design.unweighted()
    blocks = indicators(np.asarray(design.blocks)) if design.adjusts_for_blocks else None
    trend = _trend(_variances(sample, design), design, None, blocks)
    # One outlier raises the residuals of its whole group, but no spread about the median of all.
    rows, units = residuals(sample, design), units_of(design)
    spread = _relative_squares(rows - np.median(rows, axis=1, keepdims=True), rows, units)
    blind = _trend(spread / np.bincount(units), design, None, blocks)
    sure = trend.p < _AUTO_P and blind.p < _AUTO_BLIND_P
    return float(np.exp(np.ptp(trend.fitted) / 2)) if sure else 1.0


def _unequal(design: Design, sample: np.ndarray) -> Design:
    design = replace(design, variances="unequal", weights=None)
    units = indicators(units_of(design))
    if design.nuisance_basis.shape == units.shape and np.allclose(design.residualize(units.T), 0):
        return design  # only each unit's mean is removed: a paired test, which needs no weights
    trend = _trend(_variances(sample, design), design, design.covariates)
    if trend.f <= 1:
        return design
    # The part of the trend that chance would give is taken off, as James and Stein do.
    logs, limit = (1 - 1 / trend.f) * trend.fitted, 2 * np.log(_GREATEST_WEIGHT)
    variance = np.exp(np.clip(logs - np.median(logs), -limit, limit))
    # Rounded, so that no result depends on the last bits of a matrix product.
    return replace(design, weights=np.sqrt(variance.mean() / variance).round(4))


def _trend(
    variance: np.ndarray, design: Design, more: np.ndarray | None, given: np.ndarray | None = None
) -> _Trend:
    """Regress the units' log variances on the tested columns, their leverage and ``more``.

    The mean, or the ``given`` columns, are adjusted for.
    """
    units, tested = units_of(design), design.tested_basis
    ones = np.ones((len(units), 1))
    known, columns = variance > 0, [tested, np.square(tested).sum(axis=1)]
    if known.sum() < 4:
        return _Trend(np.zeros(len(units)))
    if more is not None:
        columns.append(orthonormal(more - more.mean(axis=0)))
    base = orthonormal(_unit_means(ones if given is None else given, units)[known])
    terms, logs = _unit_means(np.column_stack(columns), units)[known], np.log(variance[known])
    terms, singular, _ = np.linalg.svd(terms - base @ (base.T @ terms), full_matrices=False)
    terms, logs = terms[:, singular > 1e-7], logs - base @ (base.T @ logs)
    n_terms, fitted = terms.shape[1], np.zeros(len(variance))
    if not n_terms or (dof := len(logs) - base.shape[1] - n_terms) < 1:
        return _Trend(fitted[units])
    fitted[known] = terms @ (terms.T @ logs)
    f = fitted @ fitted / n_terms / max(np.square(logs - fitted[known]).sum() / dof, 1e-12)
    return _Trend(fitted[units], f, special.fdtrc(n_terms, dof, f))


def _variances(sample: np.ndarray, design: Design) -> np.ndarray:
    """Each unit's relative variance about the full model; 0 if it cannot be told."""
    rows, tested, units = residuals(sample, design), design.tested_basis, units_of(design)
    own = _relative_squares(rows - rows @ tested @ tested.T, rows, units)
    # The share of each unit's error that the model leaves in its residuals.
    left = np.bincount(units, 1 - np.square(np.hstack([design.nuisance_basis, tested])).sum(axis=1))
    return np.divide(own, left, out=np.zeros_like(own), where=(left > 1e-6) & (own > 1e-12))


def _relative_squares(errors: np.ndarray, rows: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Each unit's share of a voxel's squared errors, summed over the rows that have errors."""
    squares = np.square(errors)
    energy = squares.sum(axis=1)
    varies = energy > 1e-12 * np.square(rows).sum(axis=1)
    return np.bincount(units, (1 / energy[varies]) @ squares[varies])


def _small_group(design: Design) -> int:
    """The size of a group that is small and far outnumbered; 0 if the design has none."""
    sizes = np.unique(design.tested_columns, axis=0, return_counts=True)[1]
    if design.flips_signs or design.persons is not None or len(sizes) > design.n_tested + 1:
        return 0
    return int(sizes.min()) if sizes.min() < _FEW and sizes.max() > 3 * sizes.min() else 0


def _sample(matrix: np.ndarray, design: Design) -> np.ndarray:
    """Evenly spaced voxels; those that every subject has, if there are enough of them."""
    voxels = np.arange(len(matrix))
    if design.missing is not None:
        complete = np.setdiff1d(voxels, design.missing[:, 0])
        voxels = complete if 10 * len(complete) >= len(voxels) else voxels
    return np.asarray(matrix[voxels[:: max(1, -(-len(voxels) // _N_VOXELS))]], dtype=float)


def _unit_means(columns: np.ndarray, units: np.ndarray) -> np.ndarray:
    sums = np.column_stack([np.bincount(units, column) for column in columns.T])
    return np.asarray(sums / np.bincount(units)[:, None])
