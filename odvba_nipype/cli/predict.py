"""Apply a classifier saved by odvba classify to new people's images."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from odvba_nipype.cli.input_options import add_image_options, add_table_options, study_inputs
from odvba_nipype.errors import InputError

if TYPE_CHECKING:
    from odvba_nipype.io.study.request import StudyRequest

_IMAGE_SUFFIXES = (".nii", ".nii.gz", ".img", ".hdr", ".mgz", ".mgh")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of ``odvba predict``."""
    parser.add_argument(
        "model", metavar="MODEL", help="the results folder of odvba classify, or its model file"
    )
    add_table_options(parser, optional=True)
    add_image_options(parser, mask=False)
    parser.add_argument(
        "--out",
        metavar="FILE|DIR",
        help="a .tsv file, or a folder for predictions.tsv (default: print the table)",
    )


def run(args: argparse.Namespace) -> int:
    """Write or print each person's predicted group and score."""
    from odvba_nipype.io.classification.model import load_model
    from odvba_nipype.io.classification.prediction import PREDICTION_COLUMNS, predict
    from odvba_nipype.io.results.tables import write_table

    model = load_model(args.model)
    target = _target(args.out, "\t".join(PREDICTION_COLUMNS)) if args.out else None
    predictions = predict(model, _request(args))
    for notice in predictions.notices:
        print(f"Warning: {notice}", file=sys.stderr)
    with TemporaryDirectory(dir=target and _made(target.parent)) as folder:
        table = Path(write_table(Path(folder, "table.tsv"), PREDICTION_COLUMNS, predictions.rows))
        if target is None:
            print(table.read_text(encoding="utf-8"), end="")
            return 0
        table.replace(target)
    positive = sum(row["predicted"] == model.positive for row in predictions.rows)
    counts = f"{positive} {model.positive} and {len(predictions.rows) - positive} {model.negative}"
    print(f"Predicted {counts}: {target}")
    return 0


def _request(args: argparse.Namespace) -> "StudyRequest":
    from odvba_nipype.io.study.request import StudyRequest

    if args.table and args.table.lower().endswith(_IMAGE_SUFFIXES) and not args.images:
        args.table, args.images = None, [args.table]
    if not (args.table or args.images):
        raise InputError("Give a table of the people to classify, or their images with --images.")
    args.match_by_order |= not args.table  # there are no rows to match
    return StudyRequest(**study_inputs(args))


def _target(out: str, header: str) -> Path:
    """The file to write. Earlier predictions are replaced, and nothing else is."""
    path = Path(out) if out.lower().endswith(".tsv") else Path(out, "predictions.tsv")
    if Path(out).suffix.lower() in (".csv", ".xlsx", ".txt", ".json"):
        raise InputError(
            f"Predictions are tab-separated. End --out in .tsv, not {Path(out).suffix}."
        )
    existing = next(folder for folder in path.absolute().parents if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a writable folder. Choose another --out.")
    if path.is_dir() or (path.exists() and path.read_bytes().split(b"\n")[0] != header.encode()):
        raise InputError(f"{path} exists and does not hold predictions. Choose another --out.")
    return path


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder
