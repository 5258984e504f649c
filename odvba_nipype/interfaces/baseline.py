"""The stages of the comparison methods."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.baseline.filters import DEFAULTS, SETTINGS, Baseline
from odvba_nipype.core.baseline.parametric import check_parametric, parametric_p, tested_statistic
from odvba_nipype.core.design.adjust import check_shape
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.io import store
from odvba_nipype.io.methods.registry import save_method
from odvba_nipype.options import BASELINE


class _BaselineFilterInputSpec(StageInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from LearningSets")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")
    margin_data_file = File(
        exists=True, requires=["margin_mask_file"], desc="from LearningSets with margin_mm"
    )
    margin_mask_file = File(exists=True, desc="from LearningSets with margin_mm")
    method = traits.Enum(*DEFAULTS, usedefault=True, desc="the filter")
    fwhm = trait(BASELINE["fwhm"].but(range=None), usedefault=False)
    ps_hmax = trait(BASELINE["ps_hmax"].but(range=None), usedefault=False)
    ps_ladjust = trait(BASELINE["ps_ladjust"].but(range=None), usedefault=False)
    wavelet_window = trait(BASELINE["wavelet_window"].but(range=None), usedefault=False)
    wavelet_factor = trait(BASELINE["wavelet_factor"].but(range=None), usedefault=False)
    parametric = traits.Bool(False, usedefault=True, desc="whether ParametricP will follow")


class _BaselineFilterOutputSpec(TraitedSpec):
    method_file = File(exists=True, desc="the t-test of the filtered images, for the permutations")
    filtered_file = File(exists=True, desc="their matrix, adjusted for the design's nuisance")
    filtered_files = traits.List(File(exists=True), desc="the same for every test of the run")


class BaselineFilter(Stage):
    """Filter each image by a comparison method, and prepare the t-test of the results.

    The Gaussian and the wavelets read beyond the mask, as far as ``core.baseline.Baseline`` says
    in ``margin_mm``. Without the margin files, images count as zero there.
    """

    input_spec = _BaselineFilterInputSpec
    output_spec = _BaselineFilterOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        baseline = Baseline(inputs.method, **self._given(*SETTINGS))
        designs, target = store.load_designs(inputs.design_file), store.load_grid(inputs.mask_file)
        for design in designs if inputs.parametric else ():
            check_parametric(design)
        data, grid, notices = store.load_matrix(inputs.data_file), target, []
        if baseline.margin_mm and inputs.margin_data_file:
            data = store.load_matrix(inputs.margin_data_file)
            grid = store.load_grid(inputs.margin_mask_file)
        elif baseline.margin_mm and isinstance(target, Grid) and not target.mask.all():
            notices.append("The images were filtered as if they were zero outside the mask.")
        check_shape(data, designs[0])

        paths = [str(folder / f"filtered{test or ''}.npy") for test in range(len(designs))]
        outs = [store.create_matrix(path, (target.n_voxels, data.shape[1])) for path in paths]
        baseline.prepare(data, designs, grid, target, outs, self.num_threads)
        for out in outs:
            # A filter spreads its neighbours' effect into a constant voxel.
            out[store.load_constant(inputs.design_file)] = 0
            out.flush()
        parameters = {**baseline.parameters, "parametric": inputs.parametric}
        design_file = str(Path(inputs.design_file).absolute())
        first, *others = (({"data": path, "design": design_file}, parameters) for path in paths)
        method_file = save_method(
            folder / "method.json",
            "ttest",
            *first,
            notices,
            others,
        )
        return {"method_file": method_file, "filtered_file": paths[0], "filtered_files": paths}


class _ParametricPInputSpec(StageInputSpec):
    inference_file = File(exists=True, mandatory=True, desc="of a t-test, from MergePermutations")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")


class _ParametricPOutputSpec(TraitedSpec):
    inference_file = File(exists=True, desc="the input file, with other uncorrected p maps")


class ParametricP(Stage):
    """Take uncorrected p from the t or F distribution, as SPM does.

    Family-wise, cluster and TFCE p-values stay those of the permutations. Under unequal variances
    the statistic is the weighted one, which the permutations test too.
    """

    input_spec = _ParametricPInputSpec
    output_spec = _ParametricPOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inference = store.load_json(self.inputs.inference_file)
        if inference["parameters"].get("method") not in DEFAULTS:
            raise InputError(f"{self.inputs.inference_file} does not hold t or F maps.")
        grid = store.load_grid(self.inputs.mask_file)
        designs = store.load_designs(self.inputs.design_file)
        for contrast in inference["contrasts"]:
            test = contrast.get("test", 0)
            z = store.load_map(contrast["maps"]["z"], grid)
            p = parametric_p(tested_statistic(z, designs[test]), designs[test])
            p[store.load_constant(self.inputs.design_file)] = 1
            path = folder / f"{contrast['direction']}{test or ''}_p.nii"
            contrast["maps"]["p"] = store.save_map(path, p, grid, fill=1)
        inference["parameters"]["parametric"] = True
        return {"inference_file": store.save_json(folder / "inference.json", inference)}
