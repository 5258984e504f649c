from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from benchmarks.bma_cases import write_study
from odvba_nipype.core.bma.options import StateOptions
from odvba_nipype.errors import InputError
from odvba_nipype.io.bma.maps import load_maps
from odvba_nipype.io.bma.study import MapRequest, fingerprint_maps, resolve_maps

AFFINE = np.diag([2.0, 2, 2, 1])
LABELS = np.arange(8) % 2


def draw(values, n=8, seed=0):
    return np.random.default_rng(seed).choice(np.float32(values), (n, 5, 4, 3))


def request_for(folder, labels=LABELS, **images):
    table = write_study(folder, AFFINE, labels, **images)
    followup = "later" if "later" in images else None
    return MapRequest(str(table), variable="deficit", followup_column=followup)


def load(request, **options):
    loaded = load_maps(resolve_maps(request), StateOptions(**options), "states.npy", n_threads=2)
    return loaded, np.load("states.npy")


def test_discrete_values_become_states_and_constant_voxels_are_left_out(tmp_path):
    maps = draw([-1, 2, 255], n=70)
    maps[:, 0], maps[3][maps[3] == -1] = 2, 2
    loaded, states = load(request_for(tmp_path, np.arange(70) % 2, image=maps))
    assert loaded.state_names == ["-1", "2", "255"]
    assert not loaded.grid.mask[0].any() and loaded.grid.mask[1:].all()
    assert np.array_equal(np.array([-1, 2, 255])[states], maps[:, loaded.grid.mask].T)
    assert loaded.notices == []


def test_scaled_integers_and_another_axis_order_give_the_same_states(tmp_path):
    maps = draw([0, 1])
    expected = load(request := request_for(tmp_path, image=maps))[1]
    image = nib.Nifti1Image(maps[0], AFFINE).as_reoriented([[1, -1], [0, 1], [2, 1]])
    image.set_data_dtype(np.int16)
    image.to_filename(tmp_path / "sub-001_image.nii.gz")
    assert np.array_equal(load(request)[1], expected)


def test_a_mask_limits_the_voxels_and_nan_is_left_out_with_a_notice(tmp_path):
    maps = draw([0, 1])
    maps[:2], maps[2, 1, 1, 1], maps[:, 4] = [[[[0]]], [[[1]]]], np.nan, draw(range(99))[:, 4]
    mask = np.indices((5, 4, 3))[0] < 3
    nib.Nifti1Image(mask.astype(np.uint8), AFFINE).to_filename("mask.nii")
    loaded, _ = load(replace(request_for(tmp_path, image=maps), mask="mask.nii"))
    mask[1, 1, 1] = False
    assert np.array_equal(loaded.grid.mask, mask)
    assert "NaN" in loaded.notices[0]


def test_pairs_come_from_columns_patterns_lists_or_4d_files_alike(tmp_path):
    first, second = draw(range(50, 99)), draw(range(50, 99), seed=1)
    request = request_for(tmp_path, image=first, later=second)
    for name, volumes in (("first.nii", first), ("second.nii", second)):
        nib.Nifti1Image(np.moveaxis(volumes, 0, -1), AFFINE).to_filename(name)
    others = (
        {"followup_images": "{participant_id}_later.nii.gz"},
        {"followup_files": sorted(tmp_path.glob("*_later.nii.gz"), reverse=True)},
        {"images": "first.nii", "followup_images": "second.nii"},
    )
    for own in (request, *(replace(request, followup_column=None, **other) for other in others)):
        loaded, states = load(own, fwhm=0)
        assert loaded.state_names == ["up to 0", "above 0"]
        assert np.array_equal(states, (first > second)[:, loaded.grid.mask].T)


def test_people_who_lack_either_time_point_are_named_or_left_out(tmp_path):
    first, second = draw(range(50, 99)), draw(range(50, 99), seed=1)
    request = request_for(tmp_path, image=first, later=second)
    (tmp_path / "sub-002_later.nii.gz").unlink()
    with pytest.raises(InputError, match="sub-002"):
        resolve_maps(request)
    (tmp_path / "sub-005_image.nii.gz").unlink()
    request = replace(request, drop_missing=True)
    assert {entry["subject"] for entry in resolve_maps(request).excluded} == {"sub-002", "sub-005"}
    loaded, states = load(request, fwhm=0)
    assert np.array_equal(states, np.delete(first > second, [1, 4], 0)[:, loaded.grid.mask].T)


def test_copies_and_mixed_codings_are_pointed_out(tmp_path):
    maps = draw([0, 1])
    maps[1], maps[2] = maps[0], 255 * maps[2]
    copies, codings = load(request_for(tmp_path, image=maps))[0].notices
    assert "sub-001" in copies and "sub-002" in copies
    assert "255 in 1" in codings


@pytest.mark.parametrize(
    ("maps", "message"),
    [
        (draw(range(99)), r"sub-001_image.*not discrete"),
        (draw([1, 2, 3]) + 3 * np.arange(8, dtype="f4")[:, None, None, None], "24 values"),
        (draw([1]), "no voxel's state differs"),
        (draw([np.nan, 1]), "if NaN means 0"),
    ],
)
def test_maps_that_cannot_be_analysed_are_refused(tmp_path, maps, message):
    with pytest.raises(InputError, match=message):
        load(request_for(tmp_path, image=maps))


def test_one_image_as_both_time_points_is_refused(tmp_path):
    request = replace(request_for(tmp_path, image=draw([0, 1])), followup_column="image")
    with pytest.raises(InputError, match="both time points"):
        resolve_maps(request)


def test_numbers_need_a_cut_unless_they_are_a_few_codes(tmp_path):
    write_study(tmp_path, AFFINE, np.arange(9) % 2, image=draw([0, 1], n=9))
    files = sorted(tmp_path.glob("*.nii.gz"))
    coded = resolve_maps(MapRequest(in_files=files, labels=[0, 1, 5] * 3))
    assert coded.design.levels == ("0", "1", "5") and "--cut" in coded.notices[0]
    scores = MapRequest(in_files=files, labels=list(range(9)))
    assert resolve_maps(replace(scores, cut=[5])).design.values.tolist() == [0] * 6 + [1] * 3
    for cut, message in (([], "--cut"), ([7], "'above 7' of 'variable' has 1 subject")):
        with pytest.raises(InputError, match=message):
            resolve_maps(replace(scores, cut=cut))


def test_the_fingerprint_follows_the_second_time_point(tmp_path):
    request = request_for(tmp_path, image=draw([1, 2]), later=draw([1, 2]))
    before = fingerprint_maps(request)
    assert fingerprint_maps(request) == before
    nib.Nifti1Image(draw([3])[0], AFFINE).to_filename(tmp_path / "sub-003_later.nii.gz")
    assert fingerprint_maps(request) != before


def test_time_points_that_cannot_be_compared_are_named(tmp_path):
    first, later = np.random.default_rng(0).uniform(0.4, 0.9, (2, 8, 5, 4, 3)).astype(np.float32)
    later[:3] *= 40
    later[5, :2], first[6, 4, 0, 0] = 0, np.nan
    request = request_for(tmp_path, image=first, later=later)
    subjects = resolve_maps(request).design.subjects
    scales, gaps, short = load(request, fwhm=0)[0].notices
    assert "3 of 16" in scales and subjects[2] in scales
    assert f"{subjects[6]} (1)" in gaps
    assert f"One image of {subjects[5]} is zero" in short
