"""Data as the model sees them: weighted, and with the nuisance removed."""

import numpy as np

from odvba_nipype.core.design.missing import Gap, gaps
from odvba_nipype.core.design.terms import Terms
from odvba_nipype.errors import InputError


def adjust_data(data: np.ndarray, design: Terms, out: np.ndarray | None = None) -> np.ndarray:
    """Residualise a voxels x subjects matrix into float32, a slab at a time.

    Voxels that are constant over subjects, or that the nuisance explains entirely, become exactly
    zero: their rounding error would otherwise pass for signal in any scale-free statistic. A voxel
    that some subjects lack is adjusted among the others, and is zero in those.
    """
    check_shape(data, design)
    if out is not None and out.shape != data.shape:
        raise InputError(f"The data have the shape {data.shape}, and out has {out.shape}.")
    adjusted = np.empty(data.shape, np.float32) if out is None else out
    complete = np.ones(len(data), bool)
    for gap in gaps(design.missing, design.nuisance_basis):
        adjusted[gap.voxels] = residuals(data[gap.voxels], design, gap)
        complete[gap.voxels] = False
    step = max(1, 2**18 // data.shape[1])
    for start in range(0, len(data), step):
        slab = slice(start, start + step)
        own = slice(None) if complete[slab].all() else complete[slab]
        adjusted[slab][own] = residuals(data[slab][own], design)
    return adjusted


def residuals(rows: np.ndarray, design: Terms, gap: Gap | None = None) -> np.ndarray:
    """What :func:`adjust_data` makes of voxels that are complete, or have one gap, in float64."""
    rows = np.asarray(rows, dtype=float)
    if gap is not None:
        rows = rows.copy()
        rows[:, gap.rows] = 0
        rows[:, gap.rows] = rows.sum(axis=1)[:, None] / max(1, rows.shape[1] - len(gap.rows))
    total = np.einsum("ij,ij->i", rows, rows)
    if not np.isfinite(total).all():
        raise InputError("The data hold NaN or infinite values. Leave those voxels out.")
    variation = total - rows.sum(axis=1) ** 2 / rows.shape[1]
    residual = design.residualize(design.weigh(rows))
    if gap is not None:
        residual[:, gap.rows] -= gap.excess(residual)
        residual = design.residualize(residual)
    residual[np.minimum(np.einsum("ij,ij->i", residual, residual), variation) <= 1e-13 * total] = 0
    return residual


def fill_missing(data: np.ndarray, design: Terms, places: np.ndarray) -> np.ndarray:
    """A copy of ``data`` whose missing values are what the null hypothesis predicts.

    A spatial filter spreads them into complete voxels, where the mean of the other subjects would
    count as evidence twice. Voxel ``i`` of the design is row ``places[i]`` of the data.
    """
    filled = np.array(data, np.float32)
    weights = design.weigh(np.ones(data.shape[1]))
    for gap in gaps(design.missing, design.nuisance_basis):
        voxels = places[gap.voxels]
        excess = gap.excess(design.residualize(filled[voxels] * weights))
        filled[np.ix_(voxels, gap.rows)] -= excess / weights[gap.rows]
    return filled


def check_shape(data: np.ndarray, design: Terms) -> None:
    """Raise :class:`InputError` unless ``data`` is a matrix with a column for each subject."""
    n = len(design.subjects)
    if np.ndim(data) != 2 or np.shape(data)[1] != n or np.asarray(data).dtype.kind not in "biuf":
        raise InputError(
            f"The data must be numbers, voxels x subjects, and the design has {n} subjects; but "
            f"their shape is {np.shape(data)}."
        )
    if design.missing is not None and ((design.missing < 0) | (design.missing >= data.shape)).any():
        raise InputError(f"The design lists missing values outside the data, {data.shape}.")
