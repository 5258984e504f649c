"""Map where groups differ in how their fMRI time series follow a task, and classify people by it.

TABLE has participant_id, image (a preprocessed 4-D run) and events (a BIDS events file).
"""

import argparse

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.summary import run_and_print
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba dissimilarity``."""
    add_groups(parser, COMMANDS["dissimilarity"], required=["table", "variable", "out"])


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype.api.task_runs import prepare_dissimilarity

    return run_and_print(prepare_dissimilarity, settings_of(args, COMMANDS["dissimilarity"]))
