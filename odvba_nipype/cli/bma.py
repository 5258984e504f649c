"""Find clusters of voxels whose states are jointly associated with a categorical variable.

The images are discrete maps, such as lesion masks, or two time points per person.
"""

import argparse

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.summary import run_and_print
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba bma``."""
    add_groups(parser, COMMANDS["bma"], required=["table", "out"])


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype.api.morphometry import prepare_morphometry

    return run_and_print(prepare_morphometry, settings_of(args, COMMANDS["bma"]))
