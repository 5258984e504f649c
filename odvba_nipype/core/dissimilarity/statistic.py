"""The between-group distance of Shinkareva et al. (2006), as a method of the permutation engine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

#: ``dissimilarity(a, b)``: two arrays of people's RV values in, their distances out, element-wise.
Distance = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SLAB = 2**19  # values handled at a time, so that they stay in cache


def check_design(design: Design) -> None:
    """Refuse a design for which relabelling a matrix of distances is no valid test."""
    if design.kind != "groups":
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
    first, second = np.triu_indices(maps.shape[1], 1)
    out = np.empty((len(maps), len(first)), np.float32) if out is None else out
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
    """

    maps: np.ndarray
    statistic: str = "mean"
    distances: np.ndarray | None = None
    people: np.ndarray | None = None
    voxels: np.ndarray | None = None

    batch_size: ClassVar[int] = 64
    n_directions: ClassVar[int] = 1
    root: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.statistic not in ("mean", "median"):
            raise ValueError(f"statistic must be 'mean' or 'median', not {self.statistic!r}")

    def at(self, voxels: np.ndarray) -> "Dissimilarity":
        """The same statistic at these rows of ``maps`` only."""
        return replace(self, voxels=voxels)

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """1 x voxels x batch."""
        people = np.arange(self.maps.shape[1]) if self.people is None else self.people
        voxels = np.arange(len(self.maps)) if self.voxels is None else self.voxels
        groups = [(batch.values == level).T for level in np.unique(batch.values)]
        if self.statistic == "mean" and self.distances is None:
            width, summarize = len(people), _mean_of_values(self.maps, people, groups)
        else:
            width, summarize = len(people) ** 2 // 2, self._summary_of_pairs(people, groups)
        result = np.empty((1, len(voxels), len(batch.values)), np.float32)
        step = max(1, _SLAB // max(width, len(batch.values)))
        for start in range(0, len(voxels), step):
            result[0, start : start + step] = summarize(voxels[start : start + step])
        return result

    def _summary_of_pairs(
        self, people: np.ndarray, groups: list[np.ndarray]
    ) -> Callable[[np.ndarray], np.ndarray]:
        i, j = np.triu_indices(len(people), 1)
        crossing = [(a[i] & b[j]) | (b[i] & a[j]) for a, b in combinations(groups, 2)]
        first, second = people[i], people[j]
        stored = first * (2 * self.maps.shape[1] - first - 3) // 2 + second - 1

        def distances(voxels: np.ndarray) -> np.ndarray:
            if self.distances is not None:
                return self.distances[voxels].take(stored, axis=1)
            slab = self.maps[voxels]
            return np.abs(slab.take(first, axis=1) - slab.take(second, axis=1))

        if self.statistic == "mean":
            weights = sum(pairs / pairs.sum(axis=0) for pairs in crossing)
            return lambda voxels: distances(voxels).astype(float) @ weights

        members = [np.ascontiguousarray(pairs, dtype=np.int32) for pairs in crossing]
        sizes = [pairs.sum(axis=0, dtype=np.int32) for pairs in crossing]

        def median(voxels: np.ndarray) -> np.ndarray:
            slab = distances(voxels)
            order = np.argsort(slab, axis=1)
            parts = [_median(slab, order, *pair) for pair in zip(members, sizes, strict=True)]
            return np.sum(parts, axis=0)

        return median


def _mean_of_values(
    maps: np.ndarray, people: np.ndarray, groups: list[np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    members = [np.ascontiguousarray(group, dtype=np.float32) for group in groups]

    def mean(voxels: np.ndarray) -> np.ndarray:
        slab = maps[voxels].take(people, axis=1)
        order = np.argsort(slab, axis=1)
        return np.sum([_mean_gap(slab, order, a, b) for a, b in combinations(members, 2)], axis=0)

    return mean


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


@kernel
def _median(
    distances: np.ndarray, order: np.ndarray, member: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """The median of the distances that each column of ``member`` (pairs x batch) marks.

    One walk up the sorted distances serves the whole batch. It counts the steps taken before half
    of the marked pairs are passed, which is the rank of the (upper) middle one.
    """
    n_pairs, batch = member.shape
    wanted, ranks = np.empty(batch, np.int32), np.empty(batch, np.int32)
    medians = np.empty((len(distances), batch))
    for voxel in range(len(distances)):
        row, ranked = distances[voxel], order[voxel]
        for k in range(batch):
            wanted[k], ranks[k] = size[k] // 2 + 1, 0
        for rank in range(n_pairs):
            marked = member[ranked[rank]]
            for k in range(batch):
                left = np.int32(wanted[k] - marked[k])
                wanted[k] = left
                ranks[k] += left > 0
            if rank % 32 == 31 and 2 * rank > n_pairs and wanted.max() <= 0:
                break
        for k in range(batch):
            lower = upper = ranks[k]
            if size[k] % 2 == 0:
                lower -= 1
                while not member[ranked[lower], k]:
                    lower -= 1
            medians[voxel, k] = (np.float64(row[ranked[lower]]) + row[ranked[upper]]) / 2
    return medians
