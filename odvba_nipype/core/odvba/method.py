"""ODVBA and ODVBA-C as a method of the permutation engine."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_matrix
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.method import Relabellings, tested
from odvba_nipype.core.odvba.ceiling import LocalCeiling
from odvba_nipype.core.odvba.compose import Composer, degree_units
from odvba_nipype.core.odvba.fused import can_fuse, fused_statistic
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.multiscale.method import Multiscale, prepare_multiscale
from odvba_nipype.core.odvba.preparation import learning_grams, learning_spectra, prepare_data
from odvba_nipype.core.odvba.presets import Parameters, lanes_per_batch, resolve_parameters


class ODVBA:
    """Learns every neighbourhood's filter for a batch of relabellings, and composes them."""

    n_directions = 2
    root = 8

    def __init__(self, learner: Learner, units: np.ndarray, grid: Domain) -> None:
        check_matrix(learner.data, grid.n_voxels)
        self._learner = learner
        self.n_directions = len(learner.design.directions)
        self._compose = Composer(learner.cover, learner.parameters, units)
        self.tfce_ceiling = (
            LocalCeiling(learner.data, learner.design, grid)
            if learner.parameters.tfce_ceiling
            else None
        )
        self.batch_size = lanes_per_batch(learner.cover.n_voxels)

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """The statistic: directions x voxels x batch."""
        given = np.array(batch.regressors if batch.bases is None else batch.bases)
        empty = ~given.reshape(len(given), -1).any(axis=1)
        given[empty] = tested(self._learner.design)
        objective = self._learner.objective(given)
        if can_fuse(self._learner, objective):
            maps = fused_statistic(self._learner, self._compose, objective)
        else:
            maps = self._compose(objective, self._learner.learn(objective))
        maps[:, :, empty] = 0
        return maps[: self.n_directions]


def cover_for(grid: Domain, parameters: Parameters, seed: int = 0, n_threads: int = 1) -> Cover:
    """The cover that the parameters describe."""
    return grid.cover(
        parameters.radius_mm,
        parameters.k,
        parameters.cover,
        overlap=parameters.overlap,
        depth=parameters.depth,
        seed=seed,
        n_threads=n_threads,
    )


def build_odvba(
    data: np.ndarray,
    design: Design,
    grid: Domain,
    preset: str = "tuned",
    seed: int = 0,
    *,
    n_threads: int = 1,
    **overrides: Any,
) -> ODVBA | Multiscale:
    """Prepare ODVBA, or ODVBA-C for a continuous design, in memory.

    Parameters
    ----------
    data
        Raw values, voxels x subjects.
    preset
        ``multiscale``, which needs no seed and takes no overrides, ``tuned`` or ``paper``.
    overrides
        Fields of :class:`~odvba_nipype.core.odvba.presets.Parameters`.
    """
    parameters = resolve_parameters(preset, design.continuous, **overrides)
    if preset == "multiscale":
        return prepare_multiscale(data, design, grid, n_threads)[0]
    prepared = prepare_data(data, design, grid, parameters, n_threads=n_threads)
    cover = cover_for(grid, parameters, seed, n_threads)
    spectra = learning_spectra(prepared, cover, parameters, n_threads)
    grams = learning_grams(prepared, cover, parameters, n_threads)
    learner = Learner(prepared, cover, design, parameters, spectra, grams)
    return ODVBA(learner, degree_units(learner, n_threads), grid)
