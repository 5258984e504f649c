"""Uncorrected p-values from the t and F distributions."""

import numpy as np
from scipy import special

from odvba_nipype.core.design.effects import f_scale
from odvba_nipype.core.design.missing import gaps
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError


def check_parametric(design: Design) -> None:
    """Refuse a design in which the statistic does not follow the t or F distribution."""
    if design.blocks is not None and design.whole_blocks:
        raise InputError(
            "Parametric p-values need independent subjects, but these are related within blocks. "
            "Leave out --parametric: permuting whole blocks allows for that."
        )
    if design.persons is not None and np.bincount(design.persons).max() > 1 + design.within:
        raise InputError(
            "Parametric p-values need independent scans, but those of one person are related. "
            "Leave out --parametric: flipping each person's scans together allows for that."
        )


def parametric_p(t: np.ndarray, design: Design) -> np.ndarray:
    """One-sided p-values from Student's distribution, as float64 and never 0.

    For an F test, ``t`` holds F. If the design has missing voxels, they are its last axis.

    Examples
    --------
    >>> parametric_p(np.array([0, 2.228]), Design.of(np.arange(12) < 6)).round(3).tolist()
    [0.5, 0.025]
    """
    check_parametric(design)
    t = np.asarray(t, dtype=float)
    if np.isnan(t).any():
        raise InputError("The statistic holds NaN.")
    dof = np.full(t.shape[-1:], design.degrees_of_freedom)
    for gap in gaps(design.missing, design.nuisance_basis):
        dof[gap.voxels] = max(1, design.degrees_of_freedom - gap.root.shape[1])
    p = special.fdtrc(design.n_tested, dof, t) if design.f_test else special.stdtr(dof, -t)
    return np.asarray(np.maximum(p, np.finfo(float).tiny))


def tested_statistic(z: np.ndarray, design: Design) -> np.ndarray:
    """The t or F behind a ``z`` map of the t-test method: the weighted one, under weights."""
    if not design.f_test:
        return z
    mean, deviation = f_scale(design)
    return np.asarray(np.maximum(z.astype(float) * deviation + mean, 0) ** 4)
