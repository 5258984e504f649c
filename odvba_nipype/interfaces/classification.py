"""Cross-validated classification, with the voxels selected again in every training set."""

from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from odvba_nipype.core.baseline.filters import Baseline
from odvba_nipype.core.classification.folds import assign_folds, positive_class
from odvba_nipype.core.classification.metrics import METRICS, summarize
from odvba_nipype.core.classification.validation import Fold, Learner, Maps
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.interfaces.regions import ThresholdInputSpec
from odvba_nipype.io import store
from odvba_nipype.io.atlases.atlas import load_anatomy
from odvba_nipype.io.classification.model import MODEL, Model, categories_used, save_model
from odvba_nipype.io.results.tables import write_table

_INFERENCE = (
    *("n_permutations", "seed", "direction", "tfce", "cluster_threshold", "tail_fit"),
    "fdr_null",
)


class _LearningInputSpec(ThresholdInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from LearningSets")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets: two groups")
    filtered_file = File(exists=True, desc="from BaselineFilter; else filtered inside the mask")
    recipe = trait("recipe")
    n_folds = trait("n_folds")
    positive_class = trait("positive_class")
    method = trait("method")
    method_options = traits.Dict(traits.Str, desc="its settings, such as preset or fwhm")
    n_permutations = trait("n_permutations", desc="in each fold")
    seed = trait("seed", desc="of the folds and the relabellings")
    direction = trait("direction")
    tfce = trait("tfce")
    cluster_threshold = trait("cluster_threshold")
    tail_fit = trait("tail_fit")
    fdr_null = trait("fdr_null")
    fdr_method = trait("fdr_method")


def _only_design(path: str) -> Design:
    design, *others = store.load_designs(path)
    positive_class(design)
    if others:
        raise InputError("Classification takes one comparison. Choose it with --contrast.")
    if design.missing is not None:
        raise InputError("A classifier needs every voxel of everyone; use --missing-voxels drop.")
    return design


class _Study:
    """The inputs of a classification stage, loaded."""

    def __init__(self, inputs: Any) -> None:
        self._inputs = inputs
        self.design: Design = _only_design(inputs.design_file)
        self.record = store.load_json(inputs.design_file)
        self.data, grid = store.load_matrix(inputs.data_file), store.load_grid(inputs.mask_file)
        if self.data.shape != (grid.n_voxels, len(self.design.subjects)):
            raise InputError(f"{inputs.data_file} was not made with this mask and design.")
        self.folds = assign_folds(self.design, inputs.n_folds, inputs.seed)
        regions = inputs.recipe == "regions"
        given = inputs.get_traitsfree()
        self.learner = Learner(
            grid,
            positive_class(self.design, inputs.positive_class or None),
            inputs.recipe,
            inputs.method,
            dict(inputs.method_options or {}),
            {name: given[name] for name in _INFERENCE if name in given},
            Threshold.of(given),
            inputs.fdr_method,
            load_anatomy(grid, *inputs.atlas_arguments()).labels if regions else None,
            inputs.num_threads,
            self.record.get("inputs", {}).get("variances"),
        )

    @cached_property
    def analysed(self) -> np.ndarray:
        """The matrix in which voxels are selected."""
        learner = self.learner
        if learner.method == "odvba":
            if self._inputs.filtered_file:
                raise InputError("ODVBA takes no filtered_file. Name the method that made it.")
            return self.data
        settings = {name: value for name, value in learner.settings.items() if name != "parametric"}
        baseline = Baseline(learner.method, **settings)
        if self._inputs.filtered_file:
            filtered, weights = store.load_matrix(self._inputs.filtered_file), self.design.weights
            return filtered if weights is None else filtered / weights.astype(np.float32)
        return baseline.filter(self.data, learner.grid, n_threads=learner.n_threads)

    def run_fold(self, number: int) -> Fold:
        """Hold out one fold."""
        test = np.flatnonzero(self.folds == number)
        return self.learner.run_fold(self.data, self.analysed, self.design, test)


class _ClassificationFoldInputSpec(_LearningInputSpec):
    fold = traits.Range(low=0, mandatory=True, desc="the fold to hold out, from 0")


class _ClassificationFoldOutputSpec(TraitedSpec):
    fold_file = File(exists=True, desc="its selected voxels and its held-out scores")


