"""Applying a saved classifier to new people."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.classification.model import Model
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.rows import Rows, read_rows
from odvba_nipype.io.study.sources import read_on_domain
from odvba_nipype.io.tables.select import level_key
from odvba_nipype.io.tables.table import Table, listing

PREDICTION_COLUMNS = ("participant_id", "image", "predicted", "score")

_MOST_MISSING = 0.1
# Features of the training set have a length of about 1.
_UNUSUAL_LENGTH = 4.0
_UNUSUAL_SCALE = 4.0
_WARNINGS = (
    "Some of the model's voxels have no value for {}. The training set's expectation stood in.",
    "The images or covariates of {} are far from those of the training set, so their predictions "
    "mean little. Check the units, the intensity scale and the preprocessing.",
    "The images of {} are exactly zero at more than a tenth of the model's voxels. If that is a "
    "short field of view, their predictions mean little.",
)


@dataclass(frozen=True)
class Predictions:
    """One row of ``PREDICTION_COLUMNS`` per person, and what the user should be warned of."""

    rows: list[dict[str, Any]]
    notices: list[str]


def predict(model: Model, request: StudyRequest, n_threads: int = 1) -> Predictions:
    """Score the people of a table, or a list of images, one image at a time.

    The images must be on the model's grid, in any axis order, or on its mesh, and the table must
    have the covariates that the model was trained with.
    """
    if model.covariates and not request.table:
        raise InputError(
            f"The model adjusts for {listing(model.categories)}. Give a table with those columns."
        )
    rows = read_rows(replace(request, covariates=list(model.categories)))
    covariates = _covariates(model, rows.table)
    sources, voxels = rows.files["image"], model.classifier.features.voxels
    read, images = read_on_domain(sources, model.grid, request.analyze_orientation, n_threads)
    scores, flags = np.empty(len(sources)), np.empty((len(sources), len(_WARNINGS)), bool)
    for i, values in images:
        scores[i], flags[i] = _score(model, values[voxels], covariates[i], sources[i].path)
    notices = [*rows.notices, *read, *_seen(model, rows)]
    for text, flagged in zip(_WARNINGS, flags.T, strict=True):
        notices += [text.format(listing(compress(rows.subjects, flagged)))] * bool(flagged.any())
    paths = (source.path for source in sources)
    cells = zip(rows.subjects, paths, map(model.label, scores), scores.tolist(), strict=True)
    return Predictions([dict(zip(PREDICTION_COLUMNS, row, strict=True)) for row in cells], notices)


def _score(
    model: Model, values: np.ndarray, covariates: np.ndarray, path: str
) -> tuple[float, list[bool]]:
    """One person's score, and which of ``_WARNINGS`` apply."""
    features, missing = model.classifier.features, ~np.isfinite(values)
    if missing.mean() > _MOST_MISSING:
        raise InputError(
            f"{path} has no value at {missing.mean():.0%} of the voxels that the model uses. "
            "Give an image that covers them, or leave this person out."
        )
    expected = features.expected(covariates)[features.pools]
    column = np.where(missing, expected, values)[:, None]
    length = np.linalg.norm(features(column, covariates[None]))
    # An image in smaller units is close to the mean by that measure, if the maps are noisy.
    faint = _UNUSUAL_SCALE * np.abs(column).mean() < np.abs(expected).mean()
    score = float(model.classifier.score(column, covariates[None])[0])
    # Zero is an ordinary value in lesion and tissue maps, where the training set was often near it.
    per_deviation = (features.scales * np.sqrt(np.count_nonzero(features.scales)))[features.pools]
    unexpected = (np.abs(expected) * per_deviation > 2) | np.any(values < 0)
    cropped = np.mean((values == 0) & unexpected) > _MOST_MISSING
    return score, [bool(missing.any()), bool(length > _UNUSUAL_LENGTH or faint), bool(cropped)]


def _covariates(model: Model, table: Table) -> np.ndarray:
    """Subjects x covariates, coded as in training whichever categories the table has."""
    columns = {}
    for name, levels in model.categories.items():
        if levels is None:
            columns[name] = table.numbers(name)
            continue
        keys = [level_key(cell) for cell in table.column(name)]
        for key, cell, line in zip(keys, table.column(name), table.lines, strict=True):
            if key not in map(level_key, levels):
                raise InputError(
                    f"Row {line} of {table.source} has '{cell}' in column '{name}', but the model "
                    f"knows only {listing(levels)}. Correct it, or leave the row out with --select."
                )
        for level in levels:
            columns[f"{name}[{level}]"] = np.array([key == level_key(level) for key in keys], float)
    return np.array([columns[name] for name in model.covariates]).reshape(-1, len(table)).T


def _seen(model: Model, rows: Rows) -> list[str]:
    # Rows without IDs are known by their numbers, which say nothing of who they are.
    known = {name for name in model.subjects if not (name.isdecimal() or name.startswith("row "))}
    if seen := [name for name in rows.subjects if name in known]:
        return [
            f"The model was trained on people with the IDs {listing(seen)}. If these are the same "
            "people, their predictions are no test of it."
        ]
    return []
