from pathlib import Path

import pandas as pd
import pytest

from odvba_nipype.api.in_memory import as_files
from odvba_nipype.api.paths import study_inputs
from odvba_nipype.io.matching.visits import files_by_row
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.rows import read_rows
from odvba_nipype.io.tables.table import Table
from odvba_nipype.keywords import Settings
from odvba_nipype.options import COMMANDS
from tests.helpers_inputs import save, tissue

IDS, VISITS = [f"sub-{i}" for i in (1, 1, 2, 2, 3, 3)], ["pre", "post"] * 3
NAMES = [f"{person}_{visit}.nii" for person, visit in zip(IDS, VISITS, strict=True)]


def matched(names, **options):
    """The files and warnings of a Python call with a list of paths."""
    for name, image in zip(names, tissue(len(names)), strict=True):
        save(name, image)
    table = pd.DataFrame({"participant_id": IDS, "visit": VISITS})
    given = {"table": table, "images": names, "variable": "visit", **options}
    with as_files(Settings(COMMANDS["analyze"], given), None) as settings:
        rows = read_rows(StudyRequest(**study_inputs(settings)))
    return [Path(source.path).name for source in rows.files["image"]], rows.notices


def test_a_sorted_list_is_matched_by_person_and_visit():
    assert matched(sorted(NAMES), subject="participant_id") == (NAMES, [])


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (sorted(NAMES), {"subject": "participant_id", "match_by_order": True}),
        (sorted(NAMES), {"paired": "participant_id"}),
        ([f"sub-{i}_{x}.nii" for x in "ab" for i in (1, 2, 3)], {"subject": "participant_id"}),
    ],
)
def test_an_order_that_the_names_contradict_is_warned_of(names, options):
    files, (notice,) = matched(names, **options)
    assert files == names and "contradicts the IDs" in notice


def test_the_number_of_a_person_is_not_taken_for_a_visit():
    table = Table.of({"id": ["sub-1", "sub-1", "sub-2"], "visit": ["2", "1", "1"]})
    paths = ["sub-1_ses-1.nii", "sub-1_ses-2.nii", "sub-2_ses-1.nii"]
    assert files_by_row(table, "id", paths) == [paths[1], paths[0], paths[2]]


def test_columns_that_disagree_match_nothing():
    table = Table.of({"id": ["a", "a", "b"], "visit": ["1", "2", "1"], "dose": ["2", "1", "1"]})
    assert files_by_row(table, "id", ["a_1.nii", "a_2.nii", "b_1.nii"]) is None
