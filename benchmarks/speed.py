"""Time and memory of the commands, from files to the results folder, against peers on two cores.

``methods`` and ``peers`` run 100 simulated subjects at 2 mm with 2,000 permutations, and ``scale``
raises one of these at a time. ``peers`` needs MRtrix3; ``scale`` needs 8 GB of temporary disk.
"""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd

from benchmarks.measure import Usage, markdown_table, measure, step_seconds
from benchmarks.speed_peers import mrclusterstats_seconds, nilearn_seconds, nilearn_tfce_seconds

ODVBA = [sys.executable, "-m", "odvba_nipype"]
N_PERMUTATIONS = 2000
REPEATED = "--formula visit --test visit --subject person"
CASES = {
    "`analyze`": "analyze",
    "with the report": "analyze --report",
    "on one core": "analyze --n-procs 1",
    "a continuous variable": "analyze --variable score",
    "F test of three groups": "analyze --variable site",
    "repeated measures": f"analyze {REPEATED}",
    "`--preset tuned`": "analyze --preset tuned",
    "`--method glm`": "analyze --method glm",
    "`run`": "run",
    "`run`, on one core": "run --n-procs 1",
    "`run`, a continuous variable": "run --variable score",
    "`run`, F test of three groups": "run --variable site",
    "`run --tfce`": "run --tfce",
    "`run --preset paper`": "run --preset paper",
}


def simulated(folder: Path, n_subjects: int = 100, voxel_size: float = 2) -> Path:
    cohort = folder / f"cohort_{n_subjects}_{voxel_size}mm"
    if not cohort.exists():
        size = ["--n-subjects", n_subjects, "--voxel-size", voxel_size]
        measure([*ODVBA, "simulate", "--out", cohort, *size])
    return with_designs(cohort)


