"""Ordinary least-squares statistics, effect sizes, and subjects' values in parts of the image."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from odvba_nipype.core.design.adjust import check_shape, residuals
from odvba_nipype.core.design.missing import gaps
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError


class Fit(NamedTuple):
    """A regression at each voxel, on the subjects that have it.

    Attributes
    ----------
    statistic
        The t of the positive direction, or F; 0 where the voxel is constant or cannot be tested.
    dof
        The residual degrees of freedom, at least 1.
    length
        For a t test, the length of the adjusted regressor.
    """

    statistic: np.ndarray
    dof: np.ndarray
    length: np.ndarray


def _slabs(n_rows: int, n_subjects: int) -> Iterator[slice]:
    """Row ranges small enough that a float64 copy stays in cache."""
    step = max(1, 2**17 // n_subjects)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def ordinary_fit(data: np.ndarray, design: Design, *, adjusted: bool = False) -> Fit:
    """Fit the model without weights to a voxels x subjects matrix, raw or from ``adjust_data``."""
    check_shape(data, design)
    model, basis = design.unweighted(), design.unweighted().tested_basis
    # Without their weights, adjusted data differ from the raw ones by nuisance alone.
    divisor = design.weigh(np.ones(data.shape[1])) if adjusted else 1.0
    n, dof = len(data), model.degrees_of_freedom
    fit = Fit(np.zeros(n), np.full(n, max(1, dof)), np.full(n, np.linalg.norm(model.regressor)))
    for slab in _slabs(*data.shape):
        rows = residuals(data[slab] / divisor, model)
        fit.statistic[slab] = _statistic(rows, rows @ basis, dof, model.f_test)
    for gap in gaps(model.missing, model.nuisance_basis):
        lost = gap.root.T @ basis[gap.rows]
        left, axes = np.linalg.eigh(np.eye(model.n_tested) - lost.T @ lost)
        fit.statistic[gap.voxels], own = 0, dof - len(lost)
        if own >= 1 and left.min() > 1e-9:
            rows = residuals(data[gap.voxels] / divisor, model, gap)
            projections = rows @ basis @ (axes / np.sqrt(left)) @ axes.T
            fit.statistic[gap.voxels] = _statistic(rows, projections, own, model.f_test)
            fit.dof[gap.voxels] = own
            fit.length[gap.voxels] *= np.sqrt(left[0])
    return fit


def _statistic(rows: np.ndarray, projections: np.ndarray, dof: int, f_test: bool) -> np.ndarray:
    total, explained = np.einsum("ij,ij->i", rows, rows), np.square(projections).sum(axis=1)
    # The floor is the rounding error of the sum, and keeps a perfect fit finite.
    residual = np.maximum(total - explained, 1e-14 * total)
    precision = np.divide(dof, residual, out=np.zeros_like(total), where=total > 0)
    if f_test:
        return np.asarray(explained / projections.shape[1] * precision)
    return np.asarray(projections[:, 0] * np.sqrt(precision))


def t_values(rows: np.ndarray, design: Design) -> np.ndarray:
    """The t of the positive direction for each row of subjects' values; 0 for a constant row.

    For an F test it is F. The rows need not be voxels, and every subject counts in each.
    """
    return ordinary_fit(rows, replace(design, missing=None)).statistic


def effect_measure(design: Design) -> str:
    """``d``, ``r`` or ``eta2``: the design's ``effect_measure``."""
    return design.effect_measure


def effect_sizes(data: np.ndarray, design: Design) -> np.ndarray:
    """Each voxel's effect size in the positive direction, adjusted for the covariates.

    It is partial eta squared for an F test, and the partial correlation for a continuous variable
    or a term of a formula. Otherwise it is Cohen's d: the difference, or the mean, over the
    residual standard deviation.
    """
    statistic, dof, length = ordinary_fit(data, design)
    if design.effect_measure == "eta2":
        sizes = statistic / (statistic + dof / design.n_tested)
    else:
        sizes = statistic / (
            np.sqrt(statistic**2 + dof) if design.effect_measure == "r" else length
        )
    return np.asarray(sizes, np.float32)


def f_scale(design: Design) -> tuple[float, float]:
    """The null mean and standard deviation of the fourth root of F, which is nearly normal."""
    q, dof = design.n_tested / 2, max(design.degrees_of_freedom, 2) / 2
    mean, square = (
        (dof / q) ** k * special.poch(q, k) * special.poch(dof, -k) for k in (0.25, 0.5)
    )
    return float(mean), float(np.sqrt(square - mean**2))


def null_quantile(design: Design, p: float) -> float:
    """What the t-test method's map exceeds with chance ``p``: t, or F's standardised root."""
    if not design.f_test:
        return -float(special.stdtrit(design.degrees_of_freedom, p))
    mean, deviation = f_scale(design)
    f = special.fdtri(design.n_tested, design.degrees_of_freedom, 1 - p)
    return float((f**0.25 - mean) / deviation)


def part_means(data: np.ndarray, parts: Sequence[np.ndarray]) -> np.ndarray:
    """Each subject's mean over each array of voxel numbers, parts x subjects."""
    if np.ndim(data) != 2:
        raise InputError(f"The data must be voxels x subjects, not of shape {np.shape(data)}.")
    means = np.zeros((len(parts), data.shape[1]))
    for mean, voxels in zip(means, parts, strict=True):
        for rows in _slabs(len(voxels), data.shape[1]):
            mean += data[voxels[rows]].sum(axis=0, dtype=float) / len(voxels)
    return means
