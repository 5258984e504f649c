"""What Bayesian morphometry finds, and how often it finds what is not there.

Prints the tables of docs/bma.md. ``null`` uses the lesions of $ODVBA_TEST_DATA/soop.
"""

import argparse
import os
from collections.abc import Callable
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import ndimage, stats

from benchmarks import bma_cases
from benchmarks.bma_cases import DEFICIT, groups
from benchmarks.measure import markdown_table
from odvba_nipype.core.bma.greedy_search import search_network
from odvba_nipype.core.bma.options import SearchOptions, StateOptions
from odvba_nipype.core.bma.states import discretize
from odvba_nipype.core.bma.table import probability_table
from odvba_nipype.io.bma.maps import load_maps
from odvba_nipype.io.bma.study import MapRequest, resolve_maps
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.effects import distance_to_truth

METHODS: list[tuple[Any, Any]] = list(product(("paper", "tuned"), ("threshold", "cluster")))
Draw = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]


def _numbers(values: Any, style: str) -> str:
    return ", ".join("none" if value is None else format(value, style) for value in values)


def nonlinear() -> str:
    """Table I, from pairs of images."""
    case = bma_cases.ventricles()
    inside, sides = case.sides > 0, case.sides[case.sides > 0]
    pairs = zip(case.after, case.before, strict=True)
    maps = [discretize(pair, np.full(3, 2.0), StateOptions())[inside] for pair in pairs]
    states, rows = np.array(maps, np.uint8).T, []

    def found(voxels: np.ndarray) -> list[str]:
        return [f"{voxels[sides == side].mean():.0%}" for side in (1, 2)]

    for method in METHODS:
        network = search_network(states, groups(DEFICIT), SearchOptions(*method))
        steps = network.representatives
        table = probability_table(states[[step.voxel for step in steps[::-1]]], DEFICIT)
        gains, p = zip(*((step.gain, step.p) for step in steps), strict=True)
        numbers = [
            _numbers(gains, ".3f"),
            _numbers(p, ".3f"),
            _numbers(table.frequencies[:, 1], ".2f"),
        ]
        rows.append([", ".join(method), *found(network.clusters > 0), *numbers])
    change = (case.after - case.before)[:, inside]
    p = stats.ttest_ind(change[DEFICIT == 1], change[DEFICIT == 0]).pvalue
    rows.append(["t-test, p <= 0.05", *found(p <= 0.05), "", "", ""])
    right_alone = network.marginal_gains[sides == 2].max()
    header = ["Method", "Left found", "Right found", "Gains", "p", "P(deficit): NN, AN, NA, AA"]
    return f"{markdown_table(header, rows)}\n\nThe right ventricle alone gains {right_alone:.3f}."


def noisy(n_runs: int = 5) -> str:
    """Table I with 5% of states flipped, beside 20,000 voxels of noise."""
    rows = []
    for copies in (1, 3, 6):
        for method in METHODS:
            found = []
            for seed in range(n_runs):
                rng = np.random.default_rng(seed)
                states, labels = bma_cases.noisy_table(rng, copies, 500, 20_000)
                options = SearchOptions(*method, n_permutations=199, seed=seed)
                network = search_network(states, groups(labels), options)
                left, right, noise = np.split(network.clusters > 0, [500, 1000])
                found.append([left.mean(), right.mean(), noise.sum(), len(network.representatives)])
            left, right, noise, count = np.mean(found, axis=0)
            shares = [f"{left:.0%}", f"{right:.0%}", f"{noise:.1f}", f"{count:.1f}"]
            rows.append([len(labels), ", ".join(method), *shares])
    header = ["Subjects", "Method", "Left found", "Right found", "Noise voxels found", "Clusters"]
    return markdown_table(header, rows)


