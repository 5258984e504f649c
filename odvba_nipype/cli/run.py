"""The analysis of odvba analyze, with defaults that never change: the preset tuned, and no TFCE.

A variable with two values gives ODVBA, and a numeric one with more gives ODVBA-C.
"""

import argparse

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.summary import run_and_print
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba run``."""
    add_groups(parser, COMMANDS["run"], required=["out"])


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype.api.voxelwise import prepare_analysis

    return run_and_print(prepare_analysis, settings_of(args, COMMANDS["run"]))
