"""Error rates of the permutation test on data with no effect.

Prints the tables of docs/inference.md. The real maps are found through ODVBA_TEST_DATA; without
them, only simulated ones are used.
"""

import argparse
import os
import sys

import numpy as np

from benchmarks.measure import markdown_table
from benchmarks.null_data import (
    ALPHA,
    DESIGNS,
    METHODS,
    Noise,
    binomial_interval,
    error_rates,
    null_tests,
    two_groups,
)
from odvba_nipype.core.inference.fdr import fdr_q

# One batch, with which p = 0.05 can be met exactly. The error rate does not depend on this number.
N_PERMUTATIONS = 59
KINDS = ("p", "p_fwe", "p_tfce_fwe")
NOISES = ("AOMIC", "simulated")
TAIL_LEVELS = (1e-3, 1e-4, 1e-5)


def rate_cell(rates, n_sets):
    """The uncorrected, FWE and TFCE-FWE error rate; bold is above the interval."""
    high = binomial_interval(n_sets)[1] + 1e-9
    return " / ".join(
        ("**{:.1f}**" if rates[kind] > high else "{:.1f}").format(100 * rates[kind])
        for kind in KINDS
    )


def rate_table(noises, args):
    """The error rates of each design, noise and method."""
    options = {"n_permutations": N_PERMUTATIONS, "tfce": True, "tfce_uncorrected": False}
    options |= {"seed": args.seed, "variances": args.variances}
    rows = []
    for noise_name, noise in noises.items():
        for name in args.designs:
            tests = (
                null_tests(noise, DESIGNS[name], m, args.sets, **options) for m in args.methods
            )
            rows.append([name, noise_name, *(rate_cell(error_rates(t), args.sets) for t in tests)])
            print(*rows[-1], sep="; ", file=sys.stderr)
    return markdown_table(["Design", "Noise", *args.methods], rows)


def skewed(data, rng):
    """Unequal groups, and a few gross outliers in a tenth of the voxels: a heavy null tail."""
    outliers = (rng.random(data.shape) < 0.1) & (rng.random((len(data), 1)) < 0.1)
    return two_groups(data + 30 * data.std() * outliers, rng, share=0.25)


def tail_table(noise, args):
    """The share of p at or below each level, over that level; and how often FDR finds anything."""
    rows = []
    options = {"seed": args.seed, "n_permutations": 256, "tfce": True, "tail_fit": True}
    for name, make in {"Two groups": two_groups, "1:3, outliers": skewed}.items():
        for method in args.methods:
            results = list(null_tests(noise, make, method, args.sets, **options))
            for kind in ("p", "p_tfce"):
                maps = [result.maps[kind].ravel() for result in results]
                ratios = [np.mean(np.concatenate(maps) <= level) / level for level in TAIL_LEVELS]
                found = np.mean([fdr_q(p).min() <= ALPHA for p in maps])
                cells = [f"{ratio:.2f}" for ratio in ratios]
                rows.append([name, method, f"`{kind}`", *cells, f"{100 * found:.1f}"])
                print(*rows[-1], sep="; ", file=sys.stderr)
    levels = [f"{level:.5f}".rstrip("0") for level in TAIL_LEVELS]
    return markdown_table(["Design", "Method", "Map", *levels, "FDR (%)"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=("designs", "tail"), default="designs")
    parser.add_argument("--sets", type=int, default=300, help="null data sets per cell")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["t", "tuned", "paper"])
    parser.add_argument("--variances", choices=("equal", "unequal", "auto"), default="equal")
    parser.add_argument("--noises", nargs="+", choices=NOISES, default=NOISES)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS, metavar="NAME")
    parser.add_argument("--edge", type=int, default=8, help="of each cube, in voxels of 2 mm")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    if args.study == "tail":
        print(tail_table(Noise.simulated(args.edge), args))
    else:
        noises = {}
        if "AOMIC" in args.noises and (real_data := os.environ.get("ODVBA_TEST_DATA")):
            noises["AOMIC"] = Noise.aomic(real_data, args.edge)
        if "simulated" in args.noises:
            noises["simulated"] = Noise.simulated(args.edge)
        print(rate_table(noises, args))
    low, high = binomial_interval(args.sets)
    print(f"\n99% binomial interval: {100 * low:.1f} to {100 * high:.1f}%")


if __name__ == "__main__":
    main()
