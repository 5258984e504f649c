"""The stage that chooses the neighbourhoods."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.odvba.method import cover_for
from odvba_nipype.core.odvba.presets import COVER_FIELDS, PRESETS, resolve_parameters
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import parameter, trait
from odvba_nipype.io.methods.odvba import save_cover
from odvba_nipype.io.store import load_grid, save_map


class _NeighborhoodCoverInputSpec(StageInputSpec):
    mask_file = File(exists=True, mandatory=True, desc="the voxels to cover")
    preset = traits.Enum(*PRESETS, usedefault=True, desc="gives the parameters that are not set")
    seed = trait("seed")
    radius_mm = parameter("radius_mm")
    k = parameter("k")
    cover = parameter("cover")
    overlap = parameter("overlap")
    depth = parameter("depth")


class _NeighborhoodCoverOutputSpec(TraitedSpec):
    cover_file = File(exists=True, desc="npz: neighbourhood i is members[bounds[i]:bounds[i + 1]]")
    coverage_map = File(exists=True, desc="how many neighbourhoods hold each voxel")
    n_neighborhoods = traits.Int(desc="how many there are")


class NeighborhoodCover(Stage):
    """Cover every voxel of a mask with random subsets of balls."""

    input_spec = _NeighborhoodCoverInputSpec
    output_spec = _NeighborhoodCoverOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        parameters = resolve_parameters(self.inputs.preset, **self._given(*COVER_FIELDS))
        grid = load_grid(self.inputs.mask_file)
        if not grid.n_voxels:
            raise InputError(f"The mask {self.inputs.mask_file} is empty; give one with voxels.")
        cover = cover_for(grid, parameters, self.inputs.seed, self.num_threads)
        if cover.sizes.max() == 1 < min(grid.n_voxels, parameters.k):
            raise InputError(
                f"No neighbourhood of {max(parameters.radius_mm):g} mm holds a second voxel of "
                f"{self.inputs.mask_file}. Give a radius in millimetres above the voxel size."
            )
        record = {name: getattr(parameters, name) for name in COVER_FIELDS}
        coverage = cover.coverage().astype(np.int32)
        return {
            "cover_file": save_cover(folder / "cover.npz", cover, record),
            "coverage_map": save_map(folder / "coverage.nii", coverage, grid),
            "n_neighborhoods": len(cover),
        }
