from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.resolve import StudyRequest
from odvba_nipype.io.study.rows import read_rows
from tests.helpers_inputs import COLUMNS, cohort_of, save, tissue

AGE, IMAGES = COLUMNS["age"], COLUMNS["image"]
PAIRS = {
    "participant_id": list("abcdcadb"),
    "group": ["pre"] * 4 + ["post"] * 4,
    "age": [50, 60, 70, 85, 70, 50, 85, 60],
}
PAIRED = {"variable": "group", "paired": "participant_id"}


def test_groups_are_sorted_unless_named():
    design = cohort_of(variable="group").design
    assert (design.kind, design.levels) == ("groups", ("control", "patient"))
    assert design.values.tolist() == [1, 0] * 4
    design = cohort_of(variable="Group", levels=["Patient", "Control"]).design
    assert (design.levels, design.values.tolist()) == (("Patient", "Control"), [0, 1] * 4)


def test_numbers_give_groups_or_a_slope():
    design = cohort_of({"dose": [10, "2.0", 10, 2] * 2}, variable="dose").design
    assert (design.kind, design.levels) == ("groups", ("2", "10"))
    design = cohort_of(variable="age").design
    assert (design.kind, design.values.tolist()) == ("continuous", AGE)


def test_spellings_of_a_group_are_merged_and_reported():
    cohort = cohort_of({"group": ["PATIENT", *COLUMNS["group"][1:]]}, variable="group")
    assert cohort.design.levels == ("control", "patient")
    assert "patient = PATIENT" in cohort.notices[0]


def test_two_groups_out_of_several():
    cohort = cohort_of({"group": list("aabcbabc")}, variable="group", levels=["b", "a"])
    assert cohort.design.subjects == tuple(f"sub-0{i}" for i in (1, 2, 3, 5, 6, 7))
    assert cohort.design.values.tolist() == [1, 1, 0, 0, 1, 0]
    assert cohort.notices == ["6 of 8 rows were selected (group is not c)."]


def test_covariates():
    changes = {"scanner": [1, 1, 2, 2, 3, 3, 3, 1]}
    cohort = cohort_of(changes, variable="group", covariates=["age", "scanner"])
    assert "--categorical scanner" in cohort.notices[0]
    cohort = cohort_of(
        changes, variable="group", covariates=["age", "scanner"], categorical=["scanner"]
    )
    assert cohort.design.covariate_names == ("age", "scanner[2]", "scanner[3]")
    assert cohort.covariate_coding == {"age": None, "scanner": ["1", "2", "3"]}
    expected = [AGE, [0, 0, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 0]]
    assert cohort.design.covariates.T.tolist() == expected


def test_sites_and_families():
    design = cohort_of(variable="group", blocks="site", covariates=["site", "age"]).design
    assert (design.blocks.tolist(), design.whole_blocks) == ([0] * 4 + [1] * 4, False)
    assert design.covariate_names == ("age",)
    families = {"family": list("ababcdef")}
    assert cohort_of(families, variable="group", blocks="family").design.whole_blocks


def test_pairs_are_found_in_any_order():
    cohort = cohort_of(PAIRS, **PAIRED, covariates=["age"])
    design = cohort.design
    assert (design.kind, design.levels, design.subjects) == ("paired", ("post", "pre"), (*"abcd",))
    assert [Path(s.path).name[5] for s in cohort.images] == list("6857")
    assert [Path(s.path).name[5] for s in cohort.subtracted] == list("1234")
    assert design.covariates.ravel().tolist() == [50, 60, 70, 85]


def test_half_a_pair_takes_the_other_half_with_it():
    changes = PAIRS | {"image": ["gone.nii", *IMAGES[1:]]}
    cohort = cohort_of(changes, **PAIRED, drop_missing=True)
    assert cohort.design.subjects == (*"bcd",)
    assert {entry["subject"] for entry in cohort.excluded} == {"a"}


