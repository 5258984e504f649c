"""Classification in a results folder: its files, its entry in the index, and its sentences."""

from typing import Any

from odvba_nipype.core.classification.metrics import paired_test
from odvba_nipype.core.classification.validation import FALLBACK_SHARE
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.classification.model import MODEL
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.naming import plural
from odvba_nipype.io.store import PathLike, load_json

Entry = dict[str, Any]

_METHODS = {
    "odvba": "ODVBA",
    "glm": "Gaussian smoothing",
    "ps": "propagation-separation",
    "wavelet": "wavelet denoising",
}


def method_name(entry: Entry) -> str:
    """The method that selected the voxels, with the settings that the user gave."""
    given = entry["method_options"].items()
    settings = ", ".join(name if value is True else f"{name} {value}" for name, value in given)
    return _METHODS[entry["method"]] + (f" ({settings})" if settings else "")


def add_classification(
    results: Results, classification_file: PathLike, comparison_file: PathLike | None = None
) -> None:
    """Add what SVMClassification wrote to staged results that hold the analysis of everyone."""
    entry = _adopt(results, classification_file, "crossvalidated")
    if comparison_file is not None:
        other = entry["comparison"] = _adopt(results, comparison_file, "comparison")
        accuracies = ([fold["accuracy"] for fold in one["folds"]] for one in (entry, other))
        entry["paired_test"] = paired_test(*accuracies)
    results.index.update(analysis="classification", classification=entry)
    results.parameters.update(
        recipe=entry["recipe"],
        n_folds=len(entry["folds"]),
        positive_class=entry["positive_class"],
        compare=entry.get("comparison", {}).get("method"),
    )
    lead_summary(results)


def lead_summary(results: Results) -> None:
    """Put the classification's figures before the sentences about the maps."""
    entry = results.index["classification"]
    lines = [
        f"{entry['positive_class']} against {entry['negative_class']}, in {len(entry['folds'])}-"
        f"fold cross-validation: accuracy {entry['accuracy']:.1%}, balanced accuracy "
        f"{entry['balanced_accuracy']:.1%}, sensitivity {entry['sensitivity']:.1%}, specificity "
        f"{entry['specificity']:.1%}, AUC {entry['auc']:.3f}."
    ]
    if other := entry.get("comparison"):
        lines.append(
            f"With {plural(results.grid.element)} selected by {method_name(other)}: accuracy "
            f"{other['accuracy']:.1%}, AUC {other['auc']:.3f}. "
            f"{paired_sentence(entry['paired_test'])}"
        )
    results.index["summary"] = [
        *lines,
        "In the voxelwise analysis of the whole sample:",
        *results.index["summary"],
    ]


def paired_sentence(test: Entry) -> str:
    """The paired test in words."""
    if test["p"] is None:
        return "The difference is the same in every fold, so the paired t-test is undefined."
    return (
        f"Paired t-test over folds: t({test['degrees_of_freedom']}) = {test['t']:.2f}, p = "
        f"{test['p']:.2g}, or {test['p_corrected']:.2g} allowing for their shared training data."
    )


def _adopt(results: Results, path: PathLike, label: str) -> Entry:
    entry: Entry = load_json(path)
    files = entry.pop("files")
    names = {
        "predictions": ("predictions_file", f"desc-{label}_predictions.tsv"),
        "selection_map": ("selection_map", f"stat-folds_desc-{label}_statmap.nii.gz"),
        "model": ("model_file", MODEL),
    }
    for key, (source, name) in names.items():
        if source in files:
            add = results.adopt_map if key == "selection_map" else results.add_file
            entry[key] = add(name, files[source])
    results.warn(_notices(entry, results.grid.element))
    return entry


def _notices(entry: Entry, element: str) -> list[str]:
    numbers = [str(n) for n, fold in enumerate(entry["folds"], 1) if fold["fallback"]]
    places = [f"fold{'s' * (len(numbers) > 1)} {', '.join(numbers)}"] if numbers else []
    if entry.get("final_model", {}).get("fallback"):
        places.append("the saved model")
    notices = []
    if places:
        notices.append(
            f"{_METHODS[entry['method']][0].upper()}{method_name(entry)[1:]} found no {element} at "
            f"{Threshold.of(entry['selection']).describe(plural(element))} "
            f"for {' and '.join(places)}. The fallback used "
            f"the {FALLBACK_SHARE:.0%} of {plural(element)} with the largest statistic instead."
        )
    if entry["regions"] == "clusters":
        notices.append("No atlas applies, so the classifier's regions are connected clusters.")
    return notices