def with_designs(cohort: Path) -> Path:
    """Add three sites to the table, and take its rows as two visits each of half as many people."""
    table = pd.read_csv(cohort / "participants.tsv", sep="\t")
    rows = np.arange(len(table))
    table = table.assign(site=np.array([*"abc"])[rows % 3], person=rows // 2, visit=rows % 2)
    table.to_csv(cohort / "participants.tsv", sep="\t", index=False)
    return cohort


def command(cohort: Path, words: str) -> list[str]:
    """``words`` are a command and its options, which replace the usual ones."""
    name, *options = words.split()
    usual = ["--permutations", N_PERMUTATIONS, "--n-procs", 2]
    usual += [] if "--formula" in options else ["--variable", "group"]
    usual += [] if "--report" in options else ["--no-report"]
    files = [cohort / "participants.tsv", "--mask", cohort / "mask.nii.gz", "--out", cohort / "out"]
    return [*ODVBA, name, *map(str, files + usual), *(o for o in options if o != "--report")]


def run(cohort: Path, options: str, memory: bool = True) -> Usage:
    shutil.rmtree(cohort / "out", ignore_errors=True)
    usage = measure(command(cohort, options), memory)
    print(f"{cohort.name} {options}: {usage}", file=sys.stderr, flush=True)
    return usage


def predicted(cohort: Path, options: str) -> str:
    text = subprocess.check_output(command(cohort, f"{options} --dry-run"), text=True)
    return ", ".join(re.findall(r"Expected (?:time|memory): ([\d.]+ \w+)", text))


def row(name: str, cohort: Path, options: str) -> tuple[float, dict[str, float], list[Any]]:
    """The seconds, steps and cells of the quicker of two runs. Only the first samples memory."""
    runs = [
        (run(cohort, options, memory), step_seconds(cohort / "out" / "work"))
        for memory in (True, False)
    ]
    (seconds, *_), steps = min(runs, key=lambda pair: pair[0].seconds)
    return seconds, steps, [name, seconds, runs[0][0].peak_gb, predicted(cohort, options)]


HEADER = ["Case", "Seconds", "Peak GB", "`--dry-run` says"]


def methods(folder: Path) -> None:
    cohort, steps = simulated(folder), {}
    peer = min(nilearn_seconds(cohort, N_PERMUTATIONS) for _ in range(2))
    rows: list[list[Any]] = [["nilearn `permuted_ols`", peer, "", "", 1.0]]
    for name, words in CASES.items():
        seconds, own, cells = row(name, cohort, words)
        rows.append([*cells, seconds / peer])
        steps[name] = {**own, "start-up and the rest": seconds - sum(own.values()), "all": seconds}
    print(markdown_table([*HEADER, "Ratio to the peer"], rows))
    for two, one in [("`analyze`", "on one core"), ("`run`", "`run`, on one core")]:
        rows = [
            [name, own, steps[two][name], own / steps[two][name]]
            for name, own in steps[one].items()
        ]
        print(
            f"\n{markdown_table([f'Step of {two}', 'Seconds on one core', 'On two', 'Gain'], rows)}"
        )


def peers(folder: Path) -> None:
    cohort = simulated(folder)
    times = {
        "`analyze`": run(cohort, "analyze", memory=False).seconds,
        "nilearn `permuted_ols` with TFCE": nilearn_tfce_seconds(cohort, N_PERMUTATIONS),
        "MRtrix3 `mrclusterstats`": mrclusterstats_seconds(cohort, N_PERMUTATIONS),
    }
    rows = [[name, seconds, seconds / times["`analyze`"]] for name, seconds in times.items()]
    print(markdown_table(["Program", "Seconds", "Ratio"], rows))


def scale(folder: Path) -> None:
    cases = {
        "as above": (100, 2, N_PERMUTATIONS),
        "20,000 permutations": (100, 2, 10 * N_PERMUTATIONS),
        "1,000 subjects": (1000, 2, N_PERMUTATIONS),
        "1 mm": (100, 1, N_PERMUTATIONS),
    }
    rows: list[list[Any]] = []
    steps = {}
    for name, (n_subjects, voxel_size, n_permutations) in cases.items():
        cohort = simulated(folder, n_subjects, voxel_size)
        seconds, steps[name], cells = row(name, cohort, f"analyze --permutations {n_permutations}")
        n_voxels = np.count_nonzero(nib.load(cohort / "mask.nii.gz").dataobj)
        work = n_subjects * n_voxels * n_permutations
        if not rows:
            base_seconds, base_work = seconds, work
        rows.append([*cells, work / base_work, seconds / base_seconds])
    print(markdown_table([*HEADER, "Ratio of work", "Ratio of time"], rows))
    print(f"\n{cluster_estimate(steps['as above'], steps['1,000 subjects'])}")


def designs(folder: Path) -> None:
    """Growth for other designs, from a smaller study so that it takes minutes."""
    sizes = [(100, 4.3, 500), (100, 4.3, 5000), (1000, 4.3, 500), (100, 2, 500)]
    rows = []
    for name, words in {"F test": "--variable site", "Repeated measures": REPEATED}.items():
        base, *others = (
            run(
                simulated(folder, n, size), f"analyze {words} --permutations {count}", False
            ).seconds
            for n, size, count in sizes
        )
        rows.append([name, base, *(seconds / base for seconds in others)])
    print(markdown_table(["Design", "Seconds", "Permutations", "Subjects", "Voxels"], rows))


def cluster_estimate(hundred: dict[str, float], thousand: dict[str, float]) -> str:
    """Extend the line through the costs at 100 and 1,000 subjects to 10,000, for 100 cores.

    A chunk has one core and whole batches of 64. The other steps keep their two cores.
    """
    costs = [
        (2e3 * steps["chunk"] / N_PERMUTATIONS, sum(steps.values()) - steps["chunk"])
        for steps in (hundred, thousand)
    ]
    milliseconds, other = np.add(costs[1], 10 * np.subtract(costs[1], costs[0]))
    rows = [["100, measured", *costs[0], "", ""], ["1,000, measured", *costs[1], "", ""]]
    minutes = [(other + -(-n // 6400) * 64 * milliseconds / 1e3) / 60 for n in (2000, 20_000)]
    rows.append(["10,000, estimated", milliseconds, other, *minutes])
    header = ["Subjects", "Core ms per permutation", "Other steps, s"]
    return markdown_table([*header, "Minutes for 2,000", "For 20,000"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (methods, peers, scale, designs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--cohorts", type=Path, help="keep the simulated cohorts here")
    args = parser.parse_args()
    with TemporaryDirectory() as temporary:
        folder = (args.cohorts or Path(temporary)).absolute()
        for words in CASES.values():  # compiles the kernels, once for an install
            run(simulated(folder, 20, 6), f"{words} --permutations 63")
        for name in args.parts:
            parts[name](folder)


if __name__ == "__main__":
    main()