class ClassificationFold(Stage):
    """One fold of SVMClassification, as a job of its own."""

    input_spec = _ClassificationFoldInputSpec
    output_spec = _ClassificationFoldOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        if self.inputs.fold >= self.inputs.n_folds:
            raise InputError(f"Folds count from 0 to {self.inputs.n_folds - 1}.")
        np.savez(folder / "fold.npz", **asdict(_Study(self.inputs).run_fold(self.inputs.fold)))
        return {"fold_file": str(folder / "fold.npz")}


class _SVMClassificationInputSpec(_LearningInputSpec):
    fold_files = InputMultiObject(
        File(exists=True), desc="from ClassificationFold with these inputs; else computed here"
    )
    inference_file = File(exists=True, desc="the analysis of everyone; else computed here")
    save_model = traits.Bool(True, usedefault=True, desc="also train a model on everyone")


class _SVMClassificationOutputSpec(TraitedSpec):
    accuracy = traits.Float(desc="the share of held-out people classified correctly")
    balanced_accuracy = traits.Float(desc="the mean of sensitivity and specificity")
    sensitivity = traits.Float(desc="the accuracy in the positive class")
    specificity = traits.Float(desc="the accuracy in the other class")
    auc = traits.Float(desc="the area under the ROC curve of all held-out scores")
    classification_file = File(exists=True, desc="all figures, per fold too, and the ROC curve")
    predictions_file = File(exists=True, desc="each person's fold, score and predicted group")
    selection_map = File(exists=True, desc="the number of folds that selected each voxel")
    model_file = File(exists=True, desc="the model trained on everyone, for odvba predict")


class SVMClassification(Stage):
    """Cross-validate a support vector machine on significant voxels, and train it on everyone.

    Voxel selection, covariate adjustment, scaling and the choice of C see each fold's training
    set only. Where no voxel is significant, the 1% with the largest statistic are used instead.
    """

    input_spec = _SVMClassificationInputSpec
    output_spec = _SVMClassificationOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        study = _Study(self.inputs)
        learner, folds = study.learner, self._folds(study)
        summary = summarize(study.design, learner, folds)
        rows, grid = summary.pop("predictions"), learner.grid
        counts = np.bincount(np.concatenate([f.voxels for f in folds]), minlength=grid.n_voxels)
        files = {
            "predictions_file": write_table(folder / "predictions.tsv", list(rows[0]), rows),
            "selection_map": store.save_map(folder / "selected.nii.gz", counts.astype("i4"), grid),
        }
        if self.inputs.save_model:
            files["model_file"], summary["final_model"] = self._train(folder, study)
        stored = store.save_json(folder / "classification.json", {**summary, "files": files})
        return {**{name: summary[name] for name in METRICS}, **files, "classification_file": stored}

    def _folds(self, study: _Study) -> list[Fold]:
        numbers = range(self.inputs.n_folds)
        if not self.inputs.fold_files:
            return [study.run_fold(number) for number in numbers]
        folds = [_load_fold(path) for path in self.inputs.fold_files]
        expected = [np.flatnonzero(study.folds == number).tolist() for number in numbers]
        if [fold.test.tolist() for fold in folds] != expected:
            raise InputError("fold_files must be each fold of this design and seed, in order.")
        return folds

    def _train(self, folder: Path, study: _Study) -> tuple[str, dict[str, Any]]:
        learner, design = study.learner, study.design
        everyone = np.arange(len(design.subjects))
        classifier, fallback = learner.fit(study.data, design, self._maps(study), everyone)
        coding = study.record.get("covariate_coding") or {}
        model = Model(
            classifier,
            learner.grid,
            positive=learner.positive,
            negative=design.levels[1 - design.levels.index(learner.positive)],
            covariates=list(design.covariate_names),
            categories=categories_used(design.covariate_names, coding),
            subjects=list(design.subjects),
            parameters=learner.parameters,
        )
        features = classifier.features
        facts = {"n_voxels": len(features.voxels), "n_features": len(features.means)}
        return save_model(folder / MODEL, model), {**facts, "c": classifier.c, "fallback": fallback}

    def _maps(self, study: _Study) -> Maps:
        if not self.inputs.inference_file:
            return study.learner.analyse(study.analysed, study.design)
        maps = [one["maps"] for one in store.load_json(self.inputs.inference_file)["contrasts"]]
        grid = study.learner.grid
        return {kind: np.stack([store.load_map(m[kind], grid) for m in maps]) for kind in maps[0]}


def _load_fold(path: str) -> Fold:
    with np.load(path) as stored:
        arrays = [stored[field.name] for field in fields(Fold)]
    return Fold(*(array if array.ndim else array.item() for array in arrays))
