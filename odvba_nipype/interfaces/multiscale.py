"""The stage that prepares the preset ``multiscale``."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.odvba.multiscale.method import prepare_multiscale
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.io import store
from odvba_nipype.io.methods.multiscale import save_multiscale
from odvba_nipype.io.methods.registry import save_method


class _MultiscaleFiltersInputSpec(StageInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from LearningSets")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")


class _MultiscaleFiltersOutputSpec(TraitedSpec):
    method_file = File(exists=True, desc="the whole method, for the permutations")
    scales_mm = traits.List(traits.Float, desc="the radii that were chosen for the first test")


class MultiscaleFilters(Stage):
    """Choose the scales for a study, and prepare the filters of each, for any design.

    For the preset ``multiscale`` it takes the place of ``NeighborhoodCover``, ``NDP`` and
    ``ComposeStatistic``. It has no parameter and no seed.
    """

    input_spec = _MultiscaleFiltersInputSpec
    output_spec = _MultiscaleFiltersOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs, tests = self.inputs, []
        data, domain = store.load_matrix(inputs.data_file), store.load_grid(inputs.mask_file)
        for test, design in enumerate(store.load_designs(inputs.design_file)):
            method, chosen = prepare_multiscale(data, design, domain, self.num_threads)
            files = save_multiscale(folder, method, test)
            files["design"] = str(Path(inputs.design_file).absolute())
            tests.append(
                (files, resolve_parameters("multiscale", design.continuous).record() | chosen)
            )
            del method
        method_file = save_method(folder / "method.json", "multiscale", *tests[0], others=tests[1:])
        return {"method_file": method_file, "scales_mm": tests[0][1]["scales_mm"]}
