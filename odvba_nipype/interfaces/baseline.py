"""The stages of the comparison methods."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.baseline.filters import (
    DEFAULTS,
    SETTINGS,
    Baseline,
    check_parametric,
    parametric_p,
)
from odvba_nipype.core.design.model import adjust_data
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.io import store
from odvba_nipype.io.methods.registry import save_method


class _BaselineFilterInputSpec(StageInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from LearningSets")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")
    margin_data_file = File(
        exists=True, requires=["margin_mask_file"], desc="from LearningSets with margin_mm"
    )
    margin_mask_file = File(exists=True, desc="from LearningSets with margin_mm")
    method = traits.Enum(*DEFAULTS, usedefault=True, desc="the filter")
    fwhm = traits.Float(desc="glm: the Gaussian's width in mm; 8 by default, 0 for none")
    ps_hmax = traits.Float(desc="ps: the largest bandwidth in voxels; 5 by default")
    ps_ladjust = traits.Float(desc="ps: larger values adapt less; 1 by default")
    wavelet_window = traits.Int(desc="wavelet: the activity window in voxels; 5 by default")
    wavelet_factor = traits.Float(desc="wavelet: the threshold in noise deviations; 2 by default")
    parametric = traits.Bool(False, usedefault=True, desc="whether ParametricP will follow")


class _BaselineFilterOutputSpec(TraitedSpec):
    method_file = File(exists=True, desc="the t-test of the filtered images, for the permutations")
    filtered_file = File(exists=True, desc="their matrix, adjusted for the design's nuisance")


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
        design, target = store.load_design(inputs.design_file), store.load_grid(inputs.mask_file)
        if inputs.parametric:
            check_parametric(design)
        data, grid, notices = store.load_matrix(inputs.data_file), target, []
        if baseline.margin_mm and inputs.margin_data_file:
            data = store.load_matrix(inputs.margin_data_file)
            grid = store.load_grid(inputs.margin_mask_file)
        elif baseline.margin_mm and not target.mask.all():
            notices.append("The images were filtered as if they were zero outside the mask.")

        path = str(folder / "filtered.npy")
        filtered = store.create_matrix(path, (target.n_voxels, data.shape[1]))
        baseline.filter(data, grid, target, out=filtered, n_threads=self.num_threads)
        adjust_data(filtered, design, out=filtered)
        filtered.flush()
        files = {"data": path, "design": str(Path(inputs.design_file).absolute())}
        parameters = {**baseline.parameters, "parametric": inputs.parametric}
        method_file = save_method(folder / "method.json", "ttest", files, parameters, notices)
        return {"method_file": method_file, "filtered_file": path}


class _ParametricPInputSpec(StageInputSpec):
    inference_file = File(exists=True, mandatory=True, desc="of a t-test, from MergePermutations")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")


class _ParametricPOutputSpec(TraitedSpec):
    inference_file = File(exists=True, desc="the input file, with other uncorrected p maps")


class ParametricP(Stage):
    """Take uncorrected p from Student's distribution, as SPM does.

    Family-wise, cluster and TFCE p-values stay those of the permutations.
    """

    input_spec = _ParametricPInputSpec
    output_spec = _ParametricPOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inference = store.load_json(self.inputs.inference_file)
        if inference["parameters"].get("method") not in DEFAULTS:
            raise ValueError(f"{self.inputs.inference_file} does not hold t maps")
        grid = store.load_grid(self.inputs.mask_file)
        design = store.load_design(self.inputs.design_file)
        for contrast in inference["contrasts"]:
            p = parametric_p(store.load_map(contrast["maps"]["statistic"], grid), design)
            path = folder / f"{contrast['direction']}_p.nii"
            contrast["maps"]["p"] = store.save_map(path, p, grid, fill=1)
        inference["parameters"]["parametric"] = True
        return {"inference_file": store.save_json(folder / "inference.json", inference)}
