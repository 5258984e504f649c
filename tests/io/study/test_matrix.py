"""Images that could be misread: what LearningSets makes of them."""

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.store import load_constant, load_matrix, subject_counts
from tests.helpers_inputs import AFFINE, BRAIN, COLUMNS, SHAPE, Read, save, tissue, write_study
from tests.helpers_inputs import write_table as table

GROUPS = {"table": "participants.tsv", "variable": "group", "variances": "equal"}
MEAN = {"images": "gm/*", "one_sample": True}
FILES = COLUMNS["image"]


def signed(n=8):
    return (np.random.default_rng(0).normal(size=(n, *SHAPE)) * BRAIN).astype(np.float32)


def given(mask=BRAIN):
    return save("given.nii", mask.astype(np.uint8))


def constant_voxels(read):
    found = np.zeros(read.grid.n_voxels, bool)
    found[load_constant(read.outputs.design_file)] = True
    return read.grid.volume(found)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4"])
@pytest.mark.parametrize("stacked", [False, True])
def test_the_zero_of_scaled_integers_is_zero(dtype, stacked):
    volumes = write_study(signed())
    stack = {"gm/all.nii": np.moveaxis(volumes, 0, -1)}
    for path, values in (stack if stacked else dict(zip(FILES, volumes, strict=True))).items():
        nib.Nifti1Image(values, AFFINE).to_filename(path, dtype=dtype)
    inputs = MEAN | {"images": "gm/all.nii" if stacked else "gm/*.gz"}
    read = Read(**inputs, mask=given(np.ones(SHAPE)))
    assert not read.data[~BRAIN.ravel()].any()
    assert np.array_equal(constant_voxels(read), ~BRAIN)
    assert not (Read(**inputs).grid.mask & ~BRAIN).any()


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_constant_is_no_mean_effect(dtype):
    volumes = signed()
    volumes[:, 2, 3, 2:4] = 0.7
    for path, values in zip(FILES, write_study(volumes), strict=True):
        nib.Nifti1Image(values, AFFINE).to_filename(path, dtype=dtype)
    read = Read(**MEAN, margin_mm=2.0)
    assert np.array_equal(constant_voxels(read), volumes[0] == np.float32(0.7))
    assert np.count_nonzero(~read.data.any(axis=1)) == 2
    assert np.count_nonzero(load_matrix(read.outputs.margin_data_file).any(axis=1)) == 208
    assert "2 voxels have the same value" in read.notices
    groups = Read(**GROUPS)
    assert constant_voxels(groups).sum() == 2 and groups.notices == ""
    assert groups.data[load_constant(groups.outputs.design_file)] == pytest.approx(0.7, abs=1e-3)


def test_paired_differences_that_are_constant_but_for_rounding():
    volumes = 100 * tissue()
    volumes[1::2, 3] = (volumes[::2, 3] + np.float32(0.1)) * BRAIN[3]
    write_study(volumes)
    table(person=list("aabbccdd"))
    read = Read(**GROUPS, paired="person")
    assert constant_voxels(read)[3].sum() == constant_voxels(read).sum() == BRAIN[3].sum()
    assert "same difference" in read.notices


@pytest.mark.parametrize("background", [0, 1])
@pytest.mark.parametrize(("region", "effect"), [(np.s_[2:4, 3:6, 2:4], 30), (np.s_[1:3], 2000)])
def test_one_strong_region_does_not_make_a_signed_map_tissue(region, effect, background):
    volumes = np.random.default_rng(0).normal(size=(8, *SHAPE))
    volumes[(slice(None), *np.index_exp[region])] += effect
    brain = BRAIN | bool(background)
    write_study((volumes * brain).astype(np.float32))
    assert np.array_equal(Read(**MEAN).grid.mask, brain)


@pytest.mark.parametrize(("unit", "background"), [(1, 0), (1, 1), (0.03, 0)])
def test_nor_does_a_large_region_whose_height_varies(unit, background):
    rng = np.random.default_rng(0)
    volumes = rng.normal(size=(8, *SHAPE))
    volumes[:, :4] += rng.uniform(10, 50, (8, 1, 1, 1))
    brain = BRAIN | bool(background)
    write_study((unit * volumes * brain).astype(np.float32))
    assert np.array_equal(Read(**MEAN).grid.mask, brain)


def test_faint_noise_around_partial_volumes_leaves_them_tissue():
    rng = np.random.default_rng(0)
    grey = rng.uniform(0.15, 0.9, SHAPE) * rng.uniform(0.5, 1.5, (8, 1, 1, 1))
    grey[:, 4:] = 0
    write_study(((grey + rng.normal(0, 0.01, grey.shape)) * BRAIN).astype(np.float32))
    assert np.array_equal(Read(**MEAN).grid.mask, BRAIN & (grey[0] > 0))


