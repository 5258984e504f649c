"""The two classification rules of Shinkareva et al. (2006), under leave-one-out validation.

Fold f holds person f out and has voxels of its own, ``selections[f]``. Runs come from a function
``load(person)``, so that one of them is in memory at a time. Both rules return people x groups
scores, and the largest score of a row is the predicted group.
"""

from collections.abc import Callable, Sequence

import numpy as np

from odvba_nipype.core.dissimilarity.rv import (
    Similarity,
    rv_coefficient,
    rv_of_products,
    time_products,
)
from odvba_nipype.core.dissimilarity.statistic import Distance, apply_distance
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError

Loader = Callable[[int], np.ndarray]


def _check_folds(labels: np.ndarray, *per_person: Sequence[np.ndarray]) -> None:
    if any(len(one) != len(labels) for one in per_person):
        raise InputError(f"Give a selection, and any waveform, for each of {len(labels)} people.")


def shared_order_scores(
    load: Loader, labels: np.ndarray, selections: Sequence[np.ndarray], n_threads: int = 1
) -> np.ndarray:
    """RV between each person's time series and the mean of each group without that person.

    Everyone must have had the same stimuli at the same times. Each run is loaded twice.
    """
    _check_folds(labels, selections)
    sums: dict[int, np.ndarray] = {}
    for person, label in enumerate(labels):
        series = load(person)
        if label not in sums:
            sums[label] = np.zeros_like(series)
        sums[label] += series

    def score(person: int) -> list[float]:
        voxels = selections[person]
        own = load(person)[voxels]
        # RV does not depend on scale, so a group's sum serves as its mean.
        return [
            rv_coefficient(own, total[voxels] - own if label == labels[person] else total[voxels])
            for label, total in sorted(sums.items())
        ]

    return np.array(list(map_in_threads(score, range(len(labels)), n_threads)))


def differing_order_scores(
    load: Loader,
    labels: np.ndarray,
    selections: Sequence[np.ndarray],
    waveforms: Sequence[np.ndarray],
    similarity: Similarity | None = None,
    distance: Distance | None = None,
    n_threads: int = 1,
) -> np.ndarray:
    """Minus the mean distance from each person's task RV to those of each group's other members.

    The paper sums over the members. That favours the smaller group, and in leave-one-out
    validation of equal groups the smaller one is always the right answer; hence the mean.
    """
    _check_folds(labels, selections, waveforms)
    counts = np.bincount(np.concatenate(selections))
    common = np.flatnonzero(counts == len(selections))
    extras = [np.setdiff1d(voxels, common) for voxels in selections]

    def task_similarity(person: int) -> list[float]:
        series, waveform = load(person), waveforms[person] - np.mean(waveforms[person])
        if similarity is not None:
            return [
                similarity(series[v].astype(float), waveform.copy(), np.full(len(v), 1 / len(v)))
                for v in selections
            ]
        # Folds differ in few voxels, so most of G'G is computed once.
        shared, task = time_products(series[common]), np.outer(waveform, waveform)
        return [rv_of_products(shared + time_products(series[v]), task) for v in extras]

    by_fold = np.array(list(map_in_threads(task_similarity, range(len(labels)), n_threads))).T
    if not np.isfinite(by_fold).all():
        raise InputError("The similarity function gave NaN or infinity for a fold's voxels.")
    own = np.diag(by_fold)[:, None]
    distances = (
        np.abs(by_fold - own) if distance is None else apply_distance(distance, own, by_fold)
    )
    others = ~np.eye(len(labels), dtype=bool)
    means = [distances.mean(axis=1, where=others & (labels == g)) for g in np.unique(labels)]
    return -np.column_stack(means)
