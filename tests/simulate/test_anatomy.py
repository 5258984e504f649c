import numpy as np
import pytest

from odvba_nipype.core.domain.smoothing import smooth
from odvba_nipype.errors import InputError
from odvba_nipype.io.store import load_grid, load_map
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.fields import RandomField

BOX = ((-60, -20), (-40, 0), (-20, 20))


@pytest.mark.parametrize("voxel_size", [1.0, 3.0])
def test_a_field_has_unit_variance_and_its_smoothness_in_millimetres(voxel_size):
    field = RandomField([np.arange(0, 60, voxel_size)] * 3, fwhm=6)
    rng = np.random.default_rng(0)
    draws = np.array([field.draw(rng) for _ in range(8)])
    lag = int(3 / voxel_size)
    assert draws.var() == pytest.approx(1, abs=0.06)
    assert (draws[:, lag:] * draws[:, :-lag]).mean() == pytest.approx(2**-0.5, abs=0.06)


def test_a_person_depends_on_seed_and_index_alone():
    anatomy = Anatomy(2, BOX)
    data = anatomy.matrix(5, seed=3, n_threads=2)
    np.testing.assert_array_equal(data[:, 4], anatomy.person(4, 3)[anatomy.grid.mask])
    assert not np.array_equal(data[:, 4], anatomy.matrix(5, seed=4)[:, 4])
    assert data.dtype == np.float32 and data.min() >= 0


@pytest.mark.parametrize("voxel_size", [1, 2.5, 4])
def test_people_average_to_the_template_at_any_voxel_size(voxel_size):
    anatomy = Anatomy(voxel_size, BOX)
    mean = anatomy.matrix(30).mean(axis=1)
    np.testing.assert_allclose(anatomy.grid.coordinates().min(axis=0), [-60, -40, -20])
    assert np.corrcoef(mean, anatomy.mean)[0, 1] > 0.9
    assert mean.mean() == pytest.approx(anatomy.mean.mean(), rel=0.06)


def test_noise_is_like_that_of_real_maps(real_data):
    grid = load_grid(real_data / "aomic/GM226_mask.nii.gz")
    real = np.column_stack([load_map(path, grid) for path in real_data.glob("aomic/sub-*.nii.gz")])
    anatomy = Anatomy()
    simulated = anatomy.matrix(10)
    assert anatomy.grid.n_voxels == pytest.approx(190_000, rel=0.01)
    assert simulated.mean() == pytest.approx(real.mean(), rel=0.05)
    for fwhm in (0, 4, 12):
        ours = smooth(simulated, anatomy.grid, fwhm).std(axis=1).mean()
        assert ours == pytest.approx(smooth(real, grid, fwhm).std(axis=1).mean(), rel=0.1)


def test_impossible_grids_are_refused():
    with pytest.raises(InputError, match="voxel size"):
        Anatomy(0)
    with pytest.raises(InputError, match="no grey matter"):
        Anatomy(2, ((200, 210),) * 3)
