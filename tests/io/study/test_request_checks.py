import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.request import StudyRequest
from tests.helpers_inputs import COLUMNS, cohort_of, touch, write_study


@pytest.mark.parametrize(
    ("request_", "option"),
    [
        ({"categorical": ["age"]}, "--categorical age"),
        ({"block_mode": "whole"}, "--block-mode"),
        ({"blocks": "participant_id"}, "--blocks"),
        (
            {"blocks": "site", "one_sample": True, "variable": None, "block_mode": "within"},
            "--blocks",
        ),
        ({"sheet": "visit 1"}, "--sheet"),
        ({"match_by_order": True}, "--match-by-order"),
        ({"tissue_class": 2, "images": "gm/{participant_id}.nii.gz"}, "--tissue-class"),
        ({"image_column": "image", "images": "gm/*.nii.gz"}, "--image-column"),
        ({"subject_ids": ["a"]}, "subject_ids"),
    ],
)
def test_inputs_with_no_effect_are_named(request_, option):
    (notice,) = cohort_of(**{"variable": "group"} | request_).notices
    assert notice.startswith(f"{option} had no effect")


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"categorical": ["sitee"]}, "no column 'sitee'"),
        ({"session": "1"}, "among --derivatives"),
        ({"design_fts": "design.fts"}, "--design"),
        ({"subject": "participant_id", "paired": "participant_id"}, "Choose one"),
        ({"subject": "participant_id", "images": "gm/{group}.nii.gz"}, "image of rows 2, 4, 6, 8"),
    ],
)
def test_refusals(request_, message):
    touch("gm/patient.nii.gz", "gm/control.nii.gz")
    with pytest.raises(InputError, match=message):
        cohort_of(variable="group", **request_)


@pytest.mark.parametrize(
    "extra", [{"subject": "id"}, {"pairwise": True}, {"missing_voxels": "available"}]
)
def test_analyses_of_groups_refuse_linear_models(extra):
    with pytest.raises(InputError, match="cannot use --"):
        read_cohort(StudyRequest(variable="group", **extra), many_groups=True)


def test_lists_take_missing_values_and_people():
    labels, people = [*"ab" * 3, "a", -999.0], [1, 1, 2, 2, 3, 3, 4, 4]
    write_study()
    request = {"in_files": COLUMNS["image"], "labels": labels, "subject": people}
    request |= {"levels": ["a", "b"], "missing_values": ["-999"], "drop_missing": True}
    design = read_cohort(StudyRequest(**request)).design
    assert (design.within, design.subjects) == (True, (*"1122334",))
