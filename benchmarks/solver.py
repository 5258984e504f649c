"""The solver on one core: against the paper's dense algorithm, and against a matrix product."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import markdown_table
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.inference.enhance import Enhancer
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import build_odvba, cover_for
from odvba_nipype.core.odvba.ndp import solve_ndp
from odvba_nipype.core.odvba.preparation import learning_grams, learning_spectra, prepare_data
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.core.odvba.solver.grams import gram_bounds
from odvba_nipype.simulate.anatomy import Anatomy

N_SUBJECTS, N_PERMUTATIONS, LANES = 100, 2000, 64


def seconds(function: Callable[[], Any], repeats: int = 3) -> float:
    """The least of several runs; the first may compile."""

    def once() -> float:
        began = time.perf_counter()
        function()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def main() -> None:
    anatomy, labels = Anatomy(), np.arange(N_SUBJECTS) < N_SUBJECTS // 2
    grid, data, design = anatomy.grid, anatomy.matrix(N_SUBJECTS), Design.of(labels)
    regressors = np.random.default_rng(0).permuted(np.tile(design.regressor, (LANES, 1)), axis=1)
    square = np.ones((2000, 2000), np.float32)
    peak = 2 * 2000**3 / seconds(lambda: square @ square) / 1e9
    rows: list[list[Any]] = [["float32 matrix product, GFLOP/s", peak]]

    method, enhancer = build_odvba(data, design, grid, "multiscale"), Enhancer(grid)
    labellings = Relabeller(design).null(range(method.batch_size))
    each = seconds(lambda: method(labellings)) / method.batch_size
    # The product of the data and a relabelling, and two sums over each neighbourhood.
    flops = sum(2 * own.data.size + 4 * len(own.neighborhoods.members) for own in method.levels)
    pairs = np.moveaxis(method(labellings), 2, 0).copy()
    highest = seconds(lambda: [*map(enhancer.highest, pairs)]) / len(pairs)
    whole = seconds(lambda: [enhancer.tfce(z) for pair in pairs for z in pair]) / len(pairs)
    rows += [
        ["`multiscale`: all filters of one relabelling, ms", 1e3 * each],
        ["`multiscale`: share of the product's rate, %", 100 * flops / each / 1e9 / peak],
        ["TFCE maximum of both directions, ms", 1e3 * highest],
        ["Whole TFCE maps of both directions, ms", 1e3 * whole],
    ]
    for preset in ("tuned", "paper"):
        parameters = resolve_parameters(preset)
        cover, prepared = cover_for(grid, parameters), prepare_data(data, design, grid, parameters)
        spectra = learning_spectra(prepared, cover, parameters)
        grams = learning_grams(prepared, cover, parameters)
        learner = Learner(prepared, cover, design, parameters, spectra, grams)
        batch = seconds(lambda at=learner: sum(1 for _ in at.learn(at.objective(regressors))))
        # Only the matrix products: d, and the filter's energy or five with the eigenvectors.
        energy = np.where(np.diff(gram_bounds(cover, N_SUBJECTS)), cover.sizes / 2, N_SUBJECTS)
        ranks = 5 * np.minimum(cover.sizes, N_SUBJECTS) if preset == "paper" else energy
        flops = 2 * LANES * (np.sum(ranks * cover.sizes) + data.size)
        rows += [
            [f"`{preset}`: cover, s", seconds(lambda p=parameters: cover_for(grid, p))],
            [f"`{preset}`: all filters of one relabelling, ms", 1e3 * batch / LANES],
            [f"`{preset}`: share of the product's rate, %", 100 * flops / batch / 1e9 / peak],
        ]

    decomposing = seconds(lambda: learning_spectra(prepared, cover, parameters), 1)
    fast = (batch / LANES + decomposing / N_PERMUTATIONS) * 400 / len(cover.members)
    full = np.flatnonzero(cover.sizes == 400)[::100]
    sets = [data[cover[n]].T for n in full]
    slow = np.mean(
        [seconds(lambda z=z: solve_ndp(z, labels, solver="multiplicative"), 1) for z in sets]
    )
    rows += [
        ["One solve at k = 400, with its share of the decomposition, microseconds", 1e6 * fast],
        ["The same by the paper's eigenvalue and updates, ms", 1e3 * slow],
        ["Ratio", slow / fast],
    ]
    print(markdown_table(["Measure", "Value"], rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
