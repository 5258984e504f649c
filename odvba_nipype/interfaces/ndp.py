"""The stages that learn the filters: NDP for ODVBA, and the regression of ODVBA-C."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.odvba.ndp import Learner, check_design_suits, needs_spectra, prepare_data
from odvba_nipype.core.odvba.presets import (
    CONTINUOUS_FIELDS,
    NDP_FIELDS,
    PRESETS,
    resolve_parameters,
)
from odvba_nipype.core.odvba.solver.batch import Spectra
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import parameter
from odvba_nipype.io import store
from odvba_nipype.io.methods.odvba import FloatFile, load_cover


class _FiltersInputSpec(StageInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from LearningSets")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")
    cover_file = File(exists=True, mandatory=True, desc="from NeighborhoodCover")
    preset = traits.Enum(*PRESETS, usedefault=True, desc="gives the parameters that are not set")
    presmooth_fwhm = parameter("presmooth_fwhm")
    standardize = parameter("standardize")
    gamma = parameter("gamma")
    tau2 = parameter("tau2")
    solver = parameter("solver")


class _NDPInputSpec(_FiltersInputSpec):
    mu = parameter("mu")


class _ODVBACInputSpec(_FiltersInputSpec):
    fit_weight = parameter("fit_weight")
    extreme_fraction = parameter("extreme_fraction")


class _FiltersOutputSpec(TraitedSpec):
    filters_file = File(exists=True, desc="the index of all that was learnt, for ComposeStatistic")
    weights_file = File(exists=True, desc="npz: 'weights' holds w for each member of the cover")
    prepared_file = File(exists=True, desc="the matrix from which the filters were learnt")
    spectra_file = File(exists=True, desc="the spectra of the learning sets, if they are needed")


class _LearnFilters(Stage):
    output_spec = _FiltersOutputSpec
    _continuous: ClassVar[bool]

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        design, grid = store.load_design(inputs.design_file), store.load_grid(inputs.mask_file)
        data, (cover, chosen) = store.load_matrix(inputs.data_file), load_cover(inputs.cover_file)
        check_design_suits(design, self._continuous)
        if data.shape != (grid.n_voxels, len(design.subjects)) or cover.n_voxels != len(data):
            raise InputError(
                f"{inputs.data_file}, {inputs.design_file} and {inputs.cover_file} do not all "
                f"belong to the mask {inputs.mask_file}. Take them from one LearningSets run."
            )
        given = self._given(*(CONTINUOUS_FIELDS if self._continuous else NDP_FIELDS))
        parameters = resolve_parameters(inputs.preset, self._continuous, **chosen, **given)

        files = {n: str(Path(getattr(inputs, f"{n}_file")).absolute()) for n in _PASSED_ON}
        files.update(data=str(folder / "prepared.npy"), weights=str(folder / "weights.npz"))
        prepared = store.create_matrix(files["data"], data.shape)
        prepare_data(data, design, grid, parameters, np.asarray(prepared), self.num_threads)
        del data
        outputs, spectra = {"prepared_file": files["data"], "weights_file": files["weights"]}, None
        if needs_spectra(parameters):
            outputs["spectra_file"] = files["spectra"] = str(folder / "spectra.f32")
            spectra = FloatFile(files["spectra"])
            Spectra(cover, prepared.shape[1]).fill(prepared, cover, spectra, self.num_threads)
        learner = Learner(np.asarray(prepared), cover, design, parameters, spectra)
        weights, moments = learner.observed(self.num_threads)
        np.savez(files["weights"], weights=weights, moments=moments)
        index = {"files": files, "parameters": parameters.record()}
        return {**outputs, "filters_file": store.save_json(folder / "filters.json", index)}


_PASSED_ON = ("mask", "design", "cover")


class NDP(_LearnFilters):
    """Learn each neighbourhood's filter by nonnegative discriminative projection.

    This is equation 4 of Zhang and Davatzikos (2011), for two groups, pairs or a mean. The one row
    of ``weights`` follows the cover's ``members``.
    """

    input_spec = _NDPInputSpec
    _continuous = False


class ODVBAC(_LearnFilters):
    """Learn each neighbourhood's filters for a continuous variable.

    This is equation 5 of Zhang, Satterthwaite and Davatzikos (2013). ``weights`` has a row for the
    positive relation and one for the negative.
    """

    input_spec = _ODVBACInputSpec
    _continuous = True