def linear(n_runs: int = 3) -> str:
    """Atrophy in 11 people, against a paired t-test."""
    anatomy, labels = Anatomy(), np.repeat([1, 0], 11)
    rates: dict[tuple[str, str], list[Any]] = {}
    for seed in range(n_runs):
        case = bma_cases.atrophy(anatomy, seed)
        far = distance_to_truth(case.truth, case.grid) > 9
        t = stats.ttest_1samp(case.patients, 0, axis=1).statistic
        found = {("none", f"paired t > {least}"): t > least for least in (3, 5, 10)}
        cases = {
            "empty maps": (0 * case.controls, 0),
            "rescanned": (case.controls, 0),
            "rescanned, threshold 2 SD": (case.controls, 2 * case.controls.std()),
        }
        for name, (controls, threshold) in cases.items():
            states = (np.hstack([case.patients, controls]) > threshold).astype(np.uint8)
            for method in METHODS:
                options = SearchOptions(*method, n_permutations=199, seed=seed)
                network = search_network(states, groups(labels), options)
                found[name, ", ".join(method)] = network.clusters > 0
        for key, voxels in found.items():
            matched = t > np.quantile(t[far], 1 - voxels[far].mean())
            rate = [voxels[case.truth].mean(), voxels[far].mean(), matched[case.truth].mean()]
            rates.setdefault(key, []).append(rate)
    means = {key: np.mean(own, axis=0) for key, own in rates.items()}
    rows = [[*key, f"{a:.1%}", f"{b:.2%}", f"{c:.1%}"] for key, (a, b, c) in means.items()]
    header = ["Controls", "Method", "True positives", "False positives", "Paired t at that rate"]
    return markdown_table(header, rows)


def _lesions() -> tuple[np.ndarray, np.ndarray]:
    """Every 256th voxel of the lesion maps, and whether NIHSS is above 5."""
    folder = Path(os.environ["ODVBA_TEST_DATA"], "soop")
    table, images = str(folder / "participants.tsv"), str(folder / "images/*.nii.gz")
    study = resolve_maps(MapRequest(table, images, variable="nihss", cut=[5], drop_missing=True))
    with TemporaryDirectory() as scratch:
        load_maps(study, StateOptions(), path := Path(scratch, "states.npy"))
        return np.load(path, mmap_mode="r")[::256].copy(), study.design.values.astype(int)


def _smooth_noise(rng: np.random.Generator, n_subjects: int, cuts: list[float]) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.standard_normal((40, 40, n_subjects)), (1, 1, 0))
    return np.searchsorted(cuts, field / field.std()).reshape(-1, n_subjects).astype(np.uint8)


def _false_rates(draw: Draw, n_runs: int, cause: bool) -> list[Any]:
    """How often each preset takes a representative too many.

    With ``cause``, the labels are one common voxel's states with 15% flipped, and only the runs
    that chose that voxel first are counted: after any other, it is right to go on.
    """
    extra = []
    for seed in range(n_runs):
        rng = np.random.default_rng(seed)
        states, labels = draw(rng)
        if cause:
            source = states[rng.choice(np.flatnonzero(states.mean(axis=1) > 0.1))]
            labels = source ^ (rng.random(len(source)) < 0.15)
        presets: Any = ("paper", "tuned")
        settings: Any = {"n_permutations": 199, "seed": seed, "max_representatives": 1 + cause}
        paper, tuned = (
            search_network(
                states, groups(labels), SearchOptions(preset, **settings)
            ).representatives
            for preset in presets
        )
        if not cause or (tuned and np.array_equal(states[tuned[0].voxel], source)):
            extra.append([len(paper) > cause, len(tuned) > cause])
    low, high = np.array(stats.binom.interval(0.99, len(extra), 0.05)) / len(extra)
    return [
        len(extra),
        *(f"{rate:.1%}" for rate in np.mean(extra, axis=0)),
        f"{low:.1%} to {high:.1%}",
    ]


def null(n_runs: int = 300) -> str:
    """False representatives: the first with shuffled labels, and a second after a true one."""
    lesions, severe = _lesions()
    draws: dict[str, Draw] = {
        "Stroke lesions, 243 subjects": lambda rng: (lesions, rng.permutation(severe)),
        "Smooth noise, 84 subjects": lambda rng: (_smooth_noise(rng, 84, [0]), DEFICIT),
    }
    rows = [
        [name, "second" if cause else "first", *_false_rates(draw, n_runs, cause)]
        for cause in (False, True)
        for name, draw in draws.items()
    ]

    def three(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return _smooth_noise(rng, 60, [-0.5, 0.5]), np.repeat([0, 1, 2], [10, 20, 30])

    rows.insert(2, ["3 states, groups of 10, 20, 30", "first", *_false_rates(three, n_runs, False)])
    return markdown_table(["Maps", "False cluster", "Runs", "paper", "tuned", "99% interval"], rows)


def main() -> None:
    """Print the table of one study."""
    studies: Any = {study.__name__: study for study in (nonlinear, noisy, linear, null)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    print(studies[parser.parse_args().study]())


if __name__ == "__main__":
    main()
