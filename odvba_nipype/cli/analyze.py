"""Find where images differ between groups, vary with a measure, or follow any linear model.

The defaults are the settings that this release recommends, and may change with a later one;
results.json records them. A script that needs fixed numbers names its --preset, or uses odvba run.
"""

import argparse

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.summary import run_and_print
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba analyze``."""
    add_groups(parser, COMMANDS["analyze"], required=["out"], recommended=True)


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype.api.voxelwise import prepare_analysis

    return run_and_print(prepare_analysis, settings_of(args, COMMANDS["analyze"], recommended=True))
