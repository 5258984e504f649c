"""The between-group distance of Shinkareva et al. (2006), as a method of the permutation engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations
from typing import ClassVar

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.median import in_lanes, median_gap, median_of_marked
from odvba_nipype.core.domain.checks import check_output
from odvba_nipype.core.domain.distances import check_elements
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

#: ``dissimilarity(a, b)``: two arrays of people's RV values in, their distances out, element-wise.
Distance = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SLAB = 2**19  # values handled at a time, so that they stay in cache


def check_design(design: Design) -> None:
    """Refuse a design for which relabelling a matrix of distances is no valid test."""
    if not design.grouped:
        raise InputError(
            f"Dissimilarity mapping compares groups of people, and '{design.variable}' is not "
            "a grouping. Name a column with two or more groups."
        )
    if design.covariates is not None and design.covariates.size:
        raise InputError(
            "Dissimilarity mapping cannot adjust for covariates. Leave them out; for a "
            "categorical one, such as site, use it as exchangeability blocks."
        )


def apply_distance(distance: Distance, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Call a user's dissimilarity function, and check that it gave distances."""
    first, second = np.broadcast_arrays(first, second)
    forward = np.asarray(distance(first.astype(float), second.astype(float)), dtype=float)
    if forward.shape != first.shape:
        raise InputError(
            "The dissimilarity function must work element by element: given two arrays of shape "
            f"{first.shape}, it returned shape {forward.shape}."
        )
    if not np.all((forward >= 0) & (forward <= np.finfo(np.float32).max)):
        raise InputError(
            "The dissimilarity function returned a negative, infinite or NaN value. It must give "
            "a finite distance of 0 or more for any two values, two zeros included."
        )
    backward = distance(second.astype(float), first.astype(float))
    if not np.allclose(forward, backward, rtol=1e-6, atol=1e-9 * forward.max(initial=0)):
        raise InputError("The dissimilarity function must be symmetric: f(a, b) equal to f(b, a).")
    return forward


