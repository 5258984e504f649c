"""Sets of neighbourhoods that cover a mask."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odvba_nipype.core.domain.balls import Balls, draw, draw_all, make_balls
from odvba_nipype.core.domain.distances import check_length
from odvba_nipype.core.domain.greedy_cover import greedy_centers
from odvba_nipype.core.domain.lattice import Lattice, ball_offsets, z_order
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError

STRATEGIES = ("greedy", "depth", "voxelwise")


@dataclass(frozen=True, eq=False)
class Cover:
    """Neighbourhood ``i`` is ``members[bounds[i]:bounds[i + 1]]``, with its centre first.

    ``radius_mm`` holds the radius of each neighbourhood.
    """

    bounds: np.ndarray
    members: np.ndarray
    radius_mm: np.ndarray
    n_voxels: int

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: int) -> np.ndarray:
        return self.members[self.bounds[index] : self.bounds[index + 1]]

    @property
    def sizes(self) -> np.ndarray:
        """The number of voxels in each neighbourhood."""
        return np.diff(self.bounds)

    def coverage(self) -> np.ndarray:
        """The number of neighbourhoods that hold each voxel."""
        return np.bincount(self.members, minlength=self.n_voxels)

    def span(self, slab: range) -> slice:
        """Where the members of a run of neighbourhoods lie in ``members``."""
        return slice(self.bounds[slab.start], self.bounds[slab.stop])

    def slabs(self, n_members: int) -> Iterator[range]:
        """Consecutive runs of neighbourhoods with about ``n_members`` members in all."""
        edges = self.slab_edges(n_members).tolist()
        return map(range, edges, edges[1:])

    def slab_edges(self, n_members: int) -> np.ndarray:
        """Where each of the :meth:`slabs` starts, and the last one stops."""
        starts = np.flatnonzero(np.diff(self.bounds[:-1] // n_members, prepend=-1))
        return np.append(starts, len(self))


def build_cover(
    grid: Lattice,
    radii_mm: Sequence[float],
    k: int,
    strategy: str,
    *,
    overlap: float = 0.5,
    depth: int = 1,
    seed: int = 0,
    n_threads: int = 1,
) -> Cover:
    """Cover the mask once for each radius, with subsets of at most ``k`` voxels of balls.

    ``greedy`` is the paper's cover with the given ``overlap``, ``depth`` puts every voxel in at
    least ``depth`` neighbourhoods of each radius, and ``voxelwise`` centres one on every voxel.
    A radius that reaches no second voxel is left out, unless all are like that.
    """
    check_cover(grid.n_voxels, radii_mm, k, strategy, overlap, depth)
    radii_mm = [r for r in radii_mm if len(ball_offsets(grid, r)) > 1] or radii_mm[-1:]

    def one_radius(index: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, index, 0xC0BE2])
        balls = make_balls(grid, radii_mm[index], rng)
        size = min(k, balls.shuffles.shape[1])
        if strategy == "depth":
            return _sweep(balls, rng.permutation(grid.n_voxels), size, depth)
        if strategy == "greedy":
            return draw_all(balls, greedy_centers(balls, size, overlap), size)
        return draw_all(balls, np.arange(grid.n_voxels), size)

    parts = list(map_in_threads(one_radius, range(len(radii_mm)), n_threads))
    return assemble_cover(parts, radii_mm, z_order(np.argwhere(grid.mask)))


def check_cover(
    n_voxels: int, radii_mm: Sequence[float], k: int, strategy: str, overlap: float, depth: int
) -> None:
    """Refuse arguments that describe no cover."""
    if not n_voxels:
        raise InputError("The mask is empty; give one with voxels.")
    if np.ndim(radii_mm) != 1 or not len(radii_mm):
        raise InputError("radii_mm must be a list of at least one radius.")
    for radius in radii_mm:
        check_length("A radius", radius)
    if strategy not in STRATEGIES:
        raise InputError(f"The cover must be one of {', '.join(STRATEGIES)}, not {strategy!r}.")
    for name, count in (("k", k), ("depth", depth)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{name} must be a whole number of at least 1, not {count}.")
    if not 0 <= overlap <= 1:
        raise InputError(f"overlap must lie between 0 and 1, not {overlap}.")


def assemble_cover(
    parts: Sequence[tuple[np.ndarray, np.ndarray]], radii_mm: Sequence[float], rank: np.ndarray
) -> Cover:
    """One cover from the bounds and members of each radius, ordered by the centres' ``rank``."""
    sizes = np.concatenate([np.diff(bounds) for bounds, _ in parts])
    radii = np.repeat(np.array(radii_mm, float), [len(bounds) - 1 for bounds, _ in parts])
    members, starts = np.concatenate([members for _, members in parts]), np.cumsum(sizes) - sizes
    order = np.argsort(rank[members[starts]], kind="stable")
    bounds = np.append(0, np.cumsum(sizes[order]))
    return Cover(bounds, _reorder(members, starts[order], bounds), radii[order], len(rank))


@kernel
def _reorder(members: np.ndarray, starts: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The neighbourhoods that begin at ``starts``, moved to lie between ``bounds``."""
    moved = np.empty_like(members)
    for n in range(len(starts)):
        for i in range(bounds[n + 1] - bounds[n]):
            moved[bounds[n] + i] = members[starts[n] + i]
    return moved


@kernel
def _sweep(balls: Balls, order: np.ndarray, k: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Level by level, centre a neighbourhood on each voxel that is still covered too seldom."""
    count = np.zeros(len(order), np.int32)
    ball = np.empty(balls.shuffles.shape[1], np.int32)
    members = np.empty(len(order) + k, np.int32)
    bounds = [0]
    for level in range(1, depth + 1):
        for center in order:
            if count[center] >= level:
                continue
            n_ball = draw(balls, center, ball)[0]
            start = bounds[-1]
            if start + k > len(members):
                members = np.concatenate((members, members))
            taken = take_least_covered(ball[:n_ball], count, level, members[start : start + k])
            bounds.append(start + taken)
    return np.array(bounds), members[: bounds[-1]]


@kernel
def take_least_covered(ball: np.ndarray, count: np.ndarray, level: int, members: np.ndarray) -> int:
    """Fill ``members`` from a shuffled ball, centre first; count them, and return their number.

    Where the ball is too large, the subset is drawn from its least covered voxels, which reaches
    the depth with about half the neighbourhoods.
    """
    members[0], size, wanted = ball[0], 1, level - 1
    while size < min(len(members), len(ball)):
        for voxel in ball[1:]:
            if count[voxel] == wanted and size < len(members):
                members[size] = voxel
                size += 1
        wanted += 1
    for voxel in members[:size]:
        count[voxel] += 1
    return size
