"""What a threshold finds, in the sentences that lead the report and close the command."""

import math
from typing import Any

import numpy as np

from odvba_nipype.core.domain.regions import UNLABELLED
from odvba_nipype.core.inference.fdr import permutation_limit
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.naming import counted, plural
from odvba_nipype.io.results.tables import read_table, row_size


def threshold_words(results: Results) -> str:
    """The results' threshold, such as ``FWE p <= 0.05, in clusters of at least 9 vertices``."""
    return Threshold.of(results.parameters).describe(plural(results.grid.element))


def summary_lines(
    results: Results, threshold: Threshold, contrasts: list[dict[str, Any]]
) -> list[str]:
    """The finding under the chosen correction alone: picking among several would void each."""
    words = threshold.describe(plural(results.grid.element))
    lines = [f"Nothing is significant at {words}."]
    if any(contrast["n_clusters"] for contrast in contrasts):
        lines = [f"Significant at {words}:"]
        lines += [f"{contrast['title']}: {_extent(results, contrast)}." for contrast in contrasts]
    return lines


def _extent(results: Results, contrast: dict[str, Any]) -> str:
    if not contrast["n_clusters"]:
        return "nothing"
    size = contrast["n_significant"][results.parameters["correction"]]
    text = f"{counted(size, results.grid.element)} in {counted(contrast['n_clusters'], 'cluster')}"
    if results.anatomy.labels is None:
        return text
    rows = read_table(results.path(contrast["regions"]))
    rows = [row for row in rows if row["region"] != UNLABELLED]
    names, sizes = [row["region"] for row in rows[:3]], [row_size(row) for row in rows]
    separator = "; " if any("," in name for name in names) else ", "
    share = "most" if 2 * sum(sizes[:3]) >= size else "the most"
    share = share if 2 * sum(sizes) >= size else "some"
    return f"{text}, {share} in {separator.join(names)}" if names else text


def threshold_warnings(results: Results, threshold: Threshold) -> list[str]:
    """Whether the threshold is uncorrected, and whether too few permutations hide an effect."""
    warnings = []
    if threshold.correction == "none":
        elements = plural(results.grid.element)
        warnings.append(f"The threshold is not corrected for testing many {elements}.")
    limits: dict[str, list[str]] = {}
    for test in results.tests:
        found = any(contrast["n_clusters"] for contrast in test)
        if not found and (limit := _too_few(results, test, threshold)):
            limits.setdefault(limit, []).append(" and ".join(own["name"] for own in test))
    for limit, names in limits.items():
        of_all = len(names) == len(results.tests)
        warnings.append(limit if of_all else f"For {'; '.join(names)}: {limit}")
    return warnings


def _too_few(results: Results, test: list[dict[str, Any]], threshold: Threshold) -> str | None:
    n, exhaustive = results.index["n_permutations"], results.index["exhaustive"]
    alpha, kind = threshold.alpha, threshold.kind
    if results.parameters.get("parametric") and kind in ("p", "q"):
        return None
    if kind == "q" and "p_pooled" in test[0]["maps"]:
        return None
    if kind.startswith("q"):
        p = np.stack([results.load_map(contrast["maps"]["p" + kind[1:]]) for contrast in test])
        return permutation_limit(p, n, alpha, results.parameters["fdr_method"], exhaustive)
    if alpha < 1 / (n + 1) <= 0.05:  # the inference itself warns of fewer
        mend = "The design has no more" if exhaustive else f"{math.ceil(1 / alpha):,} would do"
        return f"{n:,} permutations are too few for any p to reach {alpha:g}. {mend}."
    return None
