"""The simulation of Shinkareva et al. (2006), on the real noise of the haxby2001 runs.

Each of the 12 runs stands for a person. In a random half, the response to a random event-related
design is added to a patch of 24 pixels; then all are smoothed by 2 pixels FWHM.
"""

import argparse
import os
from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np
from scipy import ndimage

from benchmarks.measure import markdown_table
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.rules import differing_order_scores, shared_order_scores
from odvba_nipype.core.dissimilarity.rv import center_series, gaussian_weights, rv_map
from odvba_nipype.core.dissimilarity.selection import select_voxels
from odvba_nipype.core.dissimilarity.statistic import Dissimilarity
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.fdr import fdr_q
from odvba_nipype.io.runs.events import Events, task_waveform

TR = 2.5
PATCH = (6, 4, 1)
# Smoothing spreads the signal by two pixels, and the neighbourhood by its radius.
SMOOTHING_REACH = 2


class Simulated(NamedTuple):
    """Smoothed runs, the events of each, who has the signal, and where."""

    runs: list[np.ndarray]
    events: list[Events]
    has_signal: np.ndarray
    patch: np.ndarray


def load_runs(folder: Path) -> tuple[list[np.ndarray], Grid]:
    """The runs, and the pixels that are in the brain."""
    images = [nib.load(path) for path in sorted(folder.glob("haxby2001/run-*_bold.nii.gz"))]
    runs = [image.get_fdata() for image in images]
    return runs, Grid(np.all([run.min(axis=3) > 0 for run in runs], axis=0), images[0].affine)


def simulate(
    runs: list[np.ndarray], mask: np.ndarray, percent: float, seed: int, shared: bool
) -> Simulated:
    """Add a response whose peak is ``percent`` of the patch's mean; ``seed`` sets all else."""
    rng, n_volumes = np.random.default_rng(seed), runs[0].shape[3]
    has_signal = rng.permutation(len(runs)) < len(runs) // 2
    center = np.zeros_like(mask)
    center[tuple(rng.choice(np.argwhere(ndimage.binary_erosion(mask, np.ones(PATCH)))))] = True
    patch = ndimage.binary_dilation(center, np.ones(PATCH))

    def draw_events() -> Events:
        onsets = TR * np.sort(rng.choice(n_volumes - 4, 30, replace=False))
        return Events("simulated", onsets, np.ones(30), np.ones(30), ("task",) * 30)

    events = [draw_events()] * len(runs) if shared else [draw_events() for _ in runs]
    smoothed = []
    for run, own, added in zip(runs, events, has_signal, strict=True):
        waveform, run = task_waveform(own, n_volumes, TR), run.copy()
        run[patch] += added * percent / 100 * run[patch].mean() * waveform / waveform.max()
        smoothed.append(ndimage.gaussian_filter(run, 2 / np.sqrt(8 * np.log(2)), axes=(0, 1)))
    return Simulated(smoothed, events, has_signal, patch)


def analyse(
    study: Simulated, grid: Grid, shared: bool, size: int = 3, statistic: str = "mean"
) -> dict[str, float]:
    """Map the difference at FDR 0.05, and validate the rule that suits the order of the stimuli."""
    series = [run[grid.mask].astype(np.float32) for run in study.runs]
    waveforms = [task_waveform(events, series[0].shape[1], TR) for events in study.events]
    maps = np.empty((grid.n_voxels, len(series)), np.float32)
    for person, own in enumerate(series):
        center_series(own)
        maps[:, person] = rv_map(own, waveforms[person], grid.mask, gaussian_weights(size))
    method, design = Dissimilarity(maps, statistic), Design.of(study.has_signal)
    p = permutation_test(method, design, grid, n_permutations=1000).p[0]
    found = fdr_q(p) <= 0.05

    folds = [select_voxels(method, design, i, n_permutations=1000) for i in range(len(series))]
    labels, voxels = design.values.astype(int), [fold.voxels for fold in folds]
    if shared:
        scores = shared_order_scores(series.__getitem__, labels, voxels)
    else:
        scores = differing_order_scores(series.__getitem__, labels, voxels, waveforms)
    right = scores.argmax(axis=1) == labels
    far = ~ndimage.maximum_filter(study.patch, size + 2 * SMOOTHING_REACH)[grid.mask]
    return {
        "patch_found": found[study.patch[grid.mask]].mean(),
        "found_far": found[far].sum(),
        "small_p_far": np.mean(p[far] <= 0.05),
        "accuracy": right.mean(),
        "accuracy_signal": right[study.has_signal].mean(),
        "accuracy_noise": right[~study.has_signal].mean(),
        "fallback": np.mean([not fold.significant for fold in folds]),
    }


def main() -> None:

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("ODVBA_TEST_DATA"))
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--percent", type=float, nargs="+", default=[0, 0.5, 1, 2, 5])
    parser.add_argument("--neighborhood", type=int, default=3)
    parser.add_argument("--statistic", choices=("mean", "median"), default="mean")
    args = parser.parse_args()
    if args.data is None:
        parser.error("give --data, or set ODVBA_TEST_DATA")
    runs, grid = load_runs(args.data)
    rows = []
    for shared in (True, False):
        for percent in args.percent:
            studies = (simulate(runs, grid.mask, percent, s, shared) for s in range(args.repeats))
            results = [analyse(s, grid, shared, args.neighborhood, args.statistic) for s in studies]
            mean = {key: np.mean([result[key] for result in results]) for key in results[0]}
            rows.append(
                [
                    *("shared" if shared else "differing", f"{percent:g}%"),
                    *(f"{mean['patch_found']:.0%}", f"{mean['found_far']:.1f}"),
                    f"{mean['small_p_far']:.1%}",
                    *(f"{mean[key]:.0%}" for key in list(mean)[3:]),
                ]
            )
    header = ["Order", "Signal", "Patch found", "Far pixels found", "Far p <= 0.05", "Accuracy"]
    print(markdown_table([*header, "With signal", "Without", "Fallback folds"], rows))


if __name__ == "__main__":
    main()
