import nibabel as nib
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.io.images.quality import data_notices, outliers, smoothness_mm
from odvba_nipype.io.store import load_grid

SIGMA_PER_FWHM = 1 / np.sqrt(8 * np.log(2))


def matrix(volumes, grid):
    return np.stack([volume[grid.mask] for volume in volumes], axis=1)


@pytest.mark.parametrize("fwhm", [0, 6, 10])
def test_smoothness_of_noise_whatever_each_subjects_level(fwhm):
    grid = Grid(np.ones((24, 24, 24), bool), np.diag([2.0, 2, 3, 1]))
    noise = np.random.default_rng(0).normal(size=(10, 24, 24, 24))
    sigma = fwhm * SIGMA_PER_FWHM / grid.voxel_size
    data = matrix(
        (gaussian_filter(v, sigma, mode="wrap") + 5 * i for i, v in enumerate(noise)), grid
    )
    assert smoothness_mm(data, grid) == pytest.approx(fwhm, rel=0.1)


def test_noise_and_constants_raise_no_alarm():
    rng = np.random.default_rng(0)
    assert not any(outliers(rng.normal(size=(500, n))) for n in range(3, 60))
    assert data_notices(np.ones((64, 6)), Grid(np.ones((8, 8, 1), bool), np.eye(4)), "abcdef") == []


@pytest.fixture(scope="module")
def aomic(real_data):
    paths = sorted(real_data.glob("aomic/sub-*.nii.gz"))
    volumes = [nib.load(path).get_fdata(dtype=np.float32) for path in paths]
    return volumes, load_grid(real_data / "aomic/GM226_mask.nii.gz")


def test_real_maps_warn_only_once_smoothed(aomic):
    volumes, grid = aomic
    assert data_notices(matrix(volumes, grid), grid, "abcdefghij") == []
    smoothed = matrix((gaussian_filter(v, 4 * SIGMA_PER_FWHM / 2) for v in volumes), grid)
    (notice,) = data_notices(smoothed, grid, "abcdefghij")
    assert "already smoothed (about 5 mm" in notice


@pytest.mark.parametrize(
    "spoil", [lambda v: v / 2, lambda v: 0 * v, lambda v: v[:, ::-1], lambda v: np.roll(v, 3, 1)]
)
def test_a_spoiled_real_map_stands_out(aomic, spoil):
    volumes, grid = aomic
    assert list(outliers(matrix([spoil(volumes[0]), *volumes[1:]], grid))) == [0]


def test_lesions_of_all_sizes_are_no_outliers():
    sizes = np.array([1, *range(200, 230), 900])
    lesions = (np.arange(2000)[:, None] < sizes).astype(np.float32)
    assert outliers(lesions) == {}
    assert set(outliers(lesions * np.linspace(1, 2, 2000)[:, None])) == {0, 31}
