import gzip
import itertools
import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Source, Space, open_image, side_notices
from odvba_nipype.io.images.voxels import check_complete, map_volumes, read_volume, stream_volumes
from odvba_nipype.io.study.resolve import open_sources
from tests.helpers_inputs import AFFINE, SHAPE, save, tissue

VOLUME = tissue(1)[0]
SPACE = Space(SHAPE, AFFINE)


def read(path):
    file = open_image(path).on(SPACE)
    check_complete(file)
    return read_volume(file)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.nii", nib.Nifti1Image),
        ("a.nii.gz", nib.Nifti2Image),
        ("a.NII.GZ", nib.Nifti1Image),
        ("a.nii.bz2", nib.Nifti1Image),
        ("a.hdr", nib.Nifti1Pair),
        ("a.img.gz", nib.Nifti1Pair),
        ("a.img", nib.Spm2AnalyzeImage),
        ("a.mgz", nib.MGHImage),
        ("a.mgh", nib.MGHImage),
    ],
)
def test_formats(name, kind):
    np.testing.assert_array_equal(read(save(name, VOLUME, kind=kind)), VOLUME)
    assert open_image(name).knows_sides


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">f8"])
def test_stored_types_read_as_in_nibabel(dtype):
    header = nib.Nifti1Header(endianness=">" if ">" in dtype else "<")
    header.set_data_dtype(dtype)
    nib.Nifti1Image(VOLUME[..., None] - 0.5, AFFINE, header).to_filename("a.nii.gz")
    expected = nib.load("a.nii.gz").get_fdata()[..., 0].astype(np.float32)
    np.testing.assert_array_equal(read("a.nii.gz"), expected)


def test_qform_only_rounding_and_metres():
    image = nib.Nifti1Image(VOLUME, None)
    image.set_qform(AFFINE, code=1)
    image.to_filename("q.nii")
    image = nib.Nifti1Image(VOLUME, np.diag([1e-3, 1e-3, 1e-3, 1]) @ AFFINE)
    image.header.set_xyzt_units("meter")
    image.to_filename("m.nii")
    save("r.nii", VOLUME, AFFINE + np.pad(np.full((3, 4), 1e-3), ((0, 1), (0, 0))))
    for name in ("q.nii", "m.nii", "r.nii"):
        np.testing.assert_array_equal(read(name), VOLUME)


def test_every_axis_order():
    for axes in itertools.permutations(range(3)):
        for flips in itertools.product((1, -1), repeat=3):
            image = nib.Nifti1Image(VOLUME, AFFINE).as_reoriented(np.column_stack([axes, flips]))
            image.to_filename("a.nii")
            np.testing.assert_array_equal(read("a.nii"), VOLUME)


@pytest.mark.parametrize(
    ("volume", "affine"),
    [
        (VOLUME[1:], AFFINE),
        (VOLUME, nib.affines.from_matvec(np.eye(3), [0, 1, 0]) @ AFFINE),
        (VOLUME, AFFINE @ np.diag([1.05, 1, 1, 1])),
    ],
)
def test_the_odd_grid_is_named_though_it_comes_first(volume, affine):
    paths = [save("odd.nii", volume, affine), save("a.nii", VOLUME), save("b.nii", VOLUME)]
    with pytest.raises(InputError, match=r"odd\.nii is not on the grid of .*a\.nii"):
        open_sources([Source(path) for path in paths])


def test_left_and_right_in_analyze():
    save("a.img", VOLUME, kind=nib.AnalyzeImage)
    assumed, stated = open_image("a.img"), open_image("a.img", "neurological")
    assert "--analyze-orientation" in side_notices([assumed])[0]
    assert side_notices([stated, open_image("a.img", "radiological")]) == []
    np.testing.assert_array_equal(stated.space.affine[0], -assumed.space.affine[0])
    assert open_image(save("b.nii", VOLUME), "neurological").space.affine[0, 0] == -2


def test_an_assumed_side_never_flips_one_subject():
    save("a.img", VOLUME, kind=nib.AnalyzeImage)
    affine = open_image("a.img", "neurological").space.affine
    sources = [Source("a.img"), *(Source(save(f"{n}.nii", VOLUME, affine)) for n in "bc")]
    with pytest.raises(InputError, match=r"a\.img does not record left and right"):
        open_sources(sources)
    np.testing.assert_array_equal(read_volume(*open_sources(sources, "neurological")[1][0]), VOLUME)


def test_mirrored_forms_are_reported():
    image = nib.Nifti1Image(VOLUME, AFFINE)
    image.set_qform(np.diag([-1, 1, 1, 1]) @ AFFINE, code=1, update_affine=False)
    image.to_filename("a.nii")
    assert "disagree on left and right" in side_notices([open_image("a.nii")])[0]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.img", "a.mgz"])
@pytest.mark.parametrize("share", [0, 0.1, 0.9])
def test_a_truncated_file_is_named(name, share):
    kind = {"a.img": nib.Nifti1Pair, "a.mgz": nib.MGHImage}.get(name, nib.Nifti1Image)
    os.truncate(save(name, VOLUME, kind=kind), int(share * os.path.getsize(name)))
    with pytest.raises(InputError, match=f"{name} is truncated"):
        check_complete(open_image(name))


def test_a_wrong_checksum_is_found_and_several_members_are_fine():
    content = nib.Nifti1Image(np.tile(VOLUME, (2, 2, 2)), AFFINE).to_bytes()
    Path("a.nii.gz").write_bytes(gzip.compress(content[:999]) + gzip.compress(content[999:]))
    check_complete(open_image("a.nii.gz"))
    np.testing.assert_array_equal(read_volume(open_image("a.nii.gz")), np.tile(VOLUME, (2, 2, 2)))
    damaged = bytearray(gzip.compress(content, compresslevel=0))
    damaged[-100] ^= 1
    Path("a.nii.gz").write_bytes(damaged)
    with pytest.raises(InputError, match="truncated or damaged"):
        read_volume(open_image("a.nii.gz"))


def test_what_is_not_a_map():
    os.remove(save("a.hdr", VOLUME, kind=nib.Nifti1Pair))
    with pytest.raises(InputError, match=r"a\.hdr does not exist"):
        open_image("a.img")
    with pytest.raises(InputError, match="one real number per voxel"):
        open_image(save("c.nii", VOLUME.astype(np.complex64)))
    with pytest.raises(InputError, match="has 2 volumes"):
        open_sources([Source(save("run.nii", np.stack([VOLUME] * 2, -1)))])


@pytest.mark.parametrize("n_threads", [1, 3])
def test_volumes_of_a_4d_file_in_any_order(n_threads):
    volumes = tissue(6)
    file = open_image(save("all.nii.gz", np.moveaxis(volumes, 0, -1)))
    np.testing.assert_array_equal(list(stream_volumes(file)), volumes)
    found = dict(map_volumes(np.copy, [(file, i) for i in (4, 0, 2)], n_threads))
    np.testing.assert_array_equal([found[i] for i in range(3)], volumes[[4, 0, 2]])
