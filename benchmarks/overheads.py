"""What the command costs beside its arithmetic.

python -m benchmarks.overheads
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import markdown_table, measure
from benchmarks.speed import ODVBA, simulated

IMPORTS = [sys.executable, "-c", "import nipype, networkx, numba, scipy.ndimage, scipy.linalg"]


def simulate(folder, n_subjects, voxel_size):
    """Write a cohort, and return the command that analyses it."""
    cohort = simulated(folder, n_subjects, voxel_size)
    files = [cohort / "participants.tsv", "--mask", cohort / "mask.nii.gz"]
    return [*ODVBA, "analyze", *files, "--variable", "group", "--no-report"]


def start_up(folder):
    small = [*simulate(folder, 40, 5.5), "--permutations", 199]
    measure([*small, "--out", folder / "compile"])
    commands = {
        "Importing the libraries alone": IMPORTS,
        "`odvba --help`": [*ODVBA, "--help"],
        "40 subjects, 5.5 mm, 199 permutations": [*small, "--out", folder / "first"],
        "The same again, from its working folder": [*small, "--out", folder / "first"],
    }
    usages = {name: measure(command) for name, command in commands.items()}
    peer = usages["Importing the libraries alone"].seconds
    rows = [(name, u.seconds, u.seconds / peer, u.peak_gb) for name, u in usages.items()]
    return markdown_table(["Command", "Seconds", "Ratio to the imports", "GB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(start_up(Path(name)))
