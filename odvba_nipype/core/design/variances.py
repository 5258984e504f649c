"""Whether a test allows for subjects that vary more than others, and how it weighs them.

Flipping the regressor's signs keeps each subject's variance in its place, but takes its errors as
symmetric, and tissue values are skewed. The harm is greatest where a few noisy subjects decide
the statistic. So each subject is also divided by its own spread under the null model, which looks
neither at the tested columns nor at the signs of the errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from odvba_nipype.core.design.adjust import check_shape, residuals
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import units_of
from odvba_nipype.core.design.terms import indicators, orthonormal
from odvba_nipype.options import OPTIONS

# A subject's spread is known well enough from this many voxels, evenly spaced.
_N_VOXELS = 16_384
# A subject that happens to lie near the fitted mean gets at most this times the median weight.
_GREATEST_WEIGHT = 3.0
# `auto` wants a difference in standard deviation that is both this sure and this large.
_AUTO_P, _AUTO_RATIO = 0.001, 1.2
# Fewer subjects than this often all get one sign. If they decide the test, it then nearly ties.
_FEW = 10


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

    Each subject's log variance about the full model is regressed on the tested columns and on
    their leverage, with whole blocks as the units.
    """
    if design.flips_signs:
        return 1.0
    design = design.unweighted()
    tested = design.tested_basis
    rows = residuals(sample, design)
    rows -= rows @ tested @ tested.T
    leverage = np.square(tested).sum(axis=1)
    left = 1 - leverage - np.square(design.nuisance_basis).sum(axis=1)
    units = units_of(design)
    variance = _variances(rows, left, units)
    known = variance > 0
    base = indicators(np.asarray(design.blocks) if design.adjusts_for_blocks else 0 * units)
    base, terms = (
        _unit_means(c, units)[known] for c in (base, np.column_stack([tested, leverage]))
    )
    if known.sum() < 4:
        return 1.0
    base, logs = orthonormal(base), np.log(variance[known])
    terms, singular, _ = np.linalg.svd(terms - base @ (base.T @ terms), full_matrices=False)
    terms, logs = terms[:, singular > 1e-7], logs - base @ (base.T @ logs)
    fitted, dof = terms @ (terms.T @ logs), len(logs) - base.shape[1] - terms.shape[1]
    if dof < 1 or not terms.size:
        return 1.0
    f = fitted @ fitted / terms.shape[1] / max(np.square(logs - fitted).sum() / dof, 1e-12)
    sure = special.fdtrc(terms.shape[1], dof, f) < _AUTO_P
    return float(np.exp(np.ptp(fitted) / 2)) if sure else 1.0


def _unequal(design: Design, sample: np.ndarray) -> Design:
    design = replace(design, variances="unequal", weights=None)
    units, basis = units_of(design), design.nuisance_basis
    if basis.shape[1] == units.max() + 1 and np.allclose(
        design.residualize(indicators(units).T), 0
    ):
        return design  # only each unit's mean is removed: a paired test, which needs no weights
    variance = _variances(residuals(sample, design), 1 - np.square(basis).sum(axis=1), units)
    if not variance.any():
        return design
    typical = np.median(variance[variance > 0])
    variance = np.where(variance > 0, np.maximum(variance, typical / _GREATEST_WEIGHT**2), typical)
    # Rounded, so that no result depends on the last bits of a matrix product.
    return replace(design, weights=np.sqrt(variance.mean() / variance).round(4)[units])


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


def _variances(rows: np.ndarray, left: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Each unit's relative variance over voxels that all count alike; 0 if it cannot be told.

    ``left`` is the share of each subject's error that the model leaves in its residual.
    """
    squares = np.square(rows)
    energy = squares.sum(axis=1)
    own = np.divide(1, energy, out=np.zeros_like(energy), where=energy > 0) @ squares
    own, left = np.bincount(units, own), np.bincount(units, left)
    return np.divide(own, left, out=np.zeros_like(own), where=(left > 1e-6) & (own > 1e-12))


def _unit_means(columns: np.ndarray, units: np.ndarray) -> np.ndarray:
    sums = np.column_stack([np.bincount(units, column) for column in columns.T])
    return np.asarray(sums / np.bincount(units)[:, None])