def pairwise_distances(
    maps: np.ndarray, distance: Distance, out: np.ndarray | None = None
) -> np.ndarray:
    """The upper triangle of each voxel's D matrix (scheme 1): voxels x pairs of people."""
    if np.ndim(maps) != 2 or maps.shape[1] < 2:
        raise InputError(f"The maps must be voxels x people, not {np.shape(maps)}.")
    first, second = np.triu_indices(maps.shape[1], 1)
    out = check_output(out, (len(maps), len(first)))
    step = max(1, _SLAB // len(first))
    for start in range(0, len(maps), step):
        slab = maps[start : start + step]
        out[start : start + step] = apply_distance(distance, slab[:, first], slab[:, second])
    return out


@dataclass(frozen=True, eq=False)
class Dissimilarity:
    """The mean or median distance between people of two groups (equation 6), summed over pairs
    of groups.

    Attributes
    ----------
    maps
        RV values, voxels x people, float32.
    statistic
        ``mean`` or ``median``.
    distances
        From :func:`pairwise_distances`. Without them the distance is ``|a - b|`` (equation 5).
    people, voxels
        The columns and rows that take part, in rising order; all by default. They let a training
        fold use the stored matrices without a copy.
    floors
        One value per row of ``maps``, below which the statistic need not be exact, only smaller.
    """

    maps: np.ndarray
    statistic: str = "mean"
    distances: np.ndarray | None = None
    people: np.ndarray | None = None
    voxels: np.ndarray | None = None
    floors: np.ndarray | None = None

    batch_size: ClassVar[int] = 64
    n_directions: ClassVar[int] = 1
    root: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.statistic not in ("mean", "median"):
            raise InputError(f"statistic must be 'mean' or 'median', not {self.statistic!r}")
        if np.ndim(self.maps) != 2 or self.maps.shape[1] < 2:
            raise InputError(f"The maps must be voxels x people, not {np.shape(self.maps)}.")
        n_voxels, n = self.maps.shape
        if self.distances is not None and self.distances.shape != (n_voxels, n * (n - 1) // 2):
            raise InputError("The distances must be those of pairwise_distances for these maps.")
        if self.voxels is not None:
            check_elements("voxels", self.voxels, n_voxels)
        if self.people is not None and np.any(
            np.diff(check_elements("people", self.people, n)) <= 0
        ):
            raise InputError("people must be in rising order.")

    def at(self, voxels: np.ndarray) -> "Dissimilarity":
        """The same statistic at these rows of ``maps`` only."""
        return replace(self, voxels=voxels)

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """1 x voxels x batch."""
        people = np.arange(self.maps.shape[1]) if self.people is None else self.people
        voxels = np.arange(len(self.maps)) if self.voxels is None else self.voxels
        groups = [(batch.values == level).T for level in np.unique(batch.values)]
        if batch.values.shape[1:] != (len(people),):
            raise InputError(f"Each relabelling must give a group to each of {len(people)} people.")
        if len(groups) < 2 or not all(group.any(axis=0).all() for group in groups):
            raise InputError("Every relabelling must have the same groups, and at least two.")
        if self.distances is None:
            width, summarize = len(people), self._summary_of_values(people, groups)
        else:
            width = len(people) ** 2 // 2
            summarize = self._summary_of_pairs(self.distances, people, groups)
        result = np.empty((1, len(voxels), len(batch.values)), np.float32)
        step = max(1, _SLAB // max(width, len(batch.values)))
        for start in range(0, len(voxels), step):
            result[0, start : start + step] = summarize(voxels[start : start + step])
        return result

    def _summary_of_values(
        self, people: np.ndarray, groups: list[np.ndarray]
    ) -> Callable[[np.ndarray], np.ndarray]:
        mean = self.statistic == "mean"
        arrange = partial(np.ascontiguousarray, dtype=np.float32) if mean else in_lanes
        members, batch = [arrange(group) for group in groups], groups[0].shape[1]

        def summarize(voxels: np.ndarray) -> np.ndarray:
            slab = np.asarray(self.maps[voxels].take(people, axis=1), np.float32)
            if not np.isfinite(slab).all():
                raise InputError("The RV maps hold NaN or infinity; leave those voxels out.")
            order = np.argsort(slab, axis=1)
            if mean:
                parts = [_mean_gap(slab, order, a, b) for a, b in combinations(members, 2)]
            else:
                floors = np.zeros(len(voxels))
                if self.floors is not None and len(groups) == 2:
                    floors[:] = self.floors[voxels]
                parts = [median_gap(slab, order, a, b, floors) for a, b in combinations(members, 2)]
            return reduce(np.add, parts)[:, :batch]

        return summarize

    def _summary_of_pairs(
        self, table: np.ndarray, people: np.ndarray, groups: list[np.ndarray]
    ) -> Callable[[np.ndarray], np.ndarray]:
        i, j = np.triu_indices(len(people), 1)
        crossing = [(a[i] & b[j]) | (b[i] & a[j]) for a, b in combinations(groups, 2)]
        first, second = people[i], people[j]
        stored = first * (2 * self.maps.shape[1] - first - 3) // 2 + second - 1

        def distances(voxels: np.ndarray) -> np.ndarray:
            return table[voxels].take(stored, axis=1)

        if self.statistic == "mean":
            weights = sum(pairs / pairs.sum(axis=0) for pairs in crossing)
            return lambda voxels: distances(voxels).astype(float) @ weights

        members = [np.ascontiguousarray(pairs, dtype=np.int32) for pairs in crossing]
        sizes = [pairs.sum(axis=0, dtype=np.int32) for pairs in crossing]

        def median(voxels: np.ndarray) -> np.ndarray:
            slab = distances(voxels)
            order = np.argsort(slab, axis=1)
            parts = [
                median_of_marked(slab, order, *pair) for pair in zip(members, sizes, strict=True)
            ]
            return np.sum(parts, axis=0)

        return median


@kernel
def _mean_gap(
    values: np.ndarray, order: np.ndarray, in_a: np.ndarray, in_b: np.ndarray
) -> np.ndarray:
    """The mean of ``|a - b|`` over two groups, in time linear in the number of people.

    Each gap between sorted values counts once for every pair that lies on either side of it.
    ``in_a`` and ``in_b`` are people x batch indicators.
    """
    batch = in_a.shape[1]
    n_a, n_b = in_a.sum(axis=0), in_b.sum(axis=0)
    below_a, below_b = np.empty(batch, np.float32), np.empty(batch, np.float32)
    means = np.zeros((len(values), batch))
    for voxel in range(len(values)):
        row, total = values[voxel], means[voxel]
        below_a[:] = 0
        below_b[:] = 0
        for rank in range(len(row) - 1):
            person = order[voxel, rank]
            gap = np.float64(row[order[voxel, rank + 1]]) - row[person]
            is_a, is_b = in_a[person], in_b[person]
            for k in range(batch):
                a, b = below_a[k] + is_a[k], below_b[k] + is_b[k]
                below_a[k], below_b[k] = a, b
                total[k] += gap * (a * (n_b[k] - b) + b * (n_a[k] - a))
        for k in range(batch):
            total[k] /= n_a[k] * n_b[k]
    return means
