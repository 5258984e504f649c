from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.rows import read_rows
from tests.helpers_inputs import COLUMNS, write_table

IDS = COLUMNS["participant_id"]
FREESURFER = "{id}/{h}h.thickness.mgh"


def write_maps(name, n_maps=1):
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".gii"):
        arrays = [nib.gifti.GiftiDataArray(np.ones(20, np.float32)) for _ in range(n_maps)]
        nib.GiftiImage(darrays=arrays).to_filename(name)
    else:
        shape = (20, 1, 1, n_maps) if n_maps > 1 else (20, 1, 1)
        nib.MGHImage(np.ones(shape, np.float32), np.eye(4)).to_filename(name)
    return str(Path(name).absolute())


def write_pairs(name, n_maps=1):
    return [[write_maps(name.format(id=s, h=h, H=h.upper()), n_maps) for h in "lr"] for s in IDS]


def images_of(columns=None, **request):
    table = write_table(**{"image": None} | (columns or {}))
    return read_rows(StudyRequest(table=table, **request)).files["image"]


@pytest.mark.parametrize(
    ("name", "request_"),
    [
        (FREESURFER, {"images": "{participant_id}/?h.thickness.mgh"}),
        (FREESURFER, {"images": "*/{hemi}.thickness.mgh"}),
        (FREESURFER, {"in_files": ["*/rh.thickness.mgh", "*/lh.thickness.mgh"]}),
        ("{id}_hemi-{H}.shape.gii", {"images": "{participant_id}_hemi-{hemi}.shape.gii"}),
        ("{id}.{H}.func.gii", {"images": "*.func.gii"}),
        ("{h}h.{id}.mgh", {"images": "*.mgh", "match_by_order": True}),
        ("{h}h.{id}.mgh", {"in_files": ["lh.{participant_id}.mgh", "rh.{participant_id}.mgh"]}),
    ],
)
def test_patterns(name, request_):
    pairs = write_pairs(name)
    assert [image.paths for image in images_of(**request_)] == pairs


def test_lists_and_columns():
    pairs = write_pairs(FREESURFER)
    left, right = map(list, zip(*pairs, strict=True))
    for found in (
        images_of(in_files=right + left[::-1]),
        images_of(in_files=pairs, match_by_order=True),
        images_of({"lh": left, "rh": right}),
        images_of({"image": [f"{s}/?h.thickness.mgh" for s in IDS]}),
    ):
        assert [image.paths for image in found] == pairs
    assert [image.paths for image in images_of(in_files=right)] == [[path] for path in right]


def test_stacks():
    right, left = (write_maps(f"{h}h.all.mgh", len(IDS)) for h in "rl")
    found = [(*image, image.other) for image in images_of(in_files=[right, left])]
    assert found == [(left, i, right) for i in range(len(IDS))]
    request = StudyRequest(images="?h.all.mgh", one_sample=True)
    assert read_rows(request).files["image"] == images_of(images="?h.all.mgh")


@pytest.mark.parametrize("pattern", ["{participant_id}.*.func.gii,2", "*.func.gii,2"])
def test_one_of_several_maps_in_each_file(pattern):
    pairs = write_pairs("{id}.{H}.func.gii", 2)
    found = [(*image, image.other) for image in images_of(images=pattern)]
    assert found == [(left, 1, right) for left, right in pairs]


@pytest.mark.parametrize(("row", "gone", "left"), [(0, 0, "right"), (5, 1, "left")])
def test_a_lone_hemisphere_is_a_missing_image(row, gone, left):
    Path(write_pairs(FREESURFER)[row][gone]).unlink()
    with pytest.raises(InputError, match=f"{IDS[row]} .no image: there is only the {left} hemi"):
        images_of(images="*/?h.thickness.mgh")
