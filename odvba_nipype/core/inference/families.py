"""One family-wise correction over families whose scores are on different scales."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odvba_nipype.core.inference.result import Inference

# Parts are made equal near the usual threshold, so that each has the same share of the error there.
_QUANTILE = 0.95


def part_gains(maxima: np.ndarray, observed: np.ndarray, spans: Sequence[slice]) -> np.ndarray:
    """What each part's scores are multiplied by, so that vertices and voxels weigh alike.

    ``maxima`` is relabellings x parts. The observed maxima count like any other relabelling's, so
    the gains treat all labellings alike, and the test stays exact.
    """
    every = np.vstack([maxima, [observed[:, span].max() for span in spans]])
    typical = np.quantile(every, _QUANTILE, axis=0)
    typical = np.where(typical > 0, typical, 1)
    return np.asarray(typical[0] / typical, np.float32)


def correct_over_tests(tests: Sequence[Inference]) -> list[Inference]:
    """Make the family-wise p maps of tests on the same relabellings hold over all of them.

    Each test's maxima are first turned into ranks, so a t test and an F test weigh alike. This is
    the single-step minimum-p method (Westfall and Young 1993).
    """
    n = tests[0].n_permutations
    changes: list[dict[str, Any]] = [{} for _ in tests]
    for key in tests[0].null:
        kind = "p_fwe" if key == "max_z" else f"p_{key.removeprefix('max_')}_fwe"
        observed = [np.rint(test.maps[kind] * (n + 1)) for test in tests]
        ranks = []
        for test, own in zip(tests, observed, strict=True):
            rank = n - np.searchsorted(np.sort(test.null[key]), test.null[key], side="left")
            ranks.append(rank + (rank >= own.min()))  # the observed maximum may lie above, too
        best = np.sort(np.min(ranks, axis=0))
        for change, own in zip(changes, observed, strict=True):
            change[kind] = np.maximum(1 + np.searchsorted(best, own, side="right"), own) / (n + 1)
    return [replace(test, **change) for test, change in zip(tests, changes, strict=True)]
