"""Significant clusters, and their description by anatomical region."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from odvba_nipype.core.design.effects import part_means, t_values
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_map
from odvba_nipype.core.domain.protocol import Domain, Part
from odvba_nipype.core.domain.space import talairach

Row = dict[str, Any]

_PLACES = ("center", "mni", "talairach", "peak")
REGION_COLUMNS = (
    *("region", "side", "voxels", "volume_mm3", "t_descriptive"),
    *(f"{place}_{axis}" for place in _PLACES for axis in "xyz"),
    *("peak_statistic", "min_p"),
)
CLUSTER_COLUMNS = ("cluster", *REGION_COLUMNS)
UNLABELLED = "unlabelled"

# By a part's dimensions, the columns of its count and its size.
_SIZE_COLUMNS = {2: ("vertices", "area_mm2"), 3: ("voxels", "volume_mm3")}

_SIDE = re.compile(r"(?:^|[\W_])(l|lh|left|r|rh|right)(?=$|[\W_])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What is known of where the voxels of a grid lie.

    Attributes
    ----------
    mni
        Whether world coordinates are MNI coordinates.
    atlas, labels, names
        The atlas's name, each mask voxel's label (0 for none) and the labels' names. The first
        two are None where no atlas applies.
    notices
        What the user should know of this.
    """

    mni: bool = False
    atlas: str | None = None
    labels: np.ndarray | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def region(self, voxels: int | np.ndarray) -> str | None:
        """The region that holds most of the given voxels, or None without an atlas."""
        if self.labels is None:
            return None
        labels = np.atleast_1d(self.labels[voxels])
        found, counts = np.unique(labels[labels > 0], return_counts=True)
        if not found.size:
            return UNLABELLED
        label = int(found[counts.argmax()])
        return self.names.get(label, f"label {label}")


def region_columns(grid: Domain) -> tuple[str, ...]:
    """``REGION_COLUMNS``, with ``vertices``, ``area_mm2`` and ``peak_vertex`` on a surface."""
    sizes = [name for part in grid.parts for name in _SIZE_COLUMNS[part.dimensions]]
    vertex = ["peak_vertex"] if "vertices" in sizes else []
    return (*REGION_COLUMNS[:2], *sizes, *REGION_COLUMNS[4:], *vertex)


def cluster_columns(grid: Domain) -> tuple[str, ...]:
    """``CLUSTER_COLUMNS``, with ``vertices``, ``area_mm2`` and ``peak_vertex`` on a surface."""
    return ("cluster", *region_columns(grid))


def element_count(row: Row) -> int:
    """The voxels and vertices in a row of either table."""
    return sum(int(row.get(count) or 0) for count, _ in _SIZE_COLUMNS.values())


def find_clusters(significant: np.ndarray, grid: Domain, min_size: int = 0) -> np.ndarray:
    """Number each voxel's cluster from 1, largest first; 0 outside clusters of ``min_size``.

    Clusters follow the domain's adjacency, as in cluster inference and TFCE. ``min_size`` counts
    elements; on a surface the largest cluster is that with the largest area.
    """
    check_map("significant", significant, grid.n_voxels)
    clusters = np.zeros(grid.n_voxels, np.int32)
    chosen = np.flatnonzero(significant)
    if not chosen.size:
        return clusters
    indptr, indices = grid.adjacency()
    graph = sparse.csr_array((np.ones(len(indices), bool), indices, indptr), (len(clusters),) * 2)
    labels = connected_components(graph[chosen][:, chosen], directed=False)[1]
    weights = np.ones(grid.n_voxels)
    for part in grid.parts:
        if part.weights is not None:
            weights[part.span] = part.weights / part.weights.mean()
    largest = np.argsort(-np.bincount(labels, weights[chosen]), kind="stable")
    kept = largest[np.bincount(labels)[largest] >= min_size]
    numbers = np.zeros(len(largest), np.int32)
    numbers[kept] = np.arange(1, len(kept) + 1)
    clusters[chosen] = numbers[labels]
    return clusters


