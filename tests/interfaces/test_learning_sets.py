import os
import tracemalloc
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy.ndimage import binary_dilation

from odvba_nipype.errors import InputError
from odvba_nipype.interfaces import LearningSets
from odvba_nipype.io.images import digest as images_digest
from odvba_nipype.io.store import load_grid, load_matrix
from tests.helpers_inputs import (
    AFFINE,
    BRAIN,
    COLUMNS,
    SHAPE,
    Read,
    save,
    tissue,
    write_study,
    write_table,
)

TABLE = {"table": "participants.tsv", "variable": "group"}
FILES, LABELS = COLUMNS["image"], COLUMNS["group"]


def signed(n=8):
    return (np.random.default_rng(0).normal(size=(n, *SHAPE)) * BRAIN).astype(np.float32)


@pytest.mark.parametrize(
    "inputs",
    [
        TABLE,
        TABLE | {"num_threads": 3},
        TABLE | {"images": Path("all.nii.gz")},
        TABLE | {"in_files": [[[path] for path in FILES[::-1]], []]},
        {"in_files": FILES, "labels": np.array(LABELS)},
        {"in_files": "all.nii.gz", "labels": LABELS},
        {"in_files": [f"all.nii.gz,{i + 1}" for i in range(8)], "labels": LABELS},
        {"in_files": FILES[::-1], "labels": LABELS, "subject_ids": range(1, 9)},
        {"in_files": FILES, "labels": "participants.tsv", "variable": "group"},
    ],
)
def test_every_way_in_gives_the_same_matrix(inputs):
    volumes = write_study()
    save("all.nii.gz", np.moveaxis(volumes, 0, -1))
    read = Read(**inputs)
    assert np.array_equal(read.grid.mask, BRAIN)
    assert np.array_equal(read.grid.affine, AFFINE)
    assert np.array_equal(read.data, volumes[:, BRAIN].T)
    assert (read.data.dtype, read.data.flags.c_contiguous) == (np.float32, True)
    assert (read.design.levels, read.design.values.tolist()) == (("control", "patient"), [1, 0] * 4)
    assert read.notices == ""


def test_lists_of_covariates_and_blocks():
    write_study()
    lists = {"covariates": {"age": np.array(COLUMNS["age"])}, "blocks": COLUMNS["site"]}
    design = Read(in_files=FILES, labels=[True, False] * 4, **lists).design
    assert design.subjects == tuple(COLUMNS["participant_id"])
    assert design.covariates.ravel().tolist() == COLUMNS["age"]
    assert design.blocks.tolist() == [0] * 4 + [1] * 4
    with pytest.raises(InputError, match=r"8 images .* for 7 rows"):
        Read(in_files=FILES, labels=LABELS[1:])


def test_paired_data_are_first_minus_second():
    volumes = write_study()
    write_table(person=list("aabbccdd"))
    read = Read(**TABLE, paired="person", levels=["patient", "control"])
    assert np.array_equal(read.data, (volumes[::2] - volumes[1::2])[:, BRAIN].T)


def test_single_slices():
    volumes = write_study(tissue()[..., 3])
    read = Read(**TABLE)
    assert read.grid.mask.shape == (*SHAPE[:2], 1)
    assert np.array_equal(read.data, volumes[:, BRAIN[..., 3]].T)


@pytest.mark.parametrize("scale", [1, 1000])
def test_tissue_mask_keeps_zeros_in_the_brain_and_drops_noise_outside(scale):
    volumes = tissue() + np.random.default_rng(1).normal(0, 0.02, (8, *SHAPE)).astype(np.float32)
    volumes[:3, 3, 4, 3] = 0
    write_study(scale * volumes)
    assert np.array_equal(Read(**TABLE).grid.mask, BRAIN)


def test_signed_mask_is_what_all_cover_and_ignores_labels_and_signs():
    volumes = signed()
    volumes[:, 1] *= 0.03
    volumes[2, :, :, 5] = 0
    expected = BRAIN & (np.arange(SHAPE[2]) < 5)
    write_study(volumes)
    assert np.array_equal(Read(**TABLE).grid.mask, expected)
    assert np.array_equal(Read(**TABLE | {"variable": "age"}).grid.mask, expected)
    write_study(volumes * np.float32([1, -1] * 4)[:, None, None, None])
    assert np.array_equal(Read(images="gm/*", one_sample=True).grid.mask, expected)


def test_signed_maps_stored_as_scaled_integers():
    for path, volume in zip(FILES, write_study(signed()), strict=True):
        nib.Nifti1Image(volume, AFFINE).to_filename(path, dtype=np.int16)
    assert np.array_equal(Read(**TABLE).grid.mask, BRAIN)


