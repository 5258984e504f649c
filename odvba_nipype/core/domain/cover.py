"""Sets of neighbourhoods that cover a mask."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odvba_nipype.core.domain.balls import Balls, ball_offsets, draw, draw_all, make_balls
from odvba_nipype.core.domain.greedy_cover import greedy_centers
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads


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
        starts = np.flatnonzero(np.diff(self.bounds[:-1] // n_members, prepend=-1)).tolist()
        return map(range, starts, [*starts[1:], len(self)])


def build_cover(
    grid: Grid,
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
    sizes = np.concatenate([np.diff(bounds) for bounds, _ in parts])
    radii = np.repeat(np.array(radii_mm, float), [len(bounds) - 1 for bounds, _ in parts])
    members, starts = np.concatenate([members for _, members in parts]), np.cumsum(sizes) - sizes
    order = _nearby_first(grid, members[starts])
    bounds = np.append(0, np.cumsum(sizes[order]))
    return Cover(bounds, _reorder(members, starts[order], bounds), radii[order], grid.n_voxels)


@kernel
def _reorder(members: np.ndarray, starts: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The neighbourhoods that begin at ``starts``, moved to lie between ``bounds``."""
    moved = np.empty_like(members)
    for n in range(len(starts)):
        for i in range(bounds[n + 1] - bounds[n]):
            moved[bounds[n] + i] = members[starts[n] + i]
    return moved


def _nearby_first(grid: Grid, centers: np.ndarray) -> np.ndarray:
    """Z-order, in which consecutive neighbourhoods find their voxels in the processor's cache."""
    index = np.unravel_index(np.flatnonzero(grid.mask)[centers], grid.mask.shape)
    code = np.zeros(len(centers), np.int64)
    for bit in range(max(grid.mask.shape).bit_length()):
        for axis in range(3):
            code |= ((index[axis] >> bit) & 1) << (3 * bit + 2 - axis)
    return np.argsort(code, kind="stable")


@kernel
def _sweep(balls: Balls, order: np.ndarray, k: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Level by level, centre a neighbourhood on each voxel that is still covered too seldom.

    Where the ball exceeds ``k`` voxels, the random subset is drawn from its least covered voxels,
    which reaches the depth with about half the neighbourhoods.
    """
    count = np.zeros(len(order), np.int32)
    ball = np.empty(balls.shuffles.shape[1], np.int32)
    members = np.empty(len(order) + k, np.int32)
    bounds = [0]
    for level in range(1, depth + 1):
        for center in order:
            if count[center] >= level:
                continue
            n_ball = draw(balls, center, ball)[0]
            start = end = bounds[-1]
            if start + k > len(members):
                members = np.concatenate((members, members))
            members[end] = center
            end += 1
            wanted = level - 1
            while end - start < min(k, n_ball):
                for voxel in ball[1:n_ball]:
                    if count[voxel] == wanted and end - start < k:
                        members[end] = voxel
                        end += 1
                wanted += 1
            for voxel in members[start:end]:
                count[voxel] += 1
            bounds.append(end)
    return np.array(bounds), members[: bounds[-1]]
