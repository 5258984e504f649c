"""Significant clusters, and their description by anatomical region."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from odvba_nipype.core.design.effects import part_means, t_values
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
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


def find_clusters(significant: np.ndarray, grid: Grid, min_size: int = 0) -> np.ndarray:
    """Number each voxel's cluster from 1, largest first; 0 outside clusters of ``min_size``.

    Voxels that share a face are connected, as in cluster inference and TFCE.
    """
    if not significant.any():
        return np.zeros(grid.n_voxels, np.int32)
    labels = ndimage.label(grid.volume(significant))[0][grid.mask]
    sizes = np.bincount(labels)[1:]
    numbers = np.zeros(len(sizes) + 1, np.int32)
    numbers[1 + np.argsort(-sizes, kind="stable")] = np.arange(1, len(sizes) + 1)
    numbers[1:][sizes < min_size] = 0
    return numbers[labels]


def split_voxels(voxels: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """Group voxel numbers by their entry in ``labels``, in order of label."""
    ordered = voxels[np.argsort(labels[voxels], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(labels[ordered])) + 1) if voxels.size else []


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

    grid: Grid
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
        """One row of ``CLUSTER_COLUMNS`` per cluster, named after its largest region."""
        parts = self.cluster_voxels()
        rows = zip(parts, self._describe(parts, whole_regions=False), strict=True)
        return [{"cluster": int(self.clusters[part[0]]), **row} for part, row in rows]

    def region_rows(self) -> list[Row]:
        """One row of ``REGION_COLUMNS`` per region, largest first; per cluster without an atlas."""
        if self.anatomy.labels is None:
            return [{**row, "region": f"cluster {row['cluster']}"} for row in self.cluster_rows()]
        parts = split_voxels(np.flatnonzero(self.clusters), self.anatomy.labels)
        rows = self._describe(parts, whole_regions=True)
        return sorted(rows, key=lambda row: (row["region"] == UNLABELLED, -row["voxels"]))

    def _describe(self, parts: list[np.ndarray], whole_regions: bool) -> list[Row]:
        if not parts:
            return []
        points = self.grid.coordinates()
        rows = [self._locate(part, points[part], whole_regions) for part in parts]
        if self.data is not None and self.design is not None and self.direction != "any":
            sign = -1 if self.direction == "negative" else 1
            for row, t in zip(
                rows, t_values(part_means(self.data, parts), self.design), strict=True
            ):
                row["t_descriptive"] = round(sign * float(t), 3)
        return rows

    def _locate(self, voxels: np.ndarray, points: np.ndarray, whole_region: bool) -> Row:
        row: Row = dict.fromkeys(REGION_COLUMNS)
        row["region"], row["voxels"] = self.anatomy.region(voxels), len(voxels)
        row["volume_mm3"] = len(voxels) * abs(float(np.linalg.det(self.grid.affine[:3, :3])))
        places = {"center": points.mean(axis=0)}
        if self.anatomy.mni:
            places.update(mni=places["center"], talairach=talairach(places["center"]))
            left = np.mean(points[:, 0] < 0) - np.mean(points[:, 0] > 0)
            row["side"] = "L" if left > 0.8 else "R" if left < -0.8 else "both"
        if whole_region and (named := _SIDE.search(row["region"])):
            row["side"] = named[1][0].upper()
        if self.p is not None:
            row["min_p"] = float(self.p[voxels].min())
            places["peak"] = points[self.p[voxels].argmin()]
        if self.statistic is not None:
            row["peak_statistic"] = float(self.statistic[voxels].max())
            places["peak"] = points[self.statistic[voxels].argmax()]
        for place, point in places.items():
            row.update(
                {f"{place}_{a}": round(float(x), 2) + 0 for a, x in zip("xyz", point, strict=True)}
            )
        return row
