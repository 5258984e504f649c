"""Simulate a study with known atrophy, analyse it with ODVBA, and compare the two."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from odvba_nipype.cli import run as analysis
from odvba_nipype.cli.execution_options import resources
from odvba_nipype.cli.inference_options import add_permutation_options
from odvba_nipype.cli.main import build_parser
from odvba_nipype.cli.simulate import add_cohort_options, cohort_of

_NEAR_MM = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of ``odvba demo``."""
    parser.add_argument("--out", required=True, metavar="DIR", help="for cohort/ and results/")
    add_cohort_options(parser)
    group = parser.add_argument_group("analysis")
    add_permutation_options(group)
    group.add_argument("--n-procs", metavar="N", help="CPUs to use (default: all)")
    group.add_argument("--no-report", action="store_true", help="do not draw report.html")


def run(args: argparse.Namespace) -> int:
    """Simulate, analyse and score."""
    import shlex

    from odvba_nipype.core.inference.scoring import check_permutations
    from odvba_nipype.io.results.swap import check_out_dir
    from odvba_nipype.simulate.cohort import MASK, TABLE, TRUTH, write_cohort

    cohort, study, out = cohort_of(args), Path(args.out, "cohort"), Path(args.out, "results")
    command = [str(study / TABLE), "--variable", "group", "--mask", str(study / MASK)]
    command += ["--out", str(out), "--permutations", str(args.n_permutations)]
    # Unlike FDR, the family-wise correction still works with the few permutations of a quick try.
    command += ["--correction", "fwe", "--seed", str(args.seed), *["--no-report"] * args.no_report]
    command += ["--n-procs", args.n_procs] if args.n_procs else []
    run_args = build_parser(["run"]).parse_args(["run", *command])
    check_permutations(args.n_permutations)
    check_out_dir(out)

    loss = f"of whom half have lost {cohort.effect:.0%} of their grey matter in known places"
    print(f"Simulating {cohort.n_subjects} people, {loss if cohort.effect else 'with no effect'}.")
    write_cohort(study, cohort, resources(run_args, 0, 0)["n_procs"])
    print(f"odvba run {shlex.join(command)}", flush=True)
    analysis.run(run_args)
    print(*_score(out, study / TRUTH), sep="\n")
    return 0


def _score(out: Path, truth_file: Path) -> Iterator[str]:
    """A line for each correction. A true voxel counts as found only in the right direction."""
    from odvba_nipype.core.inference.thresholds import Threshold
    from odvba_nipype.io.results.folder import load_results
    from odvba_nipype.io.store import load_map
    from odvba_nipype.simulate.effects import distance_to_truth

    results = load_results(out)
    truth = load_map(truth_file, results.grid)
    n_true, near = (truth != 0).sum(), distance_to_truth(truth, results.grid) <= _NEAR_MM
    yield f"Against the truth ({n_true:,} of {truth.size:,} voxels):"
    for threshold in (Threshold("fwe"), Threshold("fdr")):
        names = (contrast["maps"][threshold.kind] for contrast in results.index["contrasts"])
        loss, gain = (results.load_map(name) <= threshold.alpha for name in names)
        right = (loss & (truth > 0)) | (gain & (truth < 0))
        false = (loss | gain) & ~right
        found = f"found {right.sum() / n_true:.0%} of the truth, with " if n_true else ""
        line = f"  {threshold}: {found}{false.sum():,} false voxels"
        if spill := (false & near).sum():
            line += f" ({spill:,} of them within {_NEAR_MM} mm of it)"
        yield line
