"""A trained classifier on disk: one ``.npz`` of plain arrays with a JSON header, and no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype import __version__
from odvba_nipype.core.classification.classifier import Classifier, Features
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.errors import InputError
from odvba_nipype.io.domains import domain_arrays, domain_from_arrays
from odvba_nipype.io.store import PathLike

MODEL = "desc-classifier_model.npz"
FORMAT, FORMAT_VERSION = "odvba-classifier", 1
# A name of its own, so that a release without meshes cannot take its vertices for voxels.
SURFACE_FORMAT = "odvba-surface-classifier"

_FEATURES = tuple(field.name for field in fields(Features))
_DESCRIPTION = ("positive", "negative", "covariates", "categories", "subjects", "parameters")


@dataclass(frozen=True, eq=False)
class Model:
    """A classifier, and what new people's images and covariates must match.

    Attributes
    ----------
    positive, negative
        The groups predicted for scores above 0, and for the others.
    covariates, categories
        The covariates in order: ``column`` for a number, and ``column[level]`` for an indicator.
        And each column of the table that they come from, with all its levels or None.
    subjects
        Those it was trained on.
    parameters
        The settings of its training, for the record.
    """

    classifier: Classifier
    grid: Domain
    positive: str
    negative: str
    covariates: list[str]
    categories: dict[str, list[str] | None]
    subjects: list[str]
    parameters: dict[str, Any]

    def label(self, score: float) -> str:
        """The group that a score predicts."""
        return self.positive if score > 0 else self.negative


def categories_used(
    covariates: Sequence[str], coding: Mapping[str, list[str] | None]
) -> dict[str, list[str] | None]:
    """The part of a design's coding that its covariates need. Any other covariate is a number."""
    sources = {
        f"{name}[{level}]": name for name, levels in coding.items() for level in levels or ()
    }
    columns = [sources.get(name, name) for name in covariates]
    return {column: coding.get(column) for column in columns}


def save_model(path: PathLike, model: Model) -> str:
    """Write a model, and return the path."""
    classifier = model.classifier
    header = {
        "format": FORMAT if isinstance(model.grid, Grid) else SURFACE_FORMAT,
        "format_version": FORMAT_VERSION,
        "odvba_nipype": __version__,
        "recipe": classifier.recipe,
        "intercept": classifier.intercept,
        "c": classifier.c,
        **{name: getattr(model, name) for name in _DESCRIPTION},
    }
    arrays = {name: getattr(classifier.features, name) for name in _FEATURES}
    arrays.update(vectors=classifier.vectors, weights=classifier.weights)
    arrays.update(domain_arrays(model.grid))
    with open(path, "wb") as file:
        np.savez_compressed(file, header=json.dumps(header), **arrays)
    return str(path)


def load_model(path: PathLike) -> Model:
    """Read a model, given its file or the results folder that holds it."""
    file = Path(path) / MODEL if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"There is no model {file}. Give the --out folder of odvba classify.")
    try:
        with open(file, "rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
            header = json.loads(stored["header"].item())
            if header["format"] not in (FORMAT, SURFACE_FORMAT):
                raise ValueError("another format")
            if header["format_version"] <= FORMAT_VERSION:
                return _checked(_assemble(header, stored))
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{file} is not a model from odvba classify, or is damaged. Copy it again."
        ) from error
    raise InputError(
        f"{file} has format version {header['format_version']}, and this release "
        f"reads versions up to {FORMAT_VERSION}. Upgrade odvba_nipype."
    )


def _assemble(header: dict[str, Any], stored: Any) -> Model:
    features = Features(**{name: stored[name] for name in _FEATURES})
    machine = (stored["vectors"], stored["weights"], float(header["intercept"]), header["c"])
    classifier = Classifier(features, header["recipe"], *machine)
    grid = domain_from_arrays(stored)
    return Model(classifier, grid, **{name: header[name] for name in _DESCRIPTION})


def _checked(model: Model) -> Model:
    """NumPy would broadcast some arrays of the wrong shape into a plausible score."""
    classifier, features = model.classifier, model.classifier.features
    n = len(np.bincount(features.pools))
    columns = len(model.covariates)
    shapes = [
        (features.pools, features.voxels.shape),
        (features.covariate_means, (columns,)),
        (features.slopes, (columns, n)),
        (features.means, (n,)),
        (features.scales, (n,)),
        (classifier.vectors, (classifier.weights.size, n)),
    ]
    if (
        classifier.recipe not in ("voxels", "regions")
        or not 0 <= features.voxels.min() <= features.voxels.max() < model.grid.n_voxels
        or not all(array.shape == shape and np.isfinite(array).all() for array, shape in shapes)
    ):
        raise ValueError("its arrays do not fit together")
    return model
