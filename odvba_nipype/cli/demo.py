"""Simulate a study with known atrophy, analyse it with odvba analyze, and compare the two."""

import argparse
import shlex
from pathlib import Path

from odvba_nipype.cli import analyze
from odvba_nipype.cli.flags import add_groups, settings_of
from odvba_nipype.cli.simulate import cohort_of
from odvba_nipype.options import COMMANDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba demo``."""
    add_groups(parser, COMMANDS["demo"], required=["out"])


def run(args: argparse.Namespace) -> int:
    """Simulate, analyse and score."""
    from odvba_nipype.api.truth import compare_with_truth
    from odvba_nipype.execution.limits import available_cpus
    from odvba_nipype.io.limits import check_permutations
    from odvba_nipype.io.results.swap import check_out_dir
    from odvba_nipype.simulate.cohort import MASK, TABLE, TRUTH, write_cohort

    settings, cohort = settings_of(args, COMMANDS["demo"]), cohort_of(args)
    study, out = Path(args.out, "cohort"), Path(args.out, "results")
    command = [str(study / TABLE), "--variable", "group", "--mask", str(study / MASK)]
    command += ["--out", str(out), *["--no-report"] * (not settings["report"])]
    for name in ("n_permutations", "seed", "n_procs"):
        if settings[name] != settings.options[name].default:
            command += [str(settings.options[name].flag), str(settings[name])]
    check_permutations(settings["n_permutations"])
    check_out_dir(out)

    loss = f"of whom half have lost {cohort.effect:.0%} of their grey matter in known places"
    print(f"Simulating {cohort.n_subjects} people, {loss if cohort.effect else 'with no effect'}.")
    write_cohort(study, cohort, settings["n_procs"] or available_cpus())
    print(f"odvba analyze {shlex.join(command)}", flush=True)
    analyze.add_arguments(parser := argparse.ArgumentParser())
    analyze.run(parser.parse_args(command))
    print(*compare_with_truth(out, study / TRUTH), sep="\n")
    return 0
