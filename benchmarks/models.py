"""Error rates and power of linear models, unequal variances and FDR, on real anatomical noise.

Prints the tables of docs/inference.md. The maps are found through ODVBA_TEST_DATA.
"""

import argparse
import os
import sys
from functools import partial
from itertools import product
from pathlib import Path

import nibabel as nib
import numpy as np

from benchmarks.calibration import N_PERMUTATIONS, rate_cell
from benchmarks.measure import markdown_table
from benchmarks.model_cases import CASES, scaled_groups
from benchmarks.null_data import (
    ALPHA,
    METHODS,
    Noise,
    ShiftedNoise,
    analyse,
    binomial_interval,
    error_rates,
    null_tests,
)
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.fdr import fdr_q, pooled_q

OPTIONS = {"n_permutations": N_PERMUTATIONS, "tfce": True, "tfce_uncorrected": False}
POOLED = {**OPTIONS, "n_permutations": 99, "fdr_null": "pooled"}


def generators(args):
    return (np.random.default_rng([args.seed, index]) for index in range(args.sets))


def error_rows(noise, args):
    """The rates of every case, as in the calibration study."""
    yield ["Model", *args.methods]
    for name in args.cases:
        make, n_maps = CASES[name]
        tests = partial(null_tests, noise.of(n_maps), make, variances=args.variances, **OPTIONS)
        rates = (error_rates(tests(method, args.sets, args.seed)) for method in args.methods)
        yield [name, *(rate_cell(own, args.sets) for own in rates)]


def power_rows(noise, args):
    """The share of a ball of 7 mm radius that TFCE finds, where the variances are equal."""
    yield ["Groups", "Method", "`equal` (%)", "`unequal` (%)", "Ratio"]
    for sizes, method in product(
        [(22, 22), (11, 33), (8, 8), (8, 24), (8, 60), (5, 20)], args.methods
    ):
        first, found = np.arange(sum(sizes)) < sizes[0], []
        effect = 2.5 * np.sqrt(1 / sizes[0] + 1 / sizes[1])  # an expected t of 2.5 at each voxel
        for seed, rng in enumerate(generators(args)):
            data, grid = noise.of(sum(sizes)).draw(rng)
            place = grid.coordinates()
            ball = np.linalg.norm(place - place.mean(axis=0), axis=1) <= 7
            data += effect * np.outer(ball * data.std(axis=1), first)
            test = partial(analyse, method, data, Design.of(first), grid, seed, **OPTIONS)
            maps = (test(variances=choice).p_tfce_fwe[0] for choice in ("equal", "unequal"))
            found.append([np.sum(p[ball] <= ALPHA) / max(1, ball.sum()) for p in maps])
        equal, unequal = 100 * np.mean(found, axis=0)
        yield ["{} against {}".format(*sizes), method, equal, unequal, f"{unequal / equal:.2f}"]


def auto_rows(noise, args):
    """How often ``auto`` switches, by the factor in the first group's standard deviation."""
    factors = (1, 1.25, 1.5, 2)
    yield ["Groups", *map(str, factors)]
    for sizes in [(22, 22), (11, 33), (5, 5)]:
        switched = []
        for factor, rng in product(factors, generators(args)):
            maps, _ = noise.of(sum(sizes)).draw(rng)
            data, design = scaled_groups(sizes[0], factor, 1, maps, rng)
            switched.append(settle_variances([design], data, "auto")[0][0].variances == "unequal")
        rates = np.reshape(switched, (len(factors), -1)).mean(axis=1)
        yield ["{} against {}".format(*sizes), *(f"{100 * rate:.1f}" for rate in rates)]


def islands(noise, rng, n_islands=4, gap=24):
    """Independent cubes too far apart for any filter to join, and which voxels are the first's."""
    cubes = [noise.draw(rng) for _ in range(n_islands)]
    masks = [np.pad(grid.mask, [(0, gap), (0, 0), (0, 0)]) for _, grid in cubes]
    grid = Grid(np.concatenate(masks)[:-gap], cubes[0][1].affine)
    data = np.concatenate([own for own, _ in cubes])
    return data, grid, np.arange(len(data)) < len(cubes[0][0])


