"""The voxels that a training fold finds significant, without permuting those that cannot be."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.dissimilarity.statistic import Dissimilarity, check_design
from odvba_nipype.core.domain.distances import check_elements
from odvba_nipype.core.inference.fdr import fdr_q
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.inference.scoring import TIE_TOLERANCE, check_permutations
from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS, OPTIONS


class Selection(NamedTuple):
    """Voxel numbers, rising, and whether they are significant or only the best there are."""

    voxels: np.ndarray
    significant: bool


def can_leave_one_out(design: Design) -> bool:
    """Whether a run can be held out without a relative, or the same person, left in training."""
    return not design.whole_blocks and len(set(design.subjects)) == len(design.subjects)


def fallback_size(n_voxels: int) -> int:
    """How many voxels a fold uses if none is significant: one in a thousand, and at least ten."""
    return min(n_voxels, max(10, math.ceil(n_voxels / 1000)))


def select_voxels(
    method: Dissimilarity,
    design: Design,
    held_out: int | None = None,
    *,
    n_permutations: int = DEFAULTS["n_permutations"],
    seed: int = DEFAULTS["seed"],
    alpha: float = DEFAULTS["alpha"],
    fdr_method: str = DEFAULTS["fdr_method"],
) -> Selection:
    """The voxels that the engine's permutation test and FDR select without person ``held_out``.

    The counts so far bound every p from below, and lowering p-values never removes a discovery.
    So a voxel that is no discovery at these bounds is out for good, and is not evaluated again.
    Most null voxels leave after ``alpha * n_permutations`` relabellings.

    If no voxel is significant, the :func:`fallback_size` voxels are returned that the fewest
    relabellings of the first batch reach; among equals, those most above that batch's mean.
    """
    check_design(design)
    check_permutations(n_permutations)
    OPTIONS["fdr_method"].check(fdr_method)
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}.")
    if method.maps.shape[1] != len(design.subjects):
        raise InputError(
            f"The maps are of {method.maps.shape[1]} people, and the design of "
            f"{len(design.subjects)}."
        )
    if held_out is not None:
        check_elements("held_out", np.array([held_out]), len(design.subjects))
        people = np.delete(np.arange(len(design.subjects)), held_out)
        method, design = replace(method, people=people), design.subset(people)
    relabeller = Relabeller(design, seed)
    exhaustive = relabeller.is_exhaustive(n_permutations)
    n = relabeller.n_distinct - 1 if exhaustive else n_permutations

    def batch(start: int) -> Relabellings:
        return relabeller.null(range(start, start + method.batch_size), exhaustive)

    # The observed labelling joins the first batch, which saves a pass over all the voxels.
    joined = map(np.vstack, zip(relabeller.calibration([0]), batch(0), strict=True))
    maps = method(Relabellings(*joined))[0]
    observed, maps = maps[:, 0].copy(), maps[:, 1:]
    bar = observed - TIE_TOLERANCE * observed
    fallback = _most_dissimilar(bar, maps)

    method = replace(method, floors=bar)
    counts, alive = np.zeros(len(bar)), np.arange(len(bar))
    for start in range(0, max(n, 1), method.batch_size):
        if start:
            maps = method.at(alive)(batch(start))[0]
        counts[alive] += np.count_nonzero(maps[:, : n - start] >= bar[alive, None], axis=1)
        least_p = np.ones(len(bar))
        least_p[alive] = (1 + counts[alive]) / (1 + n)
        alive = np.flatnonzero(fdr_q(least_p, fdr_method) <= alpha)
        if not alive.size:
            return Selection(fallback, False)
    return Selection(alive, True)


def _most_dissimilar(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    reached, usual = np.count_nonzero(null >= observed[:, None], axis=1), null.mean(axis=1)
    ratio = np.divide(observed, usual, out=np.zeros_like(usual), where=usual > 0)
    return np.sort(np.lexsort((-ratio, reached))[: fallback_size(len(ratio))])
