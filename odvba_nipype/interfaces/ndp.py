"""The stages that learn the filters: NDP for ODVBA, and the regression of ODVBA-C."""

from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.odvba.learner import Learner, check_f_test
from odvba_nipype.core.odvba.preparation import (
    check_design_suits,
    learning_grams,
    needs_spectra,
    prepare_data,
)
from odvba_nipype.core.odvba.presets import (
    CONTINUOUS_FIELDS,
    NDP_FIELDS,
    PRESETS,
    Parameters,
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
        designs, grid = store.load_designs(inputs.design_file), store.load_grid(inputs.mask_file)
        shape, (cover, chosen) = (
            store.load_matrix(inputs.data_file).shape,
            load_cover(inputs.cover_file),
        )
        if shape != (grid.n_voxels, len(designs[0].subjects)) or cover.n_voxels != shape[0]:
            raise InputError(
                f"{inputs.data_file}, {inputs.design_file} and {inputs.cover_file} do not all "
                f"belong to the mask {inputs.mask_file}. Take them from one LearningSets run."
            )
        # An FSL design file can hold both kinds of test. Each takes the inputs that it has.
        if len(designs) == 1:
            check_design_suits(designs[0], self._continuous)
        settings = []
        for design in designs:
            fields = set(CONTINUOUS_FIELDS if design.continuous else NDP_FIELDS)
            given = self._given(*fields.intersection(inputs.copyable_trait_names()))
            settings.append(resolve_parameters(inputs.preset, design.continuous, **chosen, **given))
            check_f_test(design, settings[-1])
        tests: list[dict[str, Any]] = []
        for test, (design, parameters) in enumerate(zip(designs, settings, strict=True)):
            files = self._learn(folder, f"_{test}" if test else "", design, grid, cover, parameters)
            tests.append({"files": files, "parameters": parameters.record()})
        index, first = {**tests[0], "others": tests[1:]}, tests[0]["files"]
        outputs = {"prepared_file": first["data"], "weights_file": first["weights"]}
        outputs |= {"spectra_file": first["spectra"]} if "spectra" in first else {}
        return {**outputs, "filters_file": store.save_json(folder / "filters.json", index)}

    def _learn(
        self,
        folder: Path,
        suffix: str,
        design: Design,
        grid: Domain,
        cover: Cover,
        parameters: Parameters,
    ) -> dict[str, str]:
        """Learn the filters of one test, and return its files."""
        files = {n: str(Path(getattr(self.inputs, f"{n}_file")).absolute()) for n in _PASSED_ON}
        files["data"] = str(folder / f"prepared{suffix}.npy")
        files["weights"] = str(folder / f"weights{suffix}.npz")
        data, spectra = store.load_matrix(self.inputs.data_file), None
        prepared = np.asarray(store.create_matrix(files["data"], data.shape))
        prepare_data(data, design, grid, parameters, prepared, self.num_threads)
        del data
        if needs_spectra(parameters):
            files["spectra"] = str(folder / f"spectra{suffix}.f32")
            spectra = FloatFile(files["spectra"])
            Spectra(cover, prepared.shape[1]).fill(prepared, cover, spectra, self.num_threads)
        path = str(folder / f"grams{suffix}.npy")
        grams = learning_grams(
            prepared, cover, parameters, self.num_threads, partial(store.create_matrix, path)
        )
        files |= {} if grams is None else {"grams": path}
        learner = Learner(prepared, cover, design, parameters, spectra, grams)
        weights, moments = learner.observed(self.num_threads)
        np.savez(files["weights"], weights=weights, moments=moments)
        return files


_PASSED_ON = ("mask", "design", "cover")


class NDP(_LearnFilters):
    """Learn each neighbourhood's filter by nonnegative discriminative projection.

    This is equation 4 of Zhang and Davatzikos (2011), for groups, pairs, a mean or a linear model.
    The one row of ``weights`` follows the cover's ``members``.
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
