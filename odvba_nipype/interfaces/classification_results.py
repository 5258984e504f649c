"""The stage that writes the results folder of a classification."""

from typing import Any

from nipype.interfaces.base import File, traits

from odvba_nipype.interfaces.results import Publisher, PublisherInputSpec, PublisherOutputSpec
from odvba_nipype.io.classification.results import add_classification
from odvba_nipype.io.results.folder import Results, load_results


class _WriteClassificationInputSpec(PublisherInputSpec):
    results_file = File(exists=True, mandatory=True, desc="the voxelwise analysis of everyone")
    classification_file = File(exists=True, mandatory=True, desc="from SVMClassification")
    comparison_file = File(exists=True, desc="the same for another method, on the same folds")


class _WriteClassificationOutputSpec(PublisherOutputSpec):
    accuracy = traits.Float(desc="cross-validated accuracy")
    auc = traits.Float(desc="the area under the cross-validated ROC curve")
    predictions_file = File(exists=True, desc="each person's held-out prediction")
    model_file = File(exists=True, desc="the model trained on everyone")


class WriteClassification(Publisher):
    """Publish a voxelwise analysis with its classification, and the paired test of two methods."""

    input_spec = _WriteClassificationInputSpec
    output_spec = _WriteClassificationOutputSpec
    analysis = "classification"

    def _fill(self, results: Results) -> None:
        maps = load_results(self.inputs.results_file)
        results.index.update(maps.index, report=None)
        for name in maps.index["files"]:
            if name != maps.index["report"]:
                results.add_file(name, maps.path(name))
        comparison_file = self.inputs.comparison_file or None
        add_classification(results, self.inputs.classification_file, comparison_file)

    def _published(self, results: Results) -> dict[str, Any]:
        entry = results.index["classification"]
        keys = [key for key in ("predictions", "model") if key in entry]
        files = {f"{key}_file": str(results.path(entry[key])) for key in keys}
        return {"accuracy": entry["accuracy"], "auc": entry["auc"], **files}
