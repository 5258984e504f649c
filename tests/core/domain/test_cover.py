import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.core.domain.balls import draw_all, make_balls
from odvba_nipype.core.domain.cover import build_cover
from odvba_nipype.core.domain.greedy_cover import greedy_centers
from odvba_nipype.core.domain.grid import Grid


@st.composite
def grids(draw):
    """Masks from solid to scattered islands, single slices and oblique, anisotropic voxels."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    shape = draw(st.sampled_from([(7, 6, 5), (12, 11, 1), (1, 1, 9)]))
    mask = rng.random(shape) < draw(st.sampled_from([0.15, 0.6, 1.0]))
    mask[0, 0, 0] = True
    affine = np.eye(4)
    affine[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(1.5, 4, 3)
    return Grid(mask, affine)


radii, sizes = st.sampled_from([2.5, 5.0, 8.0]), st.sampled_from([1, 5, 20, 400])


def plain_greedy(neighborhoods, overlap):
    """Table II of the 2011 paper, searching all neighbourhoods at every step."""
    uncovered, chosen = set(range(len(neighborhoods))), []
    while uncovered:
        gains = [len(members & uncovered) for members in neighborhoods]
        useful = [i for i, gain in enumerate(gains) if gain]
        touching = [i for i in useful if gains[i] < len(neighborhoods[i])]
        bounded = [
            i
            for i in useful
            if len(neighborhoods[i] - uncovered) >= overlap * len(neighborhoods[i])
        ]
        chosen.append(max(bounded or touching or useful, key=gains.__getitem__))
        uncovered -= neighborhoods[chosen[-1]]
    return chosen


@given(grids(), radii, sizes, st.sampled_from([0, 0.3, 0.5, 0.8]))
def test_the_graph_assisted_cover_is_the_plain_greedy_one(grid, radius, k, overlap):
    balls = make_balls(grid, radius, np.random.default_rng(0))
    bounds, members = draw_all(balls, np.arange(grid.n_voxels), k)
    neighborhoods = [set(part.tolist()) for part in np.split(members, bounds[1:-1])]
    assert greedy_centers(balls, k, overlap).tolist() == plain_greedy(neighborhoods, overlap)


@given(grids(), radii, sizes, st.sampled_from(["greedy", "depth", "voxelwise"]), st.integers(1, 4))
def test_covers_hold_every_voxel_in_subsets_of_balls(grid, radius, k, strategy, depth):
    cover = build_cover(grid, [radius], k, strategy, depth=depth)
    assert cover.coverage().min() >= (depth if strategy == "depth" else 1)
    points = grid.coordinates()
    for index in range(len(cover)):
        members = cover[index]
        distance = np.linalg.norm(points - points[members[0]], axis=1)
        ball = set(np.flatnonzero(distance < radius * 0.9999).tolist())
        assert set(members.tolist()) <= ball
        assert len(set(members.tolist())) == len(members) == min(k, len(ball))
    if strategy == "voxelwise":
        assert sorted(cover.members[cover.bounds[:-1]]) == list(range(grid.n_voxels))


def test_subsets_favour_no_part_of_the_ball():
    grid = Grid(np.ones((40, 40, 1), bool), np.eye(4))
    cover = build_cover(grid, [3.0], 7, "voxelwise")
    points = grid.coordinates().astype(int)
    inner = [cover[i] for i in range(len(cover)) if abs(points[cover[i][0], :2] - 20).max() < 17]
    steps = np.concatenate([points[members[1:]] - points[members[0]] for members in inner])
    shares = np.unique(steps, axis=0, return_counts=True)[1] / len(inner)
    assert len(shares) == 24
    assert abs(shares - 6 / 24).max() < 4 * np.sqrt(0.25 * 0.75 / 64)


@pytest.mark.parametrize("strategy", ["greedy", "depth"])
def test_a_cover_depends_on_its_seed_and_not_on_threads(strategy):
    grid = Grid(np.ones((9, 9, 9), bool), np.diag([2.0, 2, 2, 1]))
    first, again, other = (
        build_cover(grid, [4.5, 9], 30, strategy, seed=seed, n_threads=threads)
        for seed, threads in [(1, 1), (1, 2), (2, 1)]
    )
    assert np.array_equal(first.members, again.members)
    assert not np.array_equal(first.members, other.members)
    assert set(first.radius_mm) == {4.5, 9}
    assert [n for slab in first.slabs(100) for n in slab] == list(range(len(first)))
