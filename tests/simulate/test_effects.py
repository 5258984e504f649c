import numpy as np
import pytest
from scipy import ndimage

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.simulate.effects import SHAPES, distance_to_truth, place_effect

BALL = 4 / 3 * np.pi
VOLUMES = {
    "u": np.pi * 4**2 * (9 * np.pi + 2 * 16) + BALL * 4**3,
    "foci": 6 * BALL * 4**3,
    "blob": BALL * 10**3,
    "ribbon": np.pi * (20**2 * 8 - 2 * 4**3 / 3),
    "diffuse": BALL * 30**3,
    "opposite": BALL * 12**3,
}


def place(shape, grid, mean=None, seed=0, scale=1):
    mean = np.ones(grid.n_voxels) if mean is None else mean
    return place_effect(shape, grid, mean, np.random.default_rng(seed), scale)


@pytest.fixture(scope="module")
def cube():
    return Grid(np.ones((60, 50, 40), bool), np.diag([-1.9, 2.3, 2.9, 1]))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_has_its_volume_in_millimetres(cube, shape):
    truth = place(shape, cube)
    volume = np.count_nonzero(truth) * cube.voxel_size.prod()
    assert volume == pytest.approx(VOLUMES[shape], rel=0.15)
    assert ndimage.label(cube.volume(truth), np.ones((3, 3, 3)))[1] == (6 if shape == "foci" else 1)
    assert np.mean(truth[truth != 0] < 0) == pytest.approx(0.5 * (shape == "opposite"), abs=0.05)


def test_a_u_is_hollow(cube):
    truth = place("u", cube)
    points = cube.coordinates()
    middle = np.linalg.norm(points - points[truth != 0].mean(axis=0), axis=1).argmin()
    assert distance_to_truth(truth, cube)[middle] > 3


@pytest.mark.parametrize("shape", SHAPES)
def test_placement_follows_the_seed_and_the_tissue_at_any_intensity(shape):
    grid = Grid(np.ones((60, 60, 1), bool), np.diag([3.0, 3, 3, 1]))
    mean = np.where(grid.coordinates()[:, 0] < 90, 1, 0.1)
    truth = place(shape, grid, mean)
    np.testing.assert_array_equal(truth, place(shape, grid, 1000 * mean))
    assert not np.array_equal(truth, place(shape, grid, mean, seed=1))
    assert truth.any() and (shape == "blob" or not truth[mean < 1].any())
