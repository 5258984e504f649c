"""How well held-out people were classified, and whether two methods differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from odvba_nipype.core.classification.validation import Fold, Learner
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError

METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")


def summarize(design: Design, learner: Learner, folds: list[Fold]) -> dict[str, Any]:
    """The performance over everyone, the facts of each fold, and each person's prediction."""
    positive = design.values == design.levels.index(learner.positive)
    names = [design.levels[1 - design.levels.index(learner.positive)], learner.positive]
    scores, numbers = np.empty(len(positive)), np.empty(len(positive), int)
    for number, fold in enumerate(folds, 1):
        scores[fold.test], numbers[fold.test] = fold.scores, number
    return {
        **performance(positive, scores),
        "positive_class": names[1],
        "negative_class": names[0],
        **learner.parameters,
        "folds": [
            {
                "n_test": len(fold.test),
                "accuracy": float(np.mean((fold.scores > 0) == positive[fold.test])),
                "n_voxels": len(fold.voxels),
                "n_features": fold.n_features,
                "c": fold.c,
                "fallback": fold.fallback,
            }
            for fold in folds
        ],
        "predictions": [
            {
                "participant_id": subject,
                "fold": numbers[i],
                "observed": names[int(positive[i])],
                "predicted": names[int(scores[i] > 0)],
                "score": scores[i],
            }
            for i, subject in enumerate(design.subjects)
        ],
    }


def performance(positive: np.ndarray, scores: np.ndarray) -> dict[str, Any]:
    """Accuracy and its relatives, the confusion counts, and the ROC curve with its area.

    A score above 0 predicts the positive class. Both classes must be present.

    Examples
    --------
    >>> found = performance(np.array([True, True, False, False]), np.array([2, -1, -2, -3]))
    >>> found["accuracy"], found["sensitivity"], found["auc"]
    (0.75, 0.5, 1.0)
    """
    from sklearn.metrics import confusion_matrix, roc_auc_score, roc_curve

    if np.shape(positive) != np.shape(scores) or len(np.unique(positive)) != 2:
        raise InputError("Give one score per person, and people of both classes.")
    tn, fp, fn, tp = confusion_matrix(positive, scores > 0).ravel().tolist()
    sensitivity, specificity = tp / (tp + fn), tn / (tn + fp)
    false_rate, true_rate, _ = roc_curve(positive, scores)
    return {
        "accuracy": (tp + tn) / len(scores),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "auc": float(roc_auc_score(positive, scores)),
        "confusion": {
            "true_positive": tp,
            "false_negative": fn,
            "false_positive": fp,
            "true_negative": tn,
        },
        "roc": {
            "false_positive_rate": false_rate.tolist(),
            "true_positive_rate": true_rate.tolist(),
        },
    }


def paired_test(first: Sequence[float], second: Sequence[float]) -> dict[str, Any]:
    """The two-sided paired t-test between two methods' accuracies on the same k folds.

    ``p`` is the papers' test. It treats folds as independent, though they share most of their
    training sets, and so is too small. ``p_corrected`` allows for that by Nadeau and Bengio's
    variance factor, ``1 / k + 1 / (k - 1)`` in place of ``1 / k``. Where one method leads by the
    same amount in every fold, t is undefined, and it and both p-values are None.
    """
    if len(first) != len(second) or len(first) < 2:
        raise InputError("Give both methods' accuracies on the same two or more folds.")
    differences = np.asarray(first, dtype=float) - np.asarray(second, dtype=float)
    k, mean, deviation = len(differences), differences.mean(), differences.std(ddof=1)
    test = {"mean_difference": float(mean), "degrees_of_freedom": k - 1}
    if deviation < 1e-12:
        t, p = (0.0, 1.0) if abs(mean) < 1e-12 else (None, None)
        return {**test, "t": t, "p": p, "p_corrected": p}
    statistics = mean / deviation / np.sqrt([1 / k, 1 / k + 1 / (k - 1)])
    plain, corrected = (2 * special.stdtr(k - 1, -np.abs(statistics))).tolist()
    return {**test, "t": float(statistics[0]), "p": plain, "p_corrected": corrected}
