"""ODVBA and ODVBA-C as a method of the permutation engine."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.cover import Cover, build_cover
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.odvba.ceiling import LocalCeiling
from odvba_nipype.core.odvba.compose import Composer, degree_units
from odvba_nipype.core.odvba.ndp import Learner, check_design_suits, learning_spectra, prepare_data
from odvba_nipype.core.odvba.presets import Parameters, lanes_per_batch, resolve_parameters


class ODVBA:
    """Learns every neighbourhood's filter for a batch of relabellings, and composes them."""

    n_directions = 2
    root = 8

    def __init__(self, learner: Learner, units: np.ndarray, grid: Grid) -> None:
        self._learner = learner
        self._compose = Composer(learner.cover, learner.parameters, units)
        self.tfce_ceiling = (
            LocalCeiling(learner.data, learner.design, grid)
            if learner.parameters.tfce_ceiling
            else None
        )
        self.batch_size = lanes_per_batch(learner.cover.n_voxels)

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """The statistic: directions x voxels x batch."""
        empty = np.count_nonzero(batch.regressors, axis=1) == 0
        regressors = np.where(empty[:, None], self._learner.design.regressor, batch.regressors)
        objective = self._learner.objective(regressors)
        maps = self._compose(objective, self._learner.learn(objective))
        maps[:, :, empty] = 0
        return maps


def cover_for(grid: Grid, parameters: Parameters, seed: int = 0, n_threads: int = 1) -> Cover:
    """The cover that the parameters describe."""
    return build_cover(
        grid,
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
    grid: Grid,
    preset: str = "tuned",
    seed: int = 0,
    *,
    n_threads: int = 1,
    **overrides: Any,
) -> ODVBA:
    """Prepare ODVBA, or ODVBA-C for a continuous design, in memory.

    Parameters
    ----------
    data
        Raw values, voxels x subjects.
    overrides
        Fields of :class:`~odvba_nipype.core.odvba.presets.Parameters`.
    """
    parameters = resolve_parameters(preset, design.kind == "continuous", **overrides)
    check_design_suits(design, parameters.continuous)
    cover = cover_for(grid, parameters, seed, n_threads)
    prepared = prepare_data(data, design, grid, parameters, n_threads=n_threads)
    spectra = learning_spectra(prepared, cover, parameters, n_threads)
    learner = Learner(prepared, cover, design, parameters, spectra)
    return ODVBA(learner, degree_units(learner, n_threads), grid)