def test_missing_people_stop_the_run_or_are_named():
    changes = {"age": ["n/a", *AGE[1:]], "image": [*IMAGES[:7], "gone.nii"]}
    with pytest.raises(InputError, match=r"sub-01 \(no value for age\), sub-08 .*gone.nii"):
        cohort_of(changes, variable="group", covariates=["age"])
    cohort = cohort_of(changes, variable="group", covariates=["age"], drop_missing=True)
    assert [entry["subject"] for entry in cohort.excluded] == ["sub-01", "sub-08"]
    assert cohort.design.covariates.ravel().tolist() == AGE[1:7]
    assert "sub-01, sub-08" in cohort.notices[0]


@pytest.mark.parametrize(
    ("changes", "request_", "message"),
    [
        ({}, {"variable": None}, "Say what to test"),
        ({}, {"variable": "diagnosis"}, "no column 'diagnosis'"),
        ({}, {"one_sample": True}, "takes no --variable"),
        ({}, {"levels": ["control", "MCI"]}, "'MCI' .* holds: control, patient"),
        ({}, {"levels": ["control", "Control"]}, "different groups"),
        ({"group": list("aaaaaabb")}, {}, "Group 'b' .* has 2 subjects"),
        ({"group": list("aaabbbcc")}, {}, "3 groups: a, b, c.*--levels"),
        ({"group": ["a"] * 8}, {}, "'group' is constant"),
        ({"group": ["", *"aaabbbc"]}, {"levels": "ab"}, "sub-01 .no value for group"),
        ({"participant_id": list("abcdefgA")}, {}, r"duplicate IDs: a \(rows 2, 9\)"),
        ({"image": None}, {}, "no 'image' column"),
        ({"age": ["89+", *AGE[1:]]}, {"covariates": ["age"]}, r"'89\+' \(row 2\)"),
        ({"age": ["89+", *AGE[1:]]}, {"variable": "age", "drop_missing": True}, r"'89\+'"),
        ({"age": [f"{a} y" for a in AGE]}, {"covariates": ["age"]}, "not numbers"),
        ({"field": [3] * 8}, {"covariates": ["field"]}, "'field' is constant"),
        ({"ill": [1, 0] * 4}, {"covariates": ["age", "ill"]}, "'group' is determined by 'ill',"),
        ({}, {"covariates": ["group"]}, "both the variable and a covariate"),
        ({}, {"blocks": "group"}, "too few relabellings"),
        ({}, {"blocks": "group", "block_mode": "within"}, "determined by the blocks"),
        (PAIRS | {"age": AGE}, PAIRED | {"covariates": ["age"]}, "'age' differs between"),
        (PAIRS | {"group": ["pre"] * 5 + ["post"] * 3}, PAIRED, "duplicate IDs: c"),
        (PAIRS | {"image": [IMAGES[0]] * 8}, PAIRED, "both conditions"),
        (PAIRS, PAIRED | {"images": "gm/*.nii.gz"}, "an ID alone finds no file"),
    ],
)
def test_bad_requests(changes, request_, message):
    with pytest.raises(InputError, match=message):
        cohort_of(changes, **{"variable": "group"} | request_)


def test_ages_above_89_in_the_stroke_study(real_data):
    request = {"table": real_data / "soop/participants.tsv", "images": "images/*.nii.gz"}
    request |= {"variable": "nihss", "covariates": ["age", "sex"], "drop_missing": True}
    with pytest.raises(InputError, match=r"'age'.*'89\+'"):
        read_cohort(StudyRequest(**request))
    design = read_cohort(StudyRequest(**request, missing_values=["89+"])).design
    assert design.covariate_names == ("age", "sex[M]")
    assert np.isfinite(design.covariates).all()


def test_one_image_is_named_after_its_file():
    request = StudyRequest(in_files=[save("new/scan.nii", tissue(1)[0])])
    assert read_rows(request).subjects == ["scan"]
