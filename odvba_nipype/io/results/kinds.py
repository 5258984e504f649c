"""What each kind of result map holds, as other programs need to be told."""

import re

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.io.images.writing import Intent
from odvba_nipype.io.results.naming import is_probability

#: The methods whose statistic is t or F, which needs no standardising.
T_TESTS = ("glm", "ps", "wavelet")


def intent_of(kind: str, design: Design | None = None, method: str | None = None) -> Intent:
    """The NIfTI intent of a kind of map, with its degrees of freedom and a short name.

    >>> intent_of("q"), intent_of("neglog10_p")
    (('p value', (), 'q'), ('log10 p value', (), 'neglog10_p'))
    """
    name = kind[:15]
    if is_probability(kind):
        return "p value", (), name
    if kind.startswith("neglog10_"):
        return "log10 p value", (), name
    if kind == "tail_fit":
        return "label", (), name
    if design is not None and kind == "r":
        return "correlation", (design.degrees_of_freedom,), name
    if design is not None and kind in ("statistic", "z") and method in T_TESTS:
        if not design.f_test:
            return "t test", (design.degrees_of_freedom,), "t"
        if kind == "statistic":
            return "f test", (design.n_tested, design.degrees_of_freedom), "F"
    return "z score" if kind == "z" else "estimate", (), name


def holds_probabilities(name: str) -> bool:
    """Whether a file of a results folder holds p or q, and so has 1 outside the mask."""
    return bool(re.search(r"_stat-[pq]_", name))


def rounded_down(p: np.ndarray) -> np.ndarray:
    """p in single precision, never above its value: 10 / 200 must still pass a test of 0.05."""
    single = p.astype(np.float32)
    return np.where(single > p, np.nextafter(single, np.float32(0)), single)
