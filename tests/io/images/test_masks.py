import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Space
from odvba_nipype.io.images.masks import check_overlap, load_mask
from tests.helpers_inputs import AFFINE, BRAIN, SHAPE, save

SPACE = Space(SHAPE, AFFINE)
MASK = BRAIN.astype(np.uint8)


def test_another_axis_order_needs_no_resampling():
    nib.as_closest_canonical(nib.Nifti1Image(MASK, AFFINE)).to_filename("m.nii")
    mask, notices = load_mask("m.nii", SPACE)
    assert np.array_equal(mask, BRAIN)
    assert notices == []


def test_a_finer_mask_is_resampled_with_a_notice():
    finer = AFFINE @ nib.affines.from_matvec(np.eye(3) / 3, [-1 / 3] * 3)
    mask, notices = load_mask(save("m.nii", np.kron(MASK, np.ones((3, 3, 3), "u1")), finer), SPACE)
    assert np.array_equal(mask, BRAIN)
    assert "m.nii was resampled" in notices[0]


def test_a_whole_brain_mask_serves_a_single_slice():
    one_slice = Space((*SHAPE[:2], 1), AFFINE @ nib.affines.from_matvec(np.eye(3), [0, 0, 3]))
    assert np.array_equal(load_mask(save("m.nii", MASK), one_slice)[0], BRAIN[:, :, 3:4])


def test_probabilities_and_nan():
    values = np.where(BRAIN, np.linspace(0.1, 1, SHAPE[2]), np.nan)
    mask, notices = load_mask(save("m.nii", values), SPACE)
    assert np.array_equal(mask, BRAIN)
    assert "not binary" in notices[0]


@pytest.mark.parametrize(
    ("values", "affine", "message"),
    [
        (0 * MASK, AFFINE, "is empty"),
        (np.stack([MASK] * 2, -1), AFFINE, "has 2 volumes"),
        (MASK, np.diag([2.0, 2.5, 3, 1]), "another space"),
        (MASK, nib.affines.from_matvec(np.eye(3), [500, 0, 0]) @ AFFINE, "another space"),
    ],
)
def test_bad_masks(values, affine, message):
    with pytest.raises(InputError, match=message):
        load_mask(save("m.nii", values, affine), SPACE)


def test_a_mask_beside_the_brain():
    check_overlap(np.ones(SHAPE, bool), MASK, "m.nii")
    with pytest.raises(InputError, match="another space"):
        check_overlap(np.roll(BRAIN, 2, axis=0), MASK, "m.nii")


@pytest.mark.parametrize(("top", "dtype"), [(255, "u1"), (100, "u1"), (10000, "i2"), (1, "f4")])
def test_probabilities_in_any_scale_are_noticed(top, dtype):
    values = np.random.default_rng(0).uniform(0.05, 1, SHAPE) * BRAIN
    values = (top * values / values.max()).astype(dtype)
    assert "m.nii is not binary" in load_mask(save("m.nii", values), SPACE)[1][0]


@pytest.mark.parametrize("values", [255 * MASK, MASK * np.arange(10, dtype="u1")[:, None]])
def test_binary_masks_and_labels_are_not(values):
    assert load_mask(save("m.nii", values), SPACE)[1] == []
