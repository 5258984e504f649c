"""The part of voxelwise results that depends on the threshold: clusters, tables and summary."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from odvba_nipype.core.design.effects import part_means
from odvba_nipype.core.domain.regions import (
    CLUSTER_COLUMNS,
    REGION_COLUMNS,
    UNLABELLED,
    Finding,
    find_clusters,
)
from odvba_nipype.core.inference.fdr import permutation_limit
from odvba_nipype.core.inference.thresholds import CORRECTIONS, Threshold
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.naming import is_probability, map_name
from odvba_nipype.io.results.tables import read_table, write_table

Maps = Mapping[str, np.ndarray]
_VIEWING = "neglog10_"


def neglog10(p: np.ndarray) -> np.ndarray:
    """-log10 of p in single precision, finite even where p has underflowed to 0."""
    return np.abs(np.log10(np.maximum(p, 1e-300, dtype=float))).astype(np.float32)


def counted(number: int, noun: str) -> str:
    """``1 voxel``, ``1,200 voxels``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def write_findings(results: Results, threshold: Threshold, n_threads: int = 1) -> None:
    """Threshold the maps of staged results, and write all that follows from it.

    A contrast that already names its ``regions`` keeps that table.
    """
    contrasts = results.index["contrasts"]
    threshold = threshold.given_maps(contrasts[0]["maps"])
    results.parameters.update(asdict(threshold))

    def write(contrast: dict[str, Any]) -> Maps:
        kinds = [kind for kind in contrast["maps"] if is_probability(kind) or kind == "z"]
        maps = {kind: results.load_map(contrast["maps"][kind]) for kind in kinds}
        _write_contrast(results, contrast, maps, threshold)
        return maps

    maps = list(map_in_threads(write, contrasts, n_threads))
    results.index["summary"] = _summary(results, threshold)
    stale = results.index.get("threshold_warnings", [])
    results.index["warnings"] = [text for text in results.index["warnings"] if text not in stale]
    results.index["threshold_warnings"] = _warnings(results, maps, threshold)
    results.warn(results.index["threshold_warnings"])


def _write_contrast(
    results: Results, contrast: dict[str, Any], maps: Maps, threshold: Threshold
) -> None:
    def clusters_of(kind: str) -> np.ndarray:
        return find_clusters(
            maps[kind] <= threshold.alpha, results.grid, threshold.min_cluster_size
        )

    def count(kind: str) -> int:
        kept = (
            clusters_of(kind) if threshold.min_cluster_size > 1 else maps[kind] <= threshold.alpha
        )
        return int(np.count_nonzero(kept))

    clusters, p = clusters_of(threshold.kind), maps[threshold.kind]
    finding = Finding(
        *(results.grid, results.anatomy, clusters, maps["z"], p),
        *(results.data, results.design, contrast["direction"]),
    )
    contrast["n_clusters"] = int(clusters.max())
    contrast["n_significant"] = {n: count(c.kind) for n, c in CORRECTIONS.items() if c.kind in maps}
    _write_tables(results, contrast, finding)
    names = contrast["maps"]
    names["clusters"] = results.add_map(f"contrast-{contrast['name']}_dseg.nii.gz", clusters)
    for key in [key for key in names if key.startswith(_VIEWING)]:
        _remove(results, names.pop(key))
    for kind in dict.fromkeys(["p", threshold.kind]):
        name = map_name(contrast["name"], kind, "neglog10")
        names[_VIEWING + kind] = results.add_map(name, neglog10(maps[kind]))


def _remove(results: Results, name: str) -> None:
    with suppress(InputError):
        results.path(name).unlink()


def _write_tables(results: Results, contrast: dict[str, Any], finding: Finding) -> None:
    def write(key: str, suffix: str, columns: Any, rows: Any) -> None:
        contrast[key] = f"contrast-{contrast['name']}_{suffix}.tsv"
        write_table(results.folder / contrast[key], columns, rows)

    if "regions" not in contrast:
        write("regions", "regions", REGION_COLUMNS, finding.region_rows())
    write("clusters", "clusters", CLUSTER_COLUMNS, finding.cluster_rows())
    if finding.data is None:
        if earlier := contrast.pop("subject_values", None):
            _remove(results, earlier)
        return
    design, means = results.design, part_means(finding.data, finding.cluster_voxels())
    clusters = {f"cluster_{number}": mean for number, mean in enumerate(means, 1)}
    table: dict[str, Any] = {"participant_id": design.subjects}
    if not design.flips_signs:
        taken = design.variable in table or design.variable in clusters
        groups = [design.levels[int(v)] for v in design.values] if design.kind == "groups" else None
        table["variable" if taken else design.variable] = groups or design.values
    table.update(clusters)
    rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    write("subject_values", "subjects", list(table), rows)


def _summary(results: Results, threshold: Threshold) -> list[str]:
    contrasts = results.index["contrasts"]
    found = any(contrast["n_clusters"] for contrast in contrasts)
    lines = [f"Significant at {threshold}:" if found else f"Nothing is significant at {threshold}."]
    if found:
        lines += [f"{contrast['title']}: {_extent(results, contrast)}." for contrast in contrasts]
    # FDR is capped by the number of permutations where FWE is not, so an empty result under one
    # correction must not hide a finding under another.
    for contrast in contrasts:
        others = [
            f"{counted(n, 'voxel')} at {Threshold(name, threshold.alpha)} (--correction {name})"
            for name, n in contrast["n_significant"].items()
            if n and name != "none"
        ]
        if others and not contrast["n_clusters"]:
            lines.append(f"By other corrections, {contrast['title']} has {'; '.join(others)}.")
    return [*lines, *results.index.get("further_summary", [])]


def _extent(results: Results, contrast: dict[str, Any]) -> str:
    if not contrast["n_clusters"]:
        return "nothing"
    voxels = contrast["n_significant"][results.parameters["correction"]]
    text = f"{counted(voxels, 'voxel')} in {counted(contrast['n_clusters'], 'cluster')}"
    if results.anatomy.labels is None:
        return text
    rows = read_table(results.path(contrast["regions"]))
    names = [row["region"] for row in rows if row["region"] != UNLABELLED][:3]
    return f"{text}, most in {', '.join(names)}" if names else text


def _warnings(results: Results, maps: list[Maps], threshold: Threshold) -> list[str]:
    n, alpha = results.index["n_permutations"], threshold.alpha
    exhaustive = results.index["exhaustive"]
    warnings = []
    if threshold.correction == "none":
        warnings.append("The threshold is not corrected for testing many voxels.")
    if any(contrast["n_clusters"] for contrast in results.index["contrasts"]):
        return warnings
    if results.parameters.get("parametric") and threshold.kind in ("p", "q"):
        return warnings
    if threshold.kind.startswith("q"):
        p = np.stack([one["p" + threshold.kind[1:]] for one in maps])
        limit = permutation_limit(p, n, alpha, results.parameters["fdr_method"], exhaustive)
        warnings += [limit] if limit else []
    elif alpha < 1 / (n + 1) <= 0.05:  # the inference itself warns of fewer
        mend = "The design has no more" if exhaustive else f"{math.ceil(1 / alpha):,} would do"
        warnings.append(f"{n:,} permutations are too few for any p to reach {alpha:g}. {mend}.")
    return warnings
