"""Write a simulated study with atrophy of known shape."""

import argparse
import shlex
from typing import TYPE_CHECKING

from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.options import COHORT, COMMANDS, INFERENCE

if TYPE_CHECKING:
    from odvba_nipype.simulate.cohort import Cohort


def add_cohort_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe the cohort, but for ``--seed``."""
    add_groups(parser, [COHORT])


def cohort_of(args: argparse.Namespace) -> "Cohort":
    """The cohort that the options describe."""
    from odvba_nipype.simulate.cohort import Cohort

    return Cohort(**settings_of(args, [COHORT, INFERENCE.only("seed")]).given)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba simulate``."""
    add_groups(parser, COMMANDS["simulate"], required=["out"])


def run(args: argparse.Namespace) -> int:
    """Write the study, and say how to analyse it."""
    from odvba_nipype.execution.limits import available_cpus
    from odvba_nipype.simulate.cohort import MASK, write_cohort

    settings, cohort = settings_of(args, COMMANDS["simulate"]), cohort_of(args)
    table = write_cohort(args.out, cohort, settings["n_procs"] or min(4, available_cpus()))
    print(f"Wrote {cohort.n_subjects} images, their table, a mask and the truth. To analyse them:")
    mask, out = table.with_name(MASK), table.with_name("results")
    command = ["odvba", "analyze", table, "--variable", "group", "--mask", mask, "--out", out]
    print(f"  {shlex.join(map(str, command))}")
    return 0
