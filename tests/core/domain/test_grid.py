import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import find_clusters
from odvba_nipype.errors import InputError

SHEARED = np.array([[2, 0.3, 0, 0], [0, -2, 0.4, 5], [0, 0, 3, 1], [0, 0, 0, 1]])


def ragged(share=0.6, **fields):
    return Grid(np.random.default_rng(0).random((9, 8, 7)) < share, SHEARED, **fields)


@pytest.mark.parametrize(("connectivity", "rank"), [(6, 1), (18, 2), (26, 3)])
def test_clusters_are_those_of_scipy(connectivity, rank):
    grid = ragged(connectivity=connectivity)
    chosen = np.random.default_rng(1).random(grid.n_voxels) < 0.25
    structure = ndimage.generate_binary_structure(3, rank)
    labels = ndimage.label(grid.volume(chosen), structure)[0][grid.mask]
    by_size = np.argsort(np.argsort(-np.bincount(labels)[1:], kind="stable"))
    assert np.array_equal(find_clusters(chosen, grid), np.append(0, by_size + 1)[labels])


@pytest.mark.parametrize("among", [None, np.arange(0, 200, 3), np.array([40, 7, 90, 8])])
@pytest.mark.parametrize("radius", [0.5, 5.1, 80])
def test_within_lists_every_distance_below_the_radius(among, radius):
    grid, centers = ragged(), np.array([7, 0, 150])
    points = grid.coordinates()
    expected = cdist(points[centers], points if among is None else points[among])
    found = grid.within(centers, radius, among).tocoo()
    assert np.array_equal([found.row, found.col], np.nonzero(expected < radius))
    assert np.allclose(found.data, expected[expected < radius])


def test_a_sample_is_a_lattice_that_forgets_no_island():
    full = Grid(np.ones((9, 9, 9), bool), np.diag([2, 2, 4, 1.0]))
    assert np.array_equal(full.sample(4), np.arange(729).reshape(9, 9, 9)[::2, ::2].ravel())
    sparse = ragged(0.05)
    points = sparse.coordinates()
    assert cdist(points, points[sparse.sample(6)]).min(axis=1).max() <= 6.01


@pytest.mark.parametrize(
    "call",
    [
        lambda grid: grid.within([grid.n_voxels], 4),
        lambda grid: grid.within([0], np.nan),
        lambda grid: grid.within([0], 4, [1, 1]),
        lambda grid: grid.sample(0),
        lambda grid: grid.smooth(np.ones((3, 2)), 4),
        lambda grid: grid.smooth(np.ones((grid.n_voxels, 2)), 4, out=np.ones((2, 2))),
        lambda grid: grid.cover([4], 0, "depth"),
        lambda grid: grid.cover([-4], 5, "depth"),
        lambda grid: grid.cover([4], 5, "greedi"),
        lambda grid: find_clusters(np.ones(3, bool), grid),
        lambda grid: Grid(grid.mask[0], grid.affine),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call(ragged())
