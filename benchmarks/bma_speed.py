"""Time and memory of ``odvba bma``, from files to results, with the report off.

The peer reads the same files with nibabel and makes one t map with SciPy. The stroke lesions are
included where $ODVBA_TEST_DATA is set.
"""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.bma_cases import noisy_table, write_study
from benchmarks.measure import markdown_table, measure
from odvba_nipype.io.results.folder import load_results

_SHAPE = (50, 92, 50)
_PEER = """
import csv, sys, nibabel, numpy, scipy.stats
rows = list(csv.DictReader(open(sys.argv[1]), delimiter="\\t"))
maps = numpy.array([nibabel.load(row["image"]).get_fdata(dtype="f4") for row in rows])
deficit = numpy.array([row["deficit"] == "yes" for row in rows])
scipy.stats.ttest_ind(maps[deficit], maps[~deficit])
"""


def _write_cohort(folder: Path, shape: tuple[int, ...]) -> Path:
    """Table I in noise. No two voxels are alike, which is the slowest case."""
    size = int(np.prod(shape))
    states, labels = noisy_table(np.random.default_rng(0), 1, size // 100, size - size // 100 * 2)
    folder.mkdir()
    return write_study(folder, np.diag([2.0, 2, 2, 1]), labels, image=states.T.reshape(-1, *shape))


def _run(arguments: list[Any], preset: str, equivalence: str, n_procs: int) -> tuple[Any, int]:
    with TemporaryDirectory() as out:
        options = ["--preset", preset, "--equivalence", equivalence, "--n-procs", n_procs]
        command = [sys.executable, "-m", "odvba_nipype", "bma", *arguments, *options]
        usage = measure([*command, "--no-report", "--out", out])
        return usage, len(load_results(out).index["representatives"])


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-procs", type=int, default=2)
    n_procs, rows = parser.parse_args().n_procs, []
    with TemporaryDirectory() as scratch:
        small = _write_cohort(Path(scratch, "small"), (10, 10, 10))
        _run([small, "--variable", "deficit"], "paper", "cluster", 1)  # compiles the kernels
        table = _write_cohort(Path(scratch, "full"), _SHAPE)
        peer = measure([sys.executable, "-c", _PEER, table], cwd=table.parent)
        rows.append(["84 x 230,000", "one t map", "", *peer, 1.0])
        cases: dict[str, list[Any]] = {"84 x 230,000": [table, "--variable", "deficit"]}
        if data := os.environ.get("ODVBA_TEST_DATA"):
            soop = [f"{data}/soop/participants.tsv", "--images", f"{data}/soop/images/*.nii.gz"]
            cases["243 lesions, 1 mm"] = [
                *soop,
                "--variable",
                "nihss",
                "--cut",
                5,
                "--drop-missing",
            ]
        for name, arguments in cases.items():
            for preset in ("paper", "tuned"):
                for equivalence in ("threshold", "cluster"):
                    usage, found = _run(arguments, preset, equivalence, n_procs)
                    ratio = usage.seconds / peer.seconds if arguments[0] == table else ""
                    rows.append([name, f"{preset}, {equivalence}", found, *usage, ratio])
    header = ["Maps", "Method", "Clusters", "Seconds", "CPU seconds", "Peak GB", "Times the peer"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
