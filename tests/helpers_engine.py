"""Small methods, designs and stored analyses for the tests of the permutation engine."""

from dataclasses import replace

import numpy as np

from odvba_nipype.core.baseline.ttest import TTest
from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.io.methods.registry import save_method
from odvba_nipype.io.store import load_json, load_map, save_design, save_map


def box(*shape):
    return Grid(np.ones(shape, bool), np.eye(4))


def groups(n_first, n_second, covariates=None, **fields):
    design = Design.of(np.arange(n_first + n_second) < n_first, covariates)
    return replace(design, **fields)


def one_sample(n, covariates=None, **fields):
    return replace(Design.of(np.ones(n), covariates), kind="one_sample", **fields)


def t_test(data, design):
    return TTest(adjust_data(data, design), design)


class SquaredDifference:
    """A statistic like ODVBA's: nonnegative, often 0, and on a scale of each voxel's own."""

    n_directions = 2
    root = 2

    def __init__(self, data, design, batch_size=16):
        self.data = adjust_data(data, design)
        self.batch_size = batch_size

    def __call__(self, batch):
        assert len(batch.values) == self.batch_size
        difference = self.data @ batch.regressors.T.astype(np.float32)
        return np.maximum(np.stack([difference, -difference]), 0) ** 2


class Capped(SquaredDifference):
    """The same with a ceiling for TFCE, which often lies below the standardised map."""

    def tfce_ceiling(self, regressor):
        difference = self.data @ (regressor / np.linalg.norm(regressor)).astype(np.float32)
        return np.stack([difference, -difference])


def store_t_test(folder, data, design, grid):
    """The inputs that the stages of the test have in common."""
    folder.mkdir(exist_ok=True)
    np.save(folder / "adjusted.npy", adjust_data(data, design))
    design_file = save_design(folder / "design.json", design)
    files = {"data": str(folder / "adjusted.npy"), "design": design_file}
    method_file = save_method(folder / "method.json", "ttest", files, {"method": "glm"}, ["Mind."])
    mask_file = save_map(folder / "mask.nii", np.ones(grid.n_voxels, np.uint8), grid)
    return {"method_file": method_file, "design_file": design_file, "mask_file": mask_file}


def stored_maps(inference_file, grid):
    contrasts = load_json(inference_file)["contrasts"]
    return {
        kind: np.array([load_map(contrast["maps"][kind], grid) for contrast in contrasts])
        for kind in contrasts[0]["maps"]
    }
