"""Linear models of each kind, and their statistics from statsmodels."""

from dataclasses import replace

import numpy as np
import statsmodels.api as sm
from scipy.linalg import orth

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.terms import indicators


def linear(tested, nuisance, **options):
    return Design.linear([f"row{i}" for i in range(len(tested))], tested, nuisance, **options)


N = 24
_ONES, _AGE = np.ones(N), np.random.default_rng(0).uniform(20, 80, N)
_THREE = indicators(np.arange(N) % 3)[:, 1:]
_PERSONS = np.repeat(np.arange(9), [3, 3, 3, 3, 3, 3, 3, 2, 1])
_ARM, _YEARS = _PERSONS % 2, np.arange(N) % 3 + _AGE / 100
MODELS = {
    "three groups": linear(_THREE, np.column_stack([_ONES, _AGE])),
    "interaction": linear(_ARM * _AGE, np.column_stack([_ONES, _ARM, _AGE])),
    "mean": linear(_ONES, _AGE - 50),
    "F of one column": linear(_AGE, _ONES, name={"any": "age"}),
    "sites": linear(_AGE, _ONES, blocks=np.arange(N) // 8),
    "arm": linear(_ARM, np.column_stack([_ONES, _YEARS]), persons=_PERSONS),
    "arm by years": linear(
        _ARM * _YEARS, np.column_stack([_ONES, _ARM, _YEARS]), persons=_PERSONS, within=True
    ),
    "visits by F": linear(_THREE, _ONES, persons=_PERSONS, within=True),
}


def model_data(n_voxels=8):
    return np.random.default_rng(1).normal(1, size=(n_voxels, N)) * np.linspace(1, 3, N)


def with_gaps(design):
    """Two voxels lack one row, and others a whole person or a person's only scan."""
    pairs = [[1, 4], [2, 4], [3, 0], [3, 1], [3, 2], [4, 23], [5, 22], [5, 7]]
    return replace(design, missing=np.array(pairs))


def reference(data, design, voxel):
    """The t or F of one voxel, and its degrees of freedom."""
    present = np.ones(N, bool)
    if design.missing is not None:
        present[design.missing[design.missing[:, 0] == voxel, 1]] = False
    columns = [design.tested, design.covariates]
    columns += [indicators(design.persons)] if design.within else []
    columns += [] if design.blocks is None else [indicators(design.blocks)]
    weights = np.ones(N) if design.weights is None else design.weights**2
    matrix = np.hstack(columns)[present]
    matrix = np.hstack([matrix[:, : design.n_tested], orth(matrix[:, design.n_tested :])])
    fit = sm.WLS(data[voxel, present], matrix, weights[present]).fit()
    if design.f_test:
        return float(fit.f_test(np.eye(matrix.shape[1])[: design.n_tested]).fvalue), fit.df_resid
    return fit.tvalues[0], fit.df_resid
