"""Analyse the repeated measures of Woo et al. (2014) with ``odvba analyze --subject``.

The files are read from woo2014/ under ODVBA_TEST_DATA. Prints the table of docs/inference.md.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import markdown_table
from odvba_nipype.io.results.folder import load_results

METHODS = {"glm": ["--method", "glm"], "multiscale": ["--preset", "multiscale"]}
BY_CONDITION = ["--formula", "condition", "--test", "condition", "--subject", "participant_id"]
PAIRED = ["--variable", "condition", "--levels", "heat", "warmth", "--paired", "participant_id"]


def analyze(scans, *options):
    """By contrast title, the volumes of an analysis of these rows, NaN outside its mask."""
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "scans.tsv"), Path(folder, "out")
        scans.to_csv(table, sep="\t", index=False)
        command = ["analyze", table, *options, "--atlas", "none", "--no-report", "--out", out]
        subprocess.run(
            [sys.executable, "-m", "odvba_nipype", *command], check=True, stdout=sys.stderr
        )
        results = load_results(out)
        return {
            results.design.contrast_title(contrast["direction"]): {
                kind: results.grid.volume(results.load_map(contrast["maps"][kind]), np.nan)
                for kind in ("z", "p_tfce_fwe")
            }
            for contrast in results.index["contrasts"]
        }


def row(name, method, scans, maps, other=None):
    """The findings, and how they agree with those of another analysis."""
    found = maps["p_tfce_fwe"] <= 0.05
    cells = [name, method, len(scans), f"{found.sum():,}", "", ""]
    if other is not None:
        theirs = other["p_tfce_fwe"] <= 0.05
        dice = 2 * np.sum(found & theirs) / max(1, found.sum() + theirs.sum())
        both = np.isfinite(maps["z"] + other["z"])
        r = np.corrcoef(maps["z"][both], other["z"][both])[0, 1]
        cells[-2:] = f"{r:.4f}", f"{dice:.3f}"
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permutations", type=int, default=499)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args()
    if "ODVBA_TEST_DATA" not in os.environ:
        parser.error("set ODVBA_TEST_DATA to the folder that holds woo2014/")
    folder = Path(os.environ["ODVBA_TEST_DATA"], "woo2014").resolve()
    scans = pd.read_csv(folder / "scans.tsv", sep="\t")
    scans["image"] = [folder / name for name in scans["image"]]
    fewer = scans.iloc[np.sort(np.random.default_rng(0).permutation(len(scans))[:96])]
    two = scans[scans["condition"].isin(["heat", "warmth"])]
    rows = []
    for method in args.methods:
        options = [*METHODS[method], "--permutations", str(args.permutations)]
        [whole], [part] = (analyze(own, *BY_CONDITION, *options).values() for own in (scans, fewer))
        paired, linear = (analyze(two, *model, *options) for model in (PAIRED, BY_CONDITION))
        heat = "heat > warmth"
        rows += [
            row("F over four conditions", method, scans, whole),
            row("The same, a fifth of the scans left out", method, fewer, part, whole),
            row("Heat > warmth, `--paired`", method, two, paired[heat]),
            row("The same by `--subject`", method, two, linear[heat], paired[heat]),
        ]
    print(markdown_table(["Test", "Method", "Scans", "Voxels found", "r of `z`", "Dice"], rows))


if __name__ == "__main__":
    main()