def split_voxels(voxels: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """Group voxel numbers by their entry in ``labels``, in order of label."""
    ordered = voxels[np.argsort(labels[voxels], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(labels[ordered])) + 1) if voxels.size else []


class _Layout(NamedTuple):
    """What the rows of a table need of their domain, which is asked only once."""

    columns: tuple[str, ...]
    parts: list[Part]
    points: np.ndarray
    sides: np.ndarray
    sizes: np.ndarray
    vertex_numbers: np.ndarray

    def measure(self, voxels: np.ndarray) -> Row:
        """The count and the size of each kind of element that occurs among ``voxels``."""
        row: Row = {}
        for part in self.parts:
            held = self.sizes[voxels[(voxels >= part.span.start) & (voxels < part.span.stop)]]
            count, size = _SIZE_COLUMNS[part.dimensions]
            if len(held):
                total = len(held) * held[0] if part.weights is None else held.sum().round(2)
                row[count], row[size] = len(held), float(total)
        return row


@dataclass(frozen=True, eq=False)
class Finding:
    """The clusters of one contrast, and whatever is at hand to describe them.

    Attributes
    ----------
    clusters, statistic, p
        One value per mask voxel. The peak is where ``statistic`` is largest.
    data, design
        The voxels x subjects matrix and its design, for the t of the subjects' means.
    direction
        The contrast's direction, which signs that t. ``any`` has no t.
    """

    grid: Domain
    anatomy: Anatomy
    clusters: np.ndarray
    statistic: np.ndarray | None = None
    p: np.ndarray | None = None
    data: np.ndarray | None = None
    design: Design | None = None
    direction: str = "positive"

    def cluster_voxels(self) -> list[np.ndarray]:
        """The voxel numbers of each cluster."""
        return split_voxels(np.flatnonzero(self.clusters), self.clusters)

    def cluster_rows(self) -> list[Row]:
        """One row of :func:`cluster_columns` per cluster, named after its largest region."""
        parts = self.cluster_voxels()
        rows = zip(parts, self._describe(parts, whole_regions=False), strict=True)
        return [{"cluster": int(self.clusters[part[0]]), **row} for part, row in rows]

    def region_rows(self) -> list[Row]:
        """A row of :func:`region_columns` per region, largest first, or else per cluster."""
        if self.anatomy.labels is None:
            return [{**row, "region": f"cluster {row['cluster']}"} for row in self.cluster_rows()]
        parts = split_voxels(np.flatnonzero(self.clusters), self.anatomy.labels)
        rows = self._describe(parts, whole_regions=True)
        return sorted(rows, key=lambda row: (row["region"] == UNLABELLED, -element_count(row)))

    def _describe(self, parts: list[np.ndarray], whole_regions: bool) -> list[Row]:
        if not parts:
            return []
        grid = self.grid
        layout = _Layout(
            region_columns(grid),
            grid.parts,
            grid.coordinates(),
            grid.sides(),
            grid.element_sizes,
            grid.vertex_numbers(),
        )
        rows = [self._locate(part, layout, whole_regions) for part in parts]
        if self.data is not None and self.design is not None and self.direction != "any":
            sign = -1 if self.direction == "negative" else 1
            for row, t in zip(
                rows, t_values(part_means(self.data, parts), self.design), strict=True
            ):
                row["t_descriptive"] = round(sign * float(t), 3)
        return rows

    def _locate(self, voxels: np.ndarray, layout: _Layout, whole_region: bool) -> Row:
        points, sides = layout.points[voxels], layout.sides[voxels]
        row: Row = dict.fromkeys(layout.columns) | layout.measure(voxels)
        row["region"] = self.anatomy.region(voxels)
        places = {"center": points.mean(axis=0)}
        if self.anatomy.mni:
            places.update(mni=places["center"], talairach=talairach(places["center"]))
            sides = np.where(sides, sides, np.sign(points[:, 0]))
        if self.anatomy.mni or sides.all():
            row["side"] = "L" if sides.mean() < -0.8 else "R" if sides.mean() > 0.8 else "both"
        if whole_region and (named := _SIDE.search(row["region"])):
            row["side"] = named[1][0].upper()
        peak = None
        if self.p is not None:
            row["min_p"], peak = float(self.p[voxels].min()), voxels[self.p[voxels].argmin()]
        if self.statistic is not None:
            peak = voxels[self.statistic[voxels].argmax()]
            row["peak_statistic"] = float(self.statistic[peak])
        if peak is not None:
            places["peak"] = layout.points[peak]
            if layout.vertex_numbers[peak] >= 0:
                row["peak_vertex"] = int(layout.vertex_numbers[peak])
        for place, point in places.items():
            row.update(
                {f"{place}_{a}": round(float(x), 2) + 0 for a, x in zip("xyz", point, strict=True)}
            )
        return row
