"""The detection study: prints the tables of docs/detection.md, and draws its figures.

Needs ODVBA_TEST_DATA. Run as ``python -m benchmarks.detection PART ...``.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.detection_cases import (
    KINDS,
    LOSS,
    Case,
    all_kinds,
    atrophy_case,
    cohort,
    shape_cases,
)
from benchmarks.detection_scores import FALSE_POSITIVE_RATES, SCOPES, Score, mean_area, score_all
from benchmarks.measure import markdown_table

Scores = dict[str, list[Score]]


def gaussians(*widths: float) -> dict[str, dict[str, Any]]:
    return {f"Gaussian {width} mm": {"method": "glm", "fwhm": width} for width in widths}


GAUSSIANS = gaussians(0, 3, 4, 5, 6, 8, 10, 12)
OTHERS = {
    "Propagation-separation": {"method": "ps"},
    "Wavelet": {"method": "wavelet"},
    "ODVBA `paper`": {"preset": "paper"},
    "ODVBA `tuned`": {},
}
VARIANTS = {
    "`tuned`": {},
    "filters not scaled": {"unit_filters": False},
    "degrees not balanced": {"balance": False},
    "voxels not scaled": {"standardize": False, "tau2": 1e-5},
    "phi 2": {"phi": 2},
    "phi 4": {"phi": 4},
    "phi 12": {"phi": 12},
    "one radius, 6 mm": {"radius_mm": 6},
    "one radius, 15 mm": {"radius_mm": 15},
    "radii 3, 6, 12 mm": {"radius_mm": (3, 6, 12)},
    "depth 1": {"depth": 1},
    "depth 4": {"depth": 4},
    "smoothed first by 3 mm": {"presmooth_fwhm": 3},
}


def show(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    print(f"\n{title}\n\n{markdown_table(list(header), [list(row) for row in rows])}", flush=True)


def best_gaussian(scores: Scores, scope: str) -> str:
    names = [name for name in scores if name.startswith("Gaussian")]
    return max(names, key=lambda name: mean_area(scores[name], scope))


def show_areas(title: str, scores: Scores) -> None:
    """Areas by kind in the whole brain; and `tuned` less the best Gaussian, in both scopes."""

    def areas(name: str, scope: str) -> np.ndarray:
        return np.array([mean_area(scores[name], scope, kind) for kind in (None, *KINDS)])

    rows = [[name, *(f"{area:.3f}" for area in areas(name, "brain"))] for name in scores]
    for scope in SCOPES:
        best = best_gaussian(scores, scope)
        gains = areas("ODVBA `tuned`", scope) - areas(best, scope)
        rows.append([f"**`tuned` less {best}, {scope}**", *(f"{gain:+.3f}" for gain in gains)])
    show(title, ["Method", "Mean", *KINDS], rows)


def draw(path: Path, panels: dict[str, Scores], n_columns: int) -> None:
    """Mean ROC curves in the whole brain, one panel for each set of scores."""
    n_rows = -(-(len(panels) + 1) // n_columns)
    figure = Figure(figsize=(2.8 * n_columns, 2.6 * n_rows), layout="constrained")
    *axes, key = figure.subplots(n_rows, n_columns).ravel()
    for axis, (title, scores) in zip(axes, panels.items(), strict=True):
        for name, own in scores.items():
            style = {"color": "black", "linewidth": 2} if "tuned" in name else {"linewidth": 1.2}
            roc = np.mean([score.roc[0] for score in own], axis=0)
            axis.plot(FALSE_POSITIVE_RATES, roc, label=name.replace("`", ""), **style)
        axis.set(title=title, xlim=(0, 0.05), ylim=(0, 1), xlabel="false positive rate")
    for axis in axes[::n_columns]:
        axis.set_ylabel("true positive rate")
    key.legend(*axes[0].get_legend_handles_labels(), loc="center", frameon=False)
    key.axis("off")
    figure.savefig(path, dpi=80)


def shapes(args: argparse.Namespace) -> None:
    scores = score_all(all_kinds(args.repeats), GAUSSIANS | OTHERS, args.n_procs)
    show_areas("Two groups", scores)
    drawn = ["Gaussian 4 mm", "Gaussian 8 mm", *OTHERS]
    panels = {k: {n: [s for s in scores[n] if s.kind == k] for n in drawn} for k in KINDS}
    draw(args.figures / "roc_shapes.png", panels, 4)


def continuous(args: argparse.Namespace) -> None:
    methods = gaussians(3, 4, 6, 8) | {n: s for n, s in OTHERS.items() if "ODVBA" in n}
    cases = all_kinds(args.repeats, continuous=True)
    show_areas("A continuous variable", score_all(cases, methods, args.n_procs))


def tfce(args: argparse.Namespace) -> None:
    methods = {
        "G-TFCE, 4 mm": {"method": "glm", "fwhm": 4},
        "G-TFCE, 8 mm": {"method": "glm", "fwhm": 8},
        "O-TFCE `paper`": {"preset": "paper"},
        "O-TFCE `tuned`, no ceiling": {"tfce_ceiling": False},
        "O-TFCE `tuned`": {},
    }
    methods = {name: settings | {"tfce": True} for name, settings in methods.items()}
    # The first placements guided the ceiling's gains, so only the later ones are reported.
    cases = list(all_kinds(2 * args.repeats))
    scores = score_all(cases[len(cases) // 2 :], methods, args.n_procs)
    sums = {name: np.sum([s.tfce for s in own], axis=0) for name, own in scores.items()}
    rows = ([name, "{:,} / {:,}".format(*counts)] for name, counts in sums.items())
    show("At FWE 0.05", ["Method", "True / false voxels"], rows)


def robustness(args: argparse.Namespace) -> None:
    rows = []
    for voxel_size, n_subjects in [(1.5, 60), (3, 60), (4, 60), (2, 24), (2, 200)]:
        people = cohort("simulated", False, voxel_size, n_subjects)
        losses = {kind: loss * np.sqrt(60 / n_subjects) for kind, loss in LOSS["simulated"].items()}
        cases = (case for repeat in range(2) for case in shape_cases(people, losses, [7, repeat]))
        scores = score_all(cases, gaussians(0, 3, 4, 6, 8) | {"tuned": {}}, args.n_procs)
        row: list[Any] = [f"{voxel_size} mm", n_subjects]
        for scope in SCOPES:
            tuned, best = scores["tuned"], scores[best_gaussian(scores, scope)]
            gains = {k: mean_area(tuned, scope, k) - mean_area(best, scope, k) for k in KINDS[:-1]}
            worst = min(gains, key=gains.__getitem__)
            row += [f"{np.mean(list(gains.values())):+.3f}", f"{gains[worst]:+.3f} ({worst})"]
        rows.append(row)
    header = [f"{what}, {scope}" for scope in SCOPES for what in ("Mean", "Worst kind")]
    show("`tuned` less the best Gaussian", ["Voxels", "Subjects", *header], rows)


def tuning(args: argparse.Namespace) -> None:
    scores = score_all(all_kinds(2, tuning=True), gaussians(4, 6) | VARIANTS, args.n_procs)
    rows = ([n, *(f"{mean_area(own, scope):.3f}" for scope in SCOPES)] for n, own in scores.items())
    show("Tuning cases", ["Variant", *(f"Mean area, {scope}" for scope in SCOPES)], rows)


def paper(args: argparse.Namespace) -> None:
    """The experiments of the 2011 paper, section IV-A."""

    def cases(name: str, shape: str, loss: float) -> list[Case]:
        return [atrophy_case(cohort(name, False), shape, loss, [2011, r]) for r in range(2)]

    def by_cohort(shape: str, loss: float, methods: dict[str, Any]) -> dict[str, Scores]:
        return {name: score_all(cases(name, shape, loss), methods, args.n_procs) for name in LOSS}

    def rates(own: list[Score], level: int = 0) -> str:
        return "{:.2f} / {:.3f}".format(*np.mean([s.rates for s in own], axis=0)[2 * level :])

    def every_method(width: float) -> dict[str, Any]:
        glm = {"method": "glm", "fwhm": width}
        return {"SPM-style": glm | {"parametric": True}, "SnPM-style": glm, **OTHERS}

    found = by_cohort("u", 0.3, every_method(7))
    rows = ([m, *(rates(found[c][m], i) for c in LOSS for i in (0, 1))] for m in every_method(7))
    show("U, 30%", ["Method", *(f"{c}, p < {p}" for c in LOSS for p in (0.05, 0.02))], rows)
    draw(args.figures / "roc_u.png", {f"U in {name}": own for name, own in found.items()}, 3)

    losses = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35)
    series = [by_cohort("ribbon", loss, every_method(8)) for loss in losses]
    rows = ([c, m, *(rates(s[c][m]) for s in series)] for c in LOSS for m in every_method(8))
    show("Degrees of atrophy", ["Cohort", "Method", *(f"{loss:.0%}" for loss in losses)], rows)

    sweeps = gaussians(5, 6, 7, 8, 9)
    sweeps |= {f"`paper`, xi {r} mm": {"preset": "paper", "radius_mm": r} for r in range(9, 18, 2)}
    sweeps |= {f"`paper`, phi {phi}": {"preset": "paper", "phi": phi} for phi in (0, 0.5, 2, 4)}
    found = by_cohort("ribbon", 0.3, sweeps)
    rows = ([m, *(rates(found[c][m]) for c in LOSS)] for m in sweeps)
    show("Kernel size and phi", ["Setting", *LOSS], rows)


PARTS = {part.__name__: part for part in (shapes, tfce, continuous, robustness, paper, tuning)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--repeats", type=int, default=3, help="placements of each effect")
    parser.add_argument("--figures", type=Path, default=Path("docs/images"))
    parser.add_argument("--n-procs", type=int, default=2)
    args = parser.parse_args()
    args.figures.mkdir(parents=True, exist_ok=True)
    for name in args.parts:
        PARTS[name](args)


if __name__ == "__main__":
    main()
