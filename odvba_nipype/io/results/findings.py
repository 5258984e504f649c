"""The part of voxelwise results that depends on the threshold: clusters, tables and summary."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from odvba_nipype.core.design.effects import part_means
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.regions import Finding, cluster_columns, find_clusters, region_columns
from odvba_nipype.core.inference.thresholds import CORRECTIONS, Threshold
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.kinds import intent_of
from odvba_nipype.io.results.naming import counted, map_name
from odvba_nipype.io.results.summary import summary_lines, threshold_warnings
from odvba_nipype.io.results.tables import write_table

__all__ = ["Maps", "counted", "neglog10", "write_findings"]

Maps = Mapping[str, np.ndarray]
_VIEWING = "neglog10_"


def neglog10(p: np.ndarray) -> np.ndarray:
    """-log10 of p in single precision, finite even where p has underflowed to 0."""
    return np.abs(np.log10(np.maximum(p, 1e-300, dtype=float))).astype(np.float32)


def write_findings(results: Results, threshold: Threshold, n_threads: int = 1) -> None:
    """Threshold the maps of staged results, and write all that follows from it.

    A contrast that already names its ``regions`` keeps that table.
    """
    index = results.index
    threshold = threshold.given_maps(index["contrasts"][0]["maps"])
    results.parameters.update(asdict(threshold))
    list(
        map_in_threads(
            lambda contrast: _write_contrast(results, contrast, threshold),
            index["contrasts"],
            n_threads,
        )
    )
    lines = summary_lines(results, threshold, index["contrasts"])
    index["summary"] = [*lines, *index.get("further_summary", [])]
    stale = index.get("threshold_warnings", [])
    index["warnings"] = [text for text in index["warnings"] if text not in stale]
    index["threshold_warnings"] = threshold_warnings(results, threshold)
    results.warn(index["threshold_warnings"])


def _write_contrast(results: Results, contrast: dict[str, Any], threshold: Threshold) -> None:
    names = contrast["maps"]
    kinds = {name: c.kind for name, c in CORRECTIONS.items() if c.kind in names}
    maps = {kind: results.load_map(names[kind]) for kind in (*kinds.values(), "z")}

    def clusters_of(kind: str) -> np.ndarray:
        return find_clusters(
            maps[kind] <= threshold.alpha, results.grid, threshold.min_cluster_size
        )

    def count(kind: str) -> int:
        kept = (
            clusters_of(kind) if threshold.min_cluster_size > 1 else maps[kind] <= threshold.alpha
        )
        return int(np.count_nonzero(kept))

    clusters = clusters_of(threshold.kind)
    finding = Finding(
        *(results.grid, results.anatomy, clusters, maps["z"], maps[threshold.kind]),
        *(results.data, results.design_of(contrast), contrast["direction"]),
    )
    contrast["n_clusters"] = int(clusters.max())
    contrast["n_significant"] = {name: count(kind) for name, kind in kinds.items()}
    _write_tables(results, contrast, finding)
    name = f"contrast-{contrast['name']}_dseg.nii.gz"
    names["clusters"] = results.add_map(name, clusters, intent="label")
    for key in [key for key in names if key.startswith(_VIEWING)]:
        results.remove(names.pop(key))
    for kind in dict.fromkeys(["p", threshold.kind]):
        name, intent = map_name(contrast["name"], kind, "neglog10"), intent_of(_VIEWING + kind)
        names[_VIEWING + kind] = results.add_map(name, neglog10(maps[kind]), 0, intent)


def _write_tables(results: Results, contrast: dict[str, Any], finding: Finding) -> None:
    def write(key: str, suffix: str, columns: Any, rows: Any) -> None:
        contrast[key] = f"contrast-{contrast['name']}_{suffix}.tsv"
        write_table(results.folder / contrast[key], columns, rows)

    if "regions" not in contrast:
        write("regions", "regions", region_columns(results.grid), finding.region_rows())
    columns, rows = cluster_columns(results.grid), finding.cluster_rows()
    parts = finding.cluster_voxels()
    if "scale" in contrast["maps"]:
        columns, scale = (*columns, "scale_mm"), results.load_map(contrast["maps"]["scale"])
        for row, voxels in zip(rows, parts, strict=True):
            row["scale_mm"] = float(np.quantile(scale[voxels], 0.5, method="lower"))
    write("clusters", "clusters", columns, rows)
    if finding.data is None:
        if earlier := contrast.pop("subject_values", None):
            results.remove(earlier)
        return
    table = _subject_columns(results.design_of(contrast), part_means(finding.data, parts))
    people = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    write("subject_values", "subjects", list(table), people)


def _subject_columns(design: Design, means: np.ndarray) -> dict[str, Any]:
    """Each row's ID, what it is plotted against, and its mean in each cluster."""
    clusters = {f"cluster_{number}": mean for number, mean in enumerate(means.tolist(), 1)}
    table: dict[str, Any] = {"participant_id": design.subjects}
    by = (design.plot or {}).get("by")
    for name, values in filter(None, [design.subject_column(), by and (by["name"], by["values"])]):
        table["variable" if name in table or name in clusters else name] = values
    return table | clusters
