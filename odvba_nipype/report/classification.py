"""The report of a classification: its own sections, before those of the analysis of everyone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from odvba_nipype.core.classification.classifier import C_GRID
from odvba_nipype.core.classification.metrics import METRICS
from odvba_nipype.core.classification.validation import FALLBACK_SHARE
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.classification.results import Entry, lead_summary, method_name, paired_sentence
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.naming import in_elements, plural
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.report import voxelwise
from odvba_nipype.report.elements import COLOURS, Page, Section, figure, new_figure, plain, table

_MOST_PEOPLE = 200


def rethreshold(results: Results, **changes: Any) -> None:
    """Redraw the maps. The classifiers keep the threshold at which their voxels were selected."""
    voxelwise.rethreshold(results, **changes)
    lead_summary(results)


def build_page(results: Results, n_threads: int = 1) -> Page:
    """The performance, ROC curves, folds and predictions, and then the voxelwise page."""
    page, entry = voxelwise.build_page(results, n_threads), results.index["classification"]
    entries = [entry, entry["comparison"]] if "comparison" in entry else [entry]
    rows = read_table(results.path(entry["predictions"]))
    page.title = f"Classification: {entry['positive_class']} against {entry['negative_class']}"
    page.sections[:0] = [
        Section("Classification", _performance(results, entries, rows)),
        Section("Folds", [_fold_table(one, plural(results.grid.element)) for one in entries]),
        *([] if results.shared else [Section("Predictions", [_mistakes(entry, rows)])]),
    ]
    page.methods += [in_elements(text, results.grid.element) for text in _sentences(results, entry)]
    return page


def _performance(results: Results, entries: list[Entry], rows: list[dict[str, str]]) -> list[str]:
    entry = entries[0]
    header = ["Accuracy", "Balanced accuracy", "Sensitivity", "Specificity", "AUC"]
    figures = [[method_name(one), *(one[name] for name in METRICS)] for one in entries]
    share = np.mean([row["observed"] == entry["positive_class"] for row in rows])
    caption = (
        f"Over everyone, each scored by a classifier that had not seen them. Sensitivity is for "
        f"{entry['positive_class']}. Always naming the larger group would give an accuracy of "
        f"{max(share, 1 - share):.2f}, and a balanced accuracy and AUC of 0.5."
    )
    n_panels = 1 if results.shared else 2
    drawing = new_figure(4.5 * n_panels, 4, layout="constrained")
    _draw_roc(drawing, entries, n_panels)
    legend = "ROC curves of the held-out scores; the dot is the classifier's own cut."
    if not results.shared:
        _draw_scores(drawing, entry, rows)
        legend += f" Right: each person's score; above 0 predicts {entry['positive_class']}."
    first = f"{plural(results.grid.element).title()} selected by"
    blocks: list[str] = [table([first, *header], figures, caption)]
    blocks += [paired_sentence(entry["paired_test"])] if "paired_test" in entry else []
    return [*blocks, figure(drawing, legend)]


def _draw_roc(drawing: Figure, entries: list[Entry], n_panels: int) -> None:
    axes = drawing.add_subplot(1, n_panels, 1, aspect="equal")
    axes.plot([0, 1], [0, 1], ":", color=COLOURS[-1])
    for one, colour, style in zip(entries, COLOURS, ("-", "--"), strict=False):
        roc, label = one["roc"], f"{plain(method_name(one))}: AUC {one['auc']:.2f}"
        rates = roc["false_positive_rate"], roc["true_positive_rate"]
        axes.plot(*rates, style, color=colour, label=label)
        axes.plot(1 - one["specificity"], one["sensitivity"], "o", color=colour)
    axes.set(xlabel="1 - specificity", ylabel="Sensitivity")
    axes.legend(loc="lower right", fontsize=8)


def _draw_scores(drawing: Figure, entry: Entry, rows: list[dict[str, str]]) -> None:
    axes = drawing.add_subplot(1, 2, 2)
    groups = (entry["negative_class"], entry["positive_class"])
    scores = np.array([float(row["score"]) for row in rows])
    positive = np.array([row["observed"] == groups[1] for row in rows])
    for position, own in enumerate((scores[~positive], scores[positive])):
        spread = position + np.linspace(-0.2, 0.2, len(own))
        axes.plot(spread, own, "o", color=COLOURS[2 + position], alpha=0.7)
    axes.axhline(0, linestyle=":", color=COLOURS[-1])
    axes.set_xticks([0, 1], [plain(name) for name in groups])
    axes.set(xlim=(-0.5, 1.5), ylabel="Held-out score")


def _fold_table(entry: Entry, elements: str) -> str:
    folds = {str(number): fold for number, fold in enumerate(entry["folds"], 1)}
    if "final_model" in entry:
        folds["Saved model"] = entry["final_model"]
    keys = ("n_test", "accuracy", "n_voxels", "n_features", "c")
    rows = [
        [name, *map(fold.get, keys), "fallback" if fold["fallback"] else "significant"]
        for name, fold in folds.items()
    ]
    header = ["Fold", "Held out", "Accuracy", elements.title(), "Features", "C", "Selection"]
    caption = (
        f"{elements.title()} selected by {method_name(entry)} at "
        f"{Threshold.of(entry['selection']).describe(elements)}. The selection map counts the "
        "folds that selected each."
    )
    return table(header, rows, caption)


def _mistakes(entry: Entry, rows: list[dict[str, str]]) -> str:
    wrong = [row for row in rows if row["observed"] != row["predicted"]]
    everyone = f"Everyone's prediction is in {entry['predictions']}."
    if not wrong:
        return f"Nobody was misclassified. {everyone}"
    wrong.sort(key=lambda row: -abs(float(row["score"])))
    cells = [
        [row["participant_id"], row["fold"], row["observed"], row["predicted"], float(row["score"])]
        for row in wrong[:_MOST_PEOPLE]
    ]
    shown = f"{_MOST_PEOPLE} of the" if len(wrong) > _MOST_PEOPLE else "The"
    caption = f"{shown} {len(wrong)} misclassified, the most confident mistake first. {everyone}"
    return table(["Participant", "Fold", "Observed", "Predicted", "Score"], cells, caption)


def _sentences(results: Results, entry: Entry) -> list[str]:
    design, folds = results.design, entry["folds"]
    blocks = "" if design.blocks is None else ", with each block kept in one fold"
    adjusted = "adjusted for the covariates and " * bool(design.covariate_names)
    unit = "connected cluster" if entry["regions"] == "clusters" else "atlas region"
    recipe = {
        "voxels": f"Their unfiltered values were {adjusted}standardised, reduced to the principal "
        "components of nonzero variance, and given to a linear support vector machine (Zhang and "
        "Davatzikos, 2013)",
        "regions": f"Their unfiltered means per {unit} and direction were {adjusted}standardised, "
        "and given to a support vector machine with a radial basis function kernel, with gamma one "
        "over the number of features (Zhang and Davatzikos, 2011)",
    }[entry["recipe"]]
    sentences = [
        f"Classification was assessed by stratified {len(folds)}-fold cross-validation{blocks}.",
        "The analysis was repeated in each training set, to select the voxels at "
        f"{Threshold.of(entry['selection'])}.",
        f"{recipe}, in scikit-learn {results.index['software']['scikit-learn']}.",
        f"Classes were weighted equally, and C was chosen from {min(C_GRID):g} to {max(C_GRID):g} "
        "by nested cross-validation. All of this was fitted on the training set alone.",
    ]
    if count := sum(fold["fallback"] for fold in folds):
        sentences.append(
            f"In {count} of the folds no voxel was significant, and the {FALLBACK_SHARE:.0%} of "
            "voxels with the largest statistic were used."
        )
    if other := entry.get("comparison"):
        sentences.append(
            f"The same folds were classified with voxels selected by {method_name(other)}, and "
            "accuracies were compared by a paired t-test over folds, with and without a "
            "correction for overlapping training sets (Nadeau and Bengio, 2003)."
        )
    return sentences