def fdr_rows(noise, args):
    """The false discovery rate where one of four cubes has an effect throughout, or none has."""
    yield ["Effect (d)", "Method", "FDR (%)", "BH alone (%)", "Found", "By FWE", "By TFCE-FWE"]
    first = np.arange(40) < 20
    for effect, method in product((0, 0.3, 0.8), args.methods):
        shares, counts = [], []
        for seed, rng in enumerate(generators(args)):
            data, grid, inside = islands(noise.of(len(first)), rng)
            data += effect * np.outer(inside * data.std(axis=1), first)
            result = analyse(method, data, Design.of(first), grid, seed, "unequal", **POOLED)
            q, null = pooled_q(result.p_pooled, result.p_fwe), ~inside | (effect == 0)
            found = (own <= ALPHA for own in (q, fdr_q(result.p_pooled)))
            shares.append([own[:, null].sum() / max(1, own.sum()) for own in found])
            counts.append([np.sum(p <= ALPHA) for p in (q, result.p_fwe, result.p_tfce_fwe)])
        error = 100 * np.std(shares, axis=0)[0] / np.sqrt(args.sets)
        rate, alone = 100 * np.mean(shares, axis=0)
        cells = f"{rate:.1f} ± {error:.1f}", f"{alone:.1f}"
        yield [str(effect), method, *cells, *(f"{n:.0f}" for n in np.mean(counts, axis=0))]


def partial_rows(noise, args):
    """Errors in three cubes beside one with a strong effect, where subjects have global offsets."""
    yield ["Design", "Method", "FWE (%)", "TFCE-FWE (%)", "p, against the effect (%)"]
    first = np.arange(60) < 30
    designs = {
        "One sample": Design.of(np.ones(60, bool)).as_paired(),
        "Two groups": Design.of(first),
    }
    for (name, design), method in product(designs.items(), args.methods):
        errors = []
        for seed, rng in enumerate(generators(args)):
            data, grid, inside = islands(noise.of(len(first)), rng)
            data = data * rng.choice([-1, 1], len(first)) / data.std() + rng.normal(size=len(first))
            data += 2 * np.outer(inside, design.tested_columns)
            result = analyse(method, data, design, grid, seed, "unequal", **OPTIONS)
            wrong = (p[:, ~inside].min() <= ALPHA for p in (result.p_fwe, result.p_tfce_fwe))
            errors.append([*wrong, np.mean(result.p[1, ~inside] <= ALPHA)])
        yield [name, method, *(f"{100 * rate:.1f}" for rate in np.mean(errors, axis=0))]


def whole_brains(real_data):
    """By name: the maps of different people at 4 mm, their grid, and the first group's size."""
    aomic = Noise.aomic(real_data)
    mask = aomic.mask[::2, ::2, ::2]
    yield "AOMIC", aomic.maps[::2, ::2, ::2][mask], Grid(mask, np.diag([4.0, 4, 4, 1])), 10
    images = [nib.load(path) for path in sorted(Path(real_data).glob("woo2014/heat_*.nii.gz"))]
    maps = np.nan_to_num(np.stack([image.get_fdata() for image in images], axis=-1))
    mask = (maps != 0).all(axis=-1)
    yield "Woo", maps[mask], Grid(mask, images[0].affine), 10


def brain_rows(noise, args):
    """Random divisions of whole brains into two groups."""
    yield ["Maps", "Groups", "Voxels", "Method", "p / FWE / TFCE-FWE (%)", "FDR (%)"]
    for (name, data, grid, size), method in product(whole_brains(args.data), args.methods):
        n, rates = data.shape[1], []
        for seed, rng in enumerate(generators(args)):
            design = Design.of(rng.permutation(n) < size)
            result = analyse(method, data, design, grid, seed, args.variances, **POOLED)
            any_q = pooled_q(result.p_pooled, result.p_fwe).min() <= ALPHA
            rates.append({**error_rates([result]), "q": any_q})
        mean = {kind: np.mean([own[kind] for own in rates]) for kind in rates[0]}
        cells = rate_cell(mean, args.sets), f"{100 * mean['q']:.1f}"
        yield [name, f"{size} against {n - size}", f"{grid.n_voxels:,}", method, *cells]


STUDIES = {
    "errors": error_rows,
    "power": power_rows,
    "auto": auto_rows,
    "fdr": fdr_rows,
    "partial": partial_rows,
    "brain": brain_rows,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES, default="errors")
    parser.add_argument("--sets", type=int, default=300, help="data sets per cell")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["glm", "multiscale"])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, metavar="NAME")
    parser.add_argument("--variances", choices=("unequal", "equal", "auto"), default="unequal")
    parser.add_argument("--edge", type=int, default=10, help="of each cube, in voxels of 2 mm")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", default=os.environ.get("ODVBA_TEST_DATA"), metavar="DIR")
    args = parser.parse_args()
    if args.data is None:
        parser.error("set ODVBA_TEST_DATA to the folder that holds aomic/ and woo2014/")

    rows = []
    for row in STUDIES[args.study](ShiftedNoise.aomic(args.data, args.edge), args):
        print(*row, sep="; ", file=sys.stderr)
        rows.append(row)
    print(markdown_table(rows[0], rows[1:]))
    low, high = binomial_interval(args.sets)
    print(f"\n99% binomial interval: {100 * low:.1f} to {100 * high:.1f}%")


if __name__ == "__main__":
    main()
