"""Leave-one-out validation of the dissimilarity classifiers: select voxels, then classify."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.rules import differing_order_scores, shared_order_scores
from odvba_nipype.core.dissimilarity.selection import Selection, can_leave_one_out, select_voxels
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.dissimilarity.maps import FunctionInput
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.io import store
from odvba_nipype.io.methods.rv import open_method
from odvba_nipype.io.methods.rv_functions import unpack_function
from odvba_nipype.io.runs.study import check_shared_order
from odvba_nipype.io.runs.validation import describe_validation
from odvba_nipype.io.runs.voxels import load_runs, read_series
from odvba_nipype.options import OPTIONS

_NOT_VALIDATED = (
    "Classification was skipped: with these blocks, a run that is left out would have a relative "
    "or another run of the same person among the training data, which inflates accuracy."
)


class _SelectVoxelsInputSpec(StageInputSpec):
    method_file = File(exists=True, mandatory=True, desc="from GroupDissimilarity")
    design_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    n_permutations = trait("n_permutations", desc="in each fold")
    seed = trait("seed")
    alpha = trait("alpha", desc="false discovery rate")
    fdr_method = trait("fdr_method")
    part = traits.Range(low=0, value=0, usedefault=True, desc="the first person to leave out")
    n_parts = traits.Range(low=1, value=1, usedefault=True, desc="the step to the next one")


class _SelectVoxelsOutputSpec(TraitedSpec):
    selection_file = File(exists=True, desc="the voxels of each fold (.npz)")


class SelectVoxels(Stage):
    """Repeat the permutation test and FDR without each person in turn."""

    input_spec = _SelectVoxelsInputSpec
    output_spec = _SelectVoxelsOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        stored = store.load_json(self.inputs.method_file)
        method = open_method(stored["files"], stored["parameters"])
        design = store.load_design(self.inputs.design_file)
        settings = self._given("n_permutations", "seed", "alpha", "fdr_method")
        n_folds = len(design.subjects) if can_leave_one_out(design) else 0
        folds = range(self.inputs.part, n_folds, self.inputs.n_parts)

        def select(fold: int) -> Selection:
            return select_voxels(method, design, fold, **settings)

        found = list(map_in_threads(select, folds, self.num_threads))
        arrays: dict[str, Any] = {
            "folds": folds,
            "significant": [selection.significant for selection in found],
            **{f"voxels_{f}": s.voxels.astype(np.int32) for f, s in zip(folds, found, strict=True)},
            **settings,
        }
        np.savez(folder / "selection.npz", **arrays)
        return {"selection_file": str(folder / "selection.npz")}


class _ClassificationInputSpec(StageInputSpec):
    selection_files = InputMultiObject(File(exists=True), mandatory=True, desc="from SelectVoxels")
    runs_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    mask_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    design_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    rule = trait(OPTIONS["classify"].but(choices=("differing", "shared")))
    similarity = FunctionInput("as for RVMaps; used by the rule for differing order")
    dissimilarity = FunctionInput("as for GroupDissimilarity; used by the rule for differing order")


class _ClassificationOutputSpec(TraitedSpec):
    validation_file = File(exists=True, desc="accuracy, and the files of predictions (JSON)")


class RVClassification(Stage):
    """Classify each person from the others, at the voxels that were selected without them."""

    input_spec = _ClassificationInputSpec
    output_spec = _ClassificationOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        design = store.load_design(self.inputs.design_file)
        content: dict[str, Any] = {"notices": [_NOT_VALIDATED]}
        if can_leave_one_out(design):
            rule, notices = self.inputs.rule, self._check_order()
            grid = store.load_grid(self.inputs.mask_file)
            selections, settings = _load_selections(self.inputs.selection_files, design)
            scores = self._scores(rule, design, grid, selections)
            content = describe_validation(folder, design, grid, selections, scores, rule, settings)
            content["notices"] += notices
        content.setdefault("parameters", {})["classify"] = self.inputs.rule
        return {"validation_file": store.save_json(folder / "validation.json", content)}

    def _check_order(self) -> list[str]:
        runs = store.load_json(self.inputs.runs_file)
        difference = runs["stimulus_difference"]
        if self.inputs.rule == "shared" and difference:
            check_shared_order(runs["waveform_difference"])
            return [f"Time series were averaged for classification, though {difference}."]
        return []

    def _scores(
        self, rule: str, design: Design, grid: Grid, selections: list[Selection]
    ) -> np.ndarray:
        runs, labels = load_runs(self.inputs.runs_file, grid), design.values.astype(int)
        used = np.unique(np.concatenate([selection.voxels for selection in selections]))
        rows = [np.searchsorted(used, selection.voxels) for selection in selections]

        def load(person: int) -> np.ndarray:
            return read_series(runs[person].file, grid.mask, used)[0]

        if rule == "shared":
            return shared_order_scores(load, labels, rows, self.num_threads)
        similarity = unpack_function(self.inputs.similarity)
        distance = unpack_function(self.inputs.dissimilarity)
        threads = 1 if similarity else self.num_threads
        waveforms = [run.waveform for run in runs]
        return differing_order_scores(load, labels, rows, waveforms, similarity, distance, threads)


def _load_selections(paths: list[str], design: Design) -> tuple[list[Selection], dict[str, Any]]:
    found, settings = {}, {}
    for path in paths:
        with np.load(path) as stored:
            settings = {name: stored[name].item() for name in ("alpha", "fdr_method")}
            for fold, significant in zip(stored["folds"], stored["significant"], strict=True):
                found[fold] = Selection(stored[f"voxels_{fold}"], bool(significant))
    if sorted(found) != list(range(len(design.subjects))):
        raise InputError(
            f"The selection files hold {len(found)} folds for {len(design.subjects)} people. "
            "Give those of every part."
        )
    return [found[fold] for fold in sorted(found)], settings
