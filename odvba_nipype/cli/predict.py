"""Apply a classifier saved by odvba classify to new people's images."""

import argparse
import sys

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba predict``."""
    parser.add_argument(
        "model", metavar="MODEL", help="the results folder of odvba classify, or its model file"
    )
    add_groups(parser, COMMANDS["predict"])


def run(args: argparse.Namespace) -> int:
    """Write or print each person's predicted group and score."""
    from odvba_nipype.api.prediction import apply_model, as_text
    from odvba_nipype.io.classification.model import load_model

    model = load_model(args.model)
    predictions, target = apply_model(model, settings_of(args, COMMANDS["predict"]))
    for notice in predictions.notices:
        print(f"Warning: {notice}", file=sys.stderr)
    if target is None:
        print(as_text(predictions), end="")
        return 0
    positive = sum(row["predicted"] == model.positive for row in predictions.rows)
    counts = f"{positive} {model.positive} and {len(predictions.rows) - positive} {model.negative}"
    print(f"Predicted {counts}: {target}")
    return 0
