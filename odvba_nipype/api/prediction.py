"""Applying a classifier to new people, in one call."""

import os
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from odvba_nipype.api.in_memory import as_files
from odvba_nipype.api.paths import study_inputs
from odvba_nipype.api.result import ClassificationResult
from odvba_nipype.errors import InputError
from odvba_nipype.io.classification import prediction
from odvba_nipype.io.classification.model import Model, load_model
from odvba_nipype.io.classification.prediction import PREDICTION_COLUMNS, Predictions
from odvba_nipype.io.results.tables import write_table
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.keywords import Settings, takes
from odvba_nipype.options import COMMANDS

if TYPE_CHECKING:
    from pandas import DataFrame

_IMAGE_SUFFIXES = (".nii", ".nii.gz", ".img", ".hdr", ".mgz", ".mgh", ".gii")


@takes(*COMMANDS["predict"])
def predict(model: Any, table: Any = None, **options: Any) -> "DataFrame":
    """Each new person's predicted group and score. This is ``odvba predict``.

    Parameters
    ----------
    model
        The result of :func:`~odvba_nipype.classify`, its folder, or its model file.
    table
        A DataFrame or a file with a row per person. A model with no covariates needs only
        ``images``.
    """
    import pandas as pd

    if isinstance(model, ClassificationResult):
        model = model.model
    elif not isinstance(model, Model | str | os.PathLike):
        raise InputError("model is the result of classify, its folder, or its model file.")
    settings = Settings(COMMANDS["predict"], {"table": table, **options})
    predictions, _ = apply_model(model if isinstance(model, Model) else load_model(model), settings)
    for notice in predictions.notices:
        warnings.warn(notice, stacklevel=3)
    return pd.DataFrame(predictions.rows, columns=list(PREDICTION_COLUMNS))


def apply_model(model: Model, settings: Settings) -> tuple[Predictions, Path | None]:
    """The predictions, and the file that they were written to if there is an ``out``."""
    target = _target(settings["out"]) if settings["out"] else None
    with as_files(settings, None) as settings:
        predictions = prediction.predict(model, _request(settings))
    for row in predictions.rows:
        row["image"] = row["image"] if os.path.exists(row["image"]) else None  # it was in memory
    if target:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent) as folder:
            draft = write_table(Path(folder, "table.tsv"), PREDICTION_COLUMNS, predictions.rows)
            Path(draft).replace(target)
    return predictions, target


def as_text(predictions: Predictions) -> str:
    """The table as it would be written."""
    with TemporaryDirectory() as folder:
        path = write_table(Path(folder, "table.tsv"), PREDICTION_COLUMNS, predictions.rows)
        return Path(path).read_text(encoding="utf-8")


def _request(settings: Settings) -> StudyRequest:
    table, images = settings["table"], settings["images"] or settings["in_files"]
    if table and table.lower().endswith(_IMAGE_SUFFIXES) and not images:
        table, settings = None, settings.but(table=None, images=table)
    elif not (table or images):
        raise InputError("Give a table of the people to classify, or their images with --images.")
    return StudyRequest(**study_inputs(settings if table else settings.but(match_by_order=True)))


def _target(out: str) -> Path:
    """The file to write. Earlier predictions are replaced, and nothing else is."""
    path = Path(out) if out.lower().endswith(".tsv") else Path(out, "predictions.tsv")
    if Path(out).suffix.lower() in (".csv", ".xlsx", ".txt", ".json"):
        raise InputError(
            f"Predictions are tab-separated. End --out in .tsv, not {Path(out).suffix}."
        )
    existing = next(folder for folder in path.absolute().parents if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a writable folder. Choose another --out.")
    header = "\t".join(PREDICTION_COLUMNS).encode()
    if path.is_dir() or (path.exists() and path.read_bytes().split(b"\n")[0] != header):
        raise InputError(f"{path} exists and does not hold predictions. Choose another --out.")
    return path
