"""Cross-validate a classifier of two groups on the voxels that an analysis finds, and save it.

The analysis is repeated inside each training fold, so nothing is learnt from those held out.
"""

import argparse

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.summary import run_and_print
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba classify``."""
    add_groups(parser, COMMANDS["classify"], required=["out"])


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype.api.classification import prepare_classification

    return run_and_print(prepare_classification, settings_of(args, COMMANDS["classify"]))
