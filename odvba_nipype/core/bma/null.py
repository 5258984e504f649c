"""The permutation test of a proposed representative, given those already chosen.

The null hypothesis is that no voxel says anything more about the variable once the chosen
representatives are known. Subjects who share their joint state are then exchangeable, and others
are not: shuffling across strata would also erase the associations that were already accepted.
"""

from dataclasses import replace

import numpy as np

from odvba_nipype.core.bma.score import TOLERANCE, maximum_gains
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller


def null_gains(
    bits: np.ndarray,
    design: Design,
    strata: np.ndarray,
    n_permutations: int,
    seed: int = 0,
    n_threads: int = 1,
) -> np.ndarray:
    """The largest gain over the patterns ``bits`` in each relabelling within ``strata``.

    The design's own blocks are kept to as well. Where few relabellings exist, each is tried once.
    """
    blocks = strata if design.blocks is None else design.blocks * len(strata) + strata
    relabeller = Relabeller(replace(design, blocks=blocks), seed)
    exhaustive = relabeller.is_exhaustive(n_permutations)
    n_null = relabeller.n_distinct - 1 if exhaustive else n_permutations
    if n_null == 0:
        return np.empty(0)
    labellings = relabeller.null(range(n_null), exhaustive).values.astype(np.uint8)
    return maximum_gains(bits, labellings, strata, n_threads)


def family_wise_p(gains: np.ndarray | float, null: np.ndarray) -> np.ndarray:
    """(1 + count) / (1 + n) against the null maxima. Ties count against significance.

    >>> family_wise_p(np.array([1.0, 3.0, 9.0]), np.array([2.0, 3.0, 4.0])).tolist()
    [1.0, 0.75, 0.25]
    """
    below = np.searchsorted(np.sort(null), np.asarray(gains) - TOLERANCE)
    return np.asarray((1 + len(null) - below) / (1 + len(null)))