@pytest.mark.parametrize("maps", [tissue, signed])
@pytest.mark.parametrize("mask", [None, "given.nii"])
def test_a_voxel_that_anyone_lacks_is_left_out_and_reported(maps, mask):
    volumes = maps()
    volumes[:, ~BRAIN] = np.nan
    volumes[4, 2, 3, 2:4], volumes[1, 5, 5, 5] = np.nan, -np.inf
    write_study(volumes)
    save("given.nii", BRAIN.astype(np.uint8))
    read, complete = Read(**TABLE, mask=mask), np.isfinite(volumes).all(axis=0)
    assert np.array_equal(read.grid.mask, complete)
    assert np.array_equal(read.data, volumes[:, complete].T)
    assert "3 of 210 voxels" in read.notices
    assert "sub-05 (2), sub-02 (1)" in read.notices


@pytest.mark.parametrize("fill", [np.nan, 0])
def test_the_image_that_empties_the_mask_is_named(fill):
    volumes = signed()
    volumes[5] = fill
    write_study(volumes)
    with pytest.raises(InputError, match=r"mask is empty.*sub-06\.nii\.gz"):
        Read(**TABLE)


def test_duplicates_and_outliers_are_named():
    volumes = tissue()
    volumes[6], volumes[3] = volumes[0], 100 * volumes[3]
    write_study(volumes)
    duplicate, outlier = Read(**TABLE).stored["notices"]
    assert "sub-01.nii.gz = " in duplicate
    assert "sub-07.nii.gz" in duplicate
    assert "sub-04 (values" in outlier


@pytest.mark.parametrize("mask", [None, "given.nii"])
def test_margin(mask):
    volumes = tissue() + np.float32(0.01)
    volumes[0, 0, 4, 3] = np.nan
    write_study(volumes)
    save("given.nii", BRAIN.astype(np.uint8))
    read = Read(**TABLE, mask=mask, margin_mm=2.0)
    grown = binary_dilation(BRAIN, np.ones((3, 3, 3)))
    assert np.array_equal(read.data, volumes[:, BRAIN].T)
    assert np.array_equal(load_grid(read.outputs.margin_mask_file).mask, grown)
    expected = np.nan_to_num(volumes)[:, grown].T
    assert np.array_equal(load_matrix(read.outputs.margin_data_file), expected)


def test_memory_does_not_hold_the_volumes():
    volumes = np.zeros((40, 40, 40, 160), np.float32)
    volumes[:8, :8, :8] = np.random.default_rng(0).uniform(0.4, 0.9, (8, 8, 8, 160))
    stage = LearningSets(in_files=save("all.nii.gz", volumes), labels=[0, 1] * 80, num_threads=2)
    tracemalloc.start()
    try:
        stage.run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < volumes.nbytes / 4


@pytest.mark.parametrize("changed", ["gm/3.img", "gm/3.hdr", "given.nii", "participants.tsv"])
def test_the_hash_follows_content_and_not_times(changed, monkeypatch):
    monkeypatch.setattr(images_digest, "_COARSEST_TICK_NS", 0)
    paths = [save(f"gm/{i}.hdr", v, kind=nib.Nifti1Pair) for i, v in enumerate(tissue())]
    write_table(image=paths, note=[0] * 8)
    inputs = LearningSets(**TABLE, mask=save("given.nii", BRAIN.astype(np.uint8))).inputs
    before, status = inputs.get_hashval()[1], os.stat(changed)
    os.utime(changed, (0, 0))
    assert inputs.get_hashval()[1] == before
    content = bytearray(Path(changed).read_bytes())
    content[-2] ^= 1
    touched = os.stat(changed).st_ctime_ns
    while os.stat(changed).st_ctime_ns == touched:  # until the file system's clock has ticked
        Path(changed).write_bytes(content)
    os.utime(changed, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert inputs.get_hashval()[1] != before


def test_contrast_maps_as_published(real_data):
    folder = real_data / "wager2008"
    inputs = {"table": next(folder.glob("*.txt")), "variable": "X_RVLPFC", "images": "con_*.img"}
    with pytest.raises(InputError, match="--match-by-order"):
        Read(**inputs)
    read = Read(**inputs, match_by_order=True, analyze_orientation="neurological")
    volumes = np.stack([nib.load(p).get_fdata()[..., 0] for p in sorted(folder.glob("*.img"))])
    assert np.array_equal(read.data, volumes[:, read.grid.mask].T)
    assert read.grid.n_voxels > 0.99 * np.isfinite(volumes).all(axis=0).sum()
    assert "more than a brain" in read.notices
    # The column is the signal of a region in the right hemisphere.
    rows, x = read.design.residualize(read.data), read.design.regressor
    correlation = rows @ x / np.linalg.norm(rows, axis=1) / np.linalg.norm(x)
    assert correlation.max() > 0.98
    assert read.grid.coordinates()[correlation.argmax(), 0] > 40


def test_the_automatic_mask_of_real_grey_matter(real_data):
    folder = real_data / "aomic"
    read = Read(
        table=folder / "participants.tsv",
        images="{participant_id}_*.nii.gz",
        variable="sex",
        drop_missing=True,
    )
    assert (len(read.design.subjects), len(read.stored["excluded"])) == (10, 216)
    assert "more than a brain" not in read.notices
    published = load_grid(folder / "GM226_mask.nii.gz")
    shared = (published.mask & read.grid.mask).sum()
    assert 2 * shared / (published.n_voxels + read.grid.n_voxels) > 0.95
