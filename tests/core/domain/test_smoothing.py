import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nilearn.image import smooth_img
from scipy import ndimage

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import FWHM_PER_SIGMA, gaussian_reach, smooth


@given(
    shape=st.tuples(st.integers(2, 40), st.integers(2, 9), st.integers(1, 9)),
    fwhm=st.floats(0.5, 12),
    seed=st.integers(0, 99),
)
def test_with_a_margin_it_equals_nilearn(shape, fwhm, seed):
    rng = np.random.default_rng(seed)
    volumes = rng.standard_normal((*shape, 2)).astype(np.float32)
    mask = np.zeros(shape, bool)
    mask.flat[rng.integers(mask.size, size=3)] = True
    target = Grid(mask, np.diag([-2, 3, 4.5, 1]))
    reach = np.ceil(gaussian_reach(fwhm) / target.voxel_size).astype(int)
    grid = Grid(ndimage.maximum_filter(mask, 2 * reach + 1), target.affine)
    ours = smooth(volumes[grid.mask], grid, fwhm, normalize=False, target=target)
    theirs = smooth_img(nib.Nifti1Image(volumes, grid.affine), fwhm).get_fdata()
    np.testing.assert_allclose(ours, theirs[mask], atol=1e-5)


@pytest.fixture
def holed():
    rng = np.random.default_rng(0)
    grid = Grid(rng.random((12, 11, 10)) > 0.3, np.diag([2.0, 2, 2, 1]))
    return rng.random((grid.n_voxels, 37), np.float32), grid


def test_normalised_it_averages_over_the_mask_only(holed):
    data, grid = holed

    def blur(values):
        return ndimage.gaussian_filter(grid.volume(values), 5 / FWHM_PER_SIGMA / 2)[grid.mask]

    expected = blur(data[:, 20]) / blur(np.ones(grid.n_voxels))
    np.testing.assert_allclose(smooth(data, grid, 5)[:, 20], expected, rtol=1e-5)


def test_threads_and_working_in_place_change_no_bit(holed):
    data, grid = holed
    expected = smooth(data, grid, 6)
    assert smooth(data, grid, 6, out=data, n_threads=3) is data
    np.testing.assert_array_equal(data, expected)


def test_no_width_copies_and_a_bad_one_is_refused(holed):
    data, grid = holed
    np.testing.assert_array_equal(smooth(data, grid, 0), data)
    for fwhm in (-1, np.nan):
        with pytest.raises(ValueError, match="fwhm"):
            smooth(data, grid, fwhm)