def test_a_few_huge_values_do_not_either():
    volumes = signed()
    volumes[:, 3, 4, 3] += 1e5
    write_study(volumes)
    assert "signed" in Read(**MEAN).stored["mask_rule"]


@pytest.mark.parametrize("who", [0, 5])
@pytest.mark.parametrize(("maps", "mask"), [(signed, 0), (signed, 1), (tissue, 0), (tissue, 1)])
def test_a_short_field_of_view_is_named(maps, mask, who):
    volumes = maps()
    volumes[who, :, :, 4:] = 0
    write_study(volumes)
    notice = Read(**GROUPS, mask=given() if mask else None).stored["notices"][0]
    assert f"sub-0{who + 1} (84)" in notice
    assert ("left out of the mask" in notice) == (maps is signed and not mask)


def test_maps_on_two_scales():
    volumes = tissue(24)
    volumes[:11] *= 40
    files = [save(f"sub-{i:02d}.nii", volume) for i, volume in enumerate(volumes)]
    notices = Read(in_files=files, labels=[0, 1] * 12, variances="equal").notices
    assert "11 of 24 have values about 40 times larger than the rest (sub-00, sub-01" in notices


@pytest.mark.parametrize("who", [0, 7])
def test_a_region_on_another_grid_is_judged_by_all_lesions(who):
    volumes = np.zeros((8, *SHAPE), np.uint8)
    for i, volume in enumerate(volumes):
        volume[(7, 8, 5) if i == who else (1 + i % 3, 2 + i // 3, 2)] = 1
    write_study(volumes)
    region = np.zeros(SHAPE, np.uint8)
    region[1:5, 1:6, 1:4] = 1
    finer = AFFINE @ nib.affines.from_matvec(np.eye(3) / 3, [-1 / 3] * 3)
    read = Read(**GROUPS, mask=save("m.nii", np.kron(region, np.ones((3, 3, 3), "u1")), finer))
    assert np.array_equal(read.grid.mask, region)
    assert "field of view" not in read.notices


@pytest.mark.parametrize(("maps", "gap"), [(tissue, np.nan), (signed, np.nan), (signed, 0)])
@pytest.mark.parametrize("mask", [False, True])
def test_available_voxels(maps, gap, mask):
    volumes = maps()
    volumes[[1, 4], 2, 3, 2], volumes[6, 3, 3, 3], volumes[:3, 5, 5, 5] = gap, gap, gap
    write_study(volumes)
    read = Read(**GROUPS, missing_voxels="available", mask=given() if mask else None)
    values = np.where(volumes == 0, np.nan, volumes)
    counts = np.isfinite(values).sum(axis=0)
    assert np.array_equal(read.grid.mask, counts >= 6)
    values = values[:, read.grid.mask].T
    assert np.array_equal(read.design.missing, np.argwhere(np.isnan(values)))
    assert np.array_equal(subject_counts(read.design, len(values)), counts[read.grid.mask])
    filled = np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)
    assert read.data == pytest.approx(filled, abs=1e-6)
    assert "2 of 209 voxels are missing in some" in read.notices


def test_a_pair_lacks_what_either_image_lacks():
    volumes = tissue()
    volumes[3, 2, 3, 2] = np.nan
    write_study(volumes)
    table(person=list("aabbccdd"))
    read = Read(**GROUPS, paired="person", missing_voxels="available")
    ((voxel, row),) = read.design.missing
    assert (np.argwhere(read.grid.mask)[voxel].tolist(), row) == ([2, 3, 2], 1)
    assert read.data[voxel, row] == pytest.approx(np.delete(read.data[voxel], row).mean())


def test_the_form_codes_of_the_images_reach_the_mask():
    for path, volume in zip(FILES, write_study(), strict=True):
        image = nib.Nifti1Image(volume, AFFINE)
        image.set_sform(AFFINE, 4)
        image.set_qform(AFFINE, 4)
        image.to_filename(path)
    assert Read(**GROUPS).grid.codes == (4, 4)


def test_skeletons():
    write_study(np.random.default_rng(0).uniform(0.3, 0.8, (8, *SHAPE)).astype(np.float32))
    sheets = np.indices(SHAPE).sum(axis=0) % 4 == 0

    def settings(**options):
        read = Read(**GROUPS, mask=given(sheets), **options)
        grid = read.grid
        return grid.connectivity, grid.extent_exponent, grid.height_exponent, read.notices

    *usual, hint = settings()
    assert usual == [6, 0.5, 2] and "--skeleton" in hint
    assert settings(skeleton=True) == (26, 1, 2, "")
    assert settings(skeleton=True, connectivity=18, tfce_height=0.0) == (18, 1, 0, "")


def test_surface_options_are_refused_for_volumes():
    write_study()
    with pytest.raises(InputError, match="is a volume, where a surface map is needed"):
        Read(**GROUPS, mesh="fsaverage5")
