"""One learning set's filter: nonnegative discriminative projection, or ODVBA-C's regression."""

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.odvba.learner import Learner, Learnt
from odvba_nipype.core.odvba.preparation import (
    check_design_suits,
    learning_spectra,
    needs_spectra,
    prepare_data,
)
from odvba_nipype.core.odvba.presets import Parameters, resolve_parameters
from odvba_nipype.errors import InputError

__all__ = [
    "Learner",
    "Learnt",
    "check_design_suits",
    "learning_spectra",
    "needs_spectra",
    "prepare_data",
    "solve_continuous",
    "solve_ndp",
]


def solve_ndp(
    learning_set: np.ndarray,
    labels: np.ndarray,
    gamma: float = 1e-5,
    mu: float = 1.0,
    tau2: float = 1e-5,
    *,
    solver: str = "exact",
) -> np.ndarray:
    """The minimiser of equation 4 of Zhang and Davatzikos (2011), unscaled.

    Parameters
    ----------
    learning_set
        Subjects x voxels.
    labels
        True for the subjects of one group.
    solver
        ``exact``, which the workflows use, or the paper's ``multiplicative`` updates.

    Examples
    --------
    >>> values = np.array([[2.0, 0, 1], [2, 0, 1], [0, 1, 1], [0, 1, 1]])
    >>> solve_ndp(values, np.array([True, True, False, False])).round(3).tolist()
    [0.5, 0.0, 0.1]
    """
    groups = np.asarray(labels)
    if groups.ndim != 1 or set(groups.tolist()) != {True, False}:
        raise InputError("labels must be a vector of True and False, with some of each.")
    parameters = resolve_parameters("paper", gamma=gamma, mu=mu, tau2=tau2, solver=solver)
    return _solve_one(learning_set, Design.of(groups.astype(bool)), parameters)


def solve_continuous(
    learning_set: np.ndarray,
    variable: np.ndarray,
    gamma: float = 1e3,
    tau2: float = 1e-5,
    *,
    extreme_fraction: float = 0.25,
    solver: str = "exact",
) -> np.ndarray:
    """The minimiser of equation 5 of the ODVBA-C paper, for centred images and variable.

    It finds a positive relation; negate ``variable`` for a negative one.
    """
    values = np.asarray(variable, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all() or np.ptp(values) == 0:
        raise InputError("variable must be a vector of finite numbers that are not all the same.")
    parameters = resolve_parameters(
        "paper", True, gamma=gamma, tau2=tau2, extreme_fraction=extreme_fraction, solver=solver
    )
    return _solve_one(learning_set, Design.of(values), parameters)


def _solve_one(learning_set: np.ndarray, design: Design, parameters: Parameters) -> np.ndarray:
    values, n_subjects = np.asarray(learning_set, dtype=float), len(design.subjects)
    if values.ndim != 2 or len(values) != n_subjects or not values.size:
        raise InputError(
            f"learning_set must be subjects x voxels, with one row for each of the {n_subjects} "
            f"subjects, but its shape is {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError("learning_set holds NaN or infinity; leave those voxels out.")
    # Taking one subject off first leaves a constant voxel exactly 0.
    data, k = design.residualize((values - values[0]).T), values.shape[1]
    cover = Cover(np.array([0, k]), np.arange(k, dtype=np.int32), np.ones(1), k)
    learner = Learner(data, cover, design, parameters, learning_spectra(data, cover, parameters))
    learnt = next(learner.learn(learner.objective(design.regressor[None])))
    return learnt.weights[:, 0].astype(float)
