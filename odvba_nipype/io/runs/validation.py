"""What leave-one-out validation of the dissimilarity classifiers adds to the results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.selection import Selection, fallback_size
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.io.results.tables import write_table
from odvba_nipype.io.store import save_map

_PREDICTIONS = "desc-leaveOneOut_predictions.tsv"
_SELECTION_MAP = "stat-selectionRate_statmap.nii.gz"
_RULES = {"differing": "by similarity to the task", "shared": "by mean time series"}


def describe_validation(
    folder: Path,
    design: Design,
    grid: Grid,
    selections: Sequence[Selection],
    scores: np.ndarray,
    rule: str,
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """Write the predictions and the map of selected voxels, and return what goes in the index.

    ``scores`` is people x groups, and a tie goes to the earlier group, as in the paper.
    """
    labels, predicted = design.values.astype(int), scores.argmax(axis=1)
    confusion = np.zeros((len(design.levels),) * 2, int)
    np.add.at(confusion, (labels, predicted), 1)
    recall = np.diag(confusion) / confusion.sum(axis=1)
    n, right = len(labels), int(np.trace(confusion))
    n_fallback = sum(not selection.significant for selection in selections)
    classification = {
        "rule": rule,
        "accuracy": right / n,
        "balanced_accuracy": float(recall.mean()),
        "accuracy_by_group": dict(zip(design.levels, recall.tolist(), strict=True)),
        "confusion": confusion,
        "n_fallback_folds": n_fallback,
        **settings,
        "predictions": _PREDICTIONS,
        "selection_map": _SELECTION_MAP,
    }
    counts = np.bincount(np.concatenate([s.voxels for s in selections]), minlength=grid.n_voxels)
    files = {
        _PREDICTIONS: _write_predictions(folder / _PREDICTIONS, design, selections, scores),
        _SELECTION_MAP: save_map(folder / _SELECTION_MAP, (counts / n).astype(np.float32), grid),
    }
    summary = (
        f"Leave-one-out classification {_RULES[rule]}: {right} of {n} correct; balanced "
        f"accuracy {recall.mean():.0%}, where chance is {1 / len(recall):.0%}."
    )
    fallback = (
        f"In {n_fallback} of {n} validation folds no voxel passed FDR {settings['alpha']:g}, and "
        f"the {fallback_size(grid.n_voxels):,} most dissimilar ones were used instead."
    )
    return {
        "index": {"classification": classification},
        "files": files,
        "parameters": {
            "classification_rule": rule,
            "selection_alpha": settings["alpha"],
            "n_fallback_folds": n_fallback,
        },
        "summary": [summary],
        "notices": [fallback] if n_fallback else [],
    }


def _write_predictions(
    path: Path, design: Design, selections: Sequence[Selection], scores: np.ndarray
) -> str:
    people = zip(design.subjects, design.values, selections, scores, strict=True)
    rows = [
        {
            "participant_id": subject,
            "group": design.levels[int(label)],
            "predicted": design.levels[own.argmax()],
            "voxels": len(selection.voxels),
            "selection": "fdr" if selection.significant else "fallback",
            **{f"score_{level}": score for level, score in zip(design.levels, own, strict=True)},
        }
        for subject, label, selection, own in people
    ]
    return write_table(path, list(rows[0]), rows)
