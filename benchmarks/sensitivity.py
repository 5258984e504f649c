"""What `multiscale` finds beside smoothing with TFCE: the first tables of docs/detection.md.

Needs ODVBA_TEST_DATA. Run as ``python -m benchmarks.sensitivity PART ...``. The preset was tuned on
the first 18 people of each fMRI data set, and on the tuning cohorts of ``detection_cases``.
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import stats

from benchmarks.detection import gaussians, show
from benchmarks.detection_cases import Cohort, atrophy_case, cohort, read_volume, whole_box
from benchmarks.detection_methods import analyse
from benchmarks.detection_scores import SCOPES, mean_area, score_all
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads

WIDTHS = (4, 8, 12, 16)
BASELINE, OURS = "Gaussian 8 mm", "`multiscale`"
METHODS = {
    name: settings | {"tfce": True}
    for name, settings in {
        **gaussians(4, 8, 12),
        "Best width": {"widths": WIDTHS},
        "Best width, weighted": {"widths": WIDTHS, "weighted": True},
        OURS: {"preset": "multiscale", "variances": "unequal"},
    }.items()
}
N_TUNING, CONFIRMING_T = 18, 1.7
# Losses at which 8 mm smoothing found about a quarter of the truth in the tuning cohorts.
IMPLANTS = {
    ("aomic", 20): {"blob": 0.42, "ribbon": 0.36, "foci": 0.75, "diffuse": 0.18},
    ("simulated", 44): {"blob": 0.3, "ribbon": 0.27, "foci": 0.55, "diffuse": 0.12},
}


def real_effects() -> Iterator[tuple[str, Cohort]]:
    """Maps of 30 people whose mean is not zero."""
    folder = Path(os.environ["ODVBA_TEST_DATA"])

    def read(pattern: str) -> tuple[np.ndarray, np.ndarray]:
        files = sorted(folder.glob(pattern))
        return np.array([read_volume(file) for file in files]), nib.load(files[0]).affine

    woo = {name: read(f"woo2014/{name}_sub*") for name in ("heat", "warmth", "rejection", "friend")}
    effects = {name.capitalize(): maps for name, maps in woo.items()}
    effects["Heat > warmth"] = woo["heat"][0] - woo["warmth"][0], woo["heat"][1]
    effects["Reappraisal"] = read("wager2008/*.img")
    for name, (maps, affine) in effects.items():
        mask = (np.isfinite(maps) & (maps != 0)).all(axis=0)
        yield name, whole_box(Grid(mask, affine), list(np.nan_to_num(maps)))


def subset(people: Cohort, rows: np.ndarray) -> tuple[Cohort, Design]:
    design = Design(tuple(map(str, rows)), "one_sample", np.ones(len(rows)))
    return Cohort(people.grid, people.around, people.data[:, rows]), design


def confirmed_counts(people: Cohort, rows: np.ndarray, methods: dict, most: int) -> np.ndarray:
    """By method: the voxels that the other people confirm, all found, and all without TFCE."""
    others = np.delete(people.data[people.inside], rows, axis=1)
    t = stats.ttest_1samp(others, 0, axis=1).statistic
    confirmed, counts = np.array([t, -t]) > CONFIRMING_T, []
    for settings in methods.values():
        found = analyse(*subset(people, rows), most, **settings)
        hits = found.p_tfce_fwe <= 0.05
        counts.append([np.sum(hits & confirmed), hits.sum(), np.sum(found.p_fwe <= 0.05)])
    return np.array(counts)


def halves(args: argparse.Namespace) -> None:
    """Each half of the reappraisal study, where ten people are too few for any method."""
    people, rows = dict(real_effects())["Reappraisal"], []
    methods = {name: METHODS[name] for name in (BASELINE, "Gaussian 12 mm", OURS)}
    for first in (0, 15):
        counts = confirmed_counts(people, np.arange(first, first + 15), methods, 1023)
        rows.append([f"{first + 1} to {first + 15}", *(f"{n:,}" for n in counts[:, 0])])
    show("Confirmed voxels of reappraisal", ["People", *methods], rows)


def real(args: argparse.Namespace) -> None:
    def one(case: tuple[str, Cohort, np.ndarray]) -> tuple[str, np.ndarray]:
        name, people, rows = case
        return f"{name}, {len(rows)}", confirmed_counts(people, rows, METHODS, 2 ** len(rows))

    subsets = np.arange(N_TUNING + 2, 30), np.arange(N_TUNING, 29)
    cases = ((name, people, rows) for name, people in real_effects() for rows in subsets)
    names, counts = zip(*map_in_threads(one, cases, args.n_procs), strict=True)
    confirmed, found, voxelwise = np.moveaxis(counts, 2, 0)
    base = confirmed[:, list(METHODS).index(BASELINE)]
    ratios = confirmed[base > 0] / base[base > 0, None]
    rows = [[name, *(f"{n:,}" for n in own)] for name, own in zip(names, confirmed, strict=True)]
    with np.errstate(divide="ignore"):
        means = np.exp(np.log(ratios).mean(axis=0))
    rows.append([f"Ratio to 8 mm, geometric mean of {len(ratios)}", *(f"{r:.2f}" for r in means)])
    rows.append(["Ratio to 8 mm, least", *(f"{r:.2f}" for r in ratios.min(axis=0))])
    rows.append(["Share confirmed", *(f"{r:.0%}" for r in confirmed.sum(0) / found.sum(0))])
    rows.append(
        ["Without TFCE, 10 people, median", *(f"{n:,.0f}" for n in np.median(voxelwise[::2], 0))]
    )
    show("Confirmed voxels at TFCE family-wise 0.05", ["Effect, people", *METHODS], rows)


def implants(args: argparse.Namespace) -> None:
    methods = METHODS | {"`tuned`": {"tfce": True}} | gaussians(0, 3, 5, 6)
    for (name, n_subjects), losses in IMPLANTS.items():
        people = cohort(name, False, 2.0, n_subjects)
        cases = (
            atrophy_case(people, shape, loss, [13, repeat, number])
            for repeat in range(args.repeats)
            for number, (shape, loss) in enumerate(losses.items())
        )
        rows = []
        for method, own in score_all(cases, methods, args.n_procs).items():
            true, false = np.transpose([s.tfce for s in own])
            sizes, kinds = np.array([s.n_true for s in own]), np.array([s.kind for s in own])
            shares = [np.mean(true / sizes), *(np.mean((true / sizes)[kinds == k]) for k in losses)]
            cells = [f"{x:.2f}" for x in (*shares, np.mean(2 * true / (true + false + sizes)))]
            cells.append(f"{sum(s.n_far for s in own) / max(1, np.sum(true + false)):.1%}")
            cells = cells if methods[method].get("tfce") else [""] * len(cells)
            rows.append([method, *cells, *(f"{mean_area(own, scope):.3f}" for scope in SCOPES)])
        areas = [f"ROC area, {scope}" for scope in SCOPES]
        show(name, ["Method", "Share found", *losses, "Dice", "Over 6 mm away", *areas], rows)


def seeds(args: argparse.Namespace) -> None:
    case = atrophy_case(cohort("aomic", False, 2.0, 20), "blob", 0.42, [13, 0, 0])
    name, maps = list(real_effects())[-1]
    studies = {"Blob in aomic": (case.cohort, case.design), name: subset(maps, np.arange(30))}
    rows = []
    for name, study in studies.items():
        settings = METHODS[OURS] | {"tfce": False}
        a, b = (analyse(*study, 2000, seed=seed, **settings).p <= 0.01 for seed in (0, 1))
        rows.append([name, f"{a.sum():,}", f"{2 * np.sum(a & b) / (a.sum() + b.sum()):.2f}"])
    show("Voxels at p <= 0.01 from two seeds", ["Study", "Voxels", "Dice"], rows)


PARTS = {part.__name__: part for part in (real, halves, implants, seeds)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--repeats", type=int, default=4, help="placements of each effect")
    parser.add_argument("--n-procs", type=int, default=2)
    args = parser.parse_args()
    for name in args.parts:
        PARTS[name](args)


if __name__ == "__main__":
    main()
