from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from odvba_nipype.core.design.model import Design
from odvba_nipype.io.results.naming import contrast_name, map_name
from odvba_nipype.io.results.tables import read_table, write_table
from tests.helpers_outputs import two_groups


def names(design):
    return [contrast_name(design, direction) for direction in ("positive", "negative")]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        (("control", "patient"), ["controlGtPatient", "patientGtControl"]),
        (("0", "1"), ["group0GtGroup1", "group1GtGroup0"]),
        (("Aβ+", "Aβ-"), ["AβPlusGtAβMinus", "AβMinusGtAβPlus"]),
        (("early onset", "témoin"), ["earlyOnsetGtTemoin", "temoinGtEarlyOnset"]),
    ],
)
def test_contrasts_are_in_the_users_words(levels, expected):
    assert names(two_groups(levels=levels)) == expected


def test_other_designs():
    design = replace(Design.of(np.arange(5)), variable="MMSE score")
    assert names(design) == ["MMSEScorePositive", "MMSEScoreNegative"]
    assert names(replace(design, kind="one_sample")) == ["meanGtZero", "meanLtZero"]


@given(st.lists(st.text(), min_size=2, max_size=2, unique=True), st.text())
@example(["<65", ">65"], "age")
@example(["患" * 200 + "a", "患" * 200 + "b"], "組" * 200)
@example(["a", "aGtA"], "group")
@example(["1", "group1"], "group")
def test_any_names_give_two_distinct_and_legal_files(levels, variable):
    found = names(two_groups(levels=tuple(levels), variable=variable))
    assert found[0].casefold() != found[1].casefold()
    for name in found:
        assert name.isalnum()
        assert len(map_name(name, "p_cluster_extent_fwe", "oneMinus").encode()) <= 255


def test_text_is_no_formula_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+a", "-a", "@SUM(A1)", " =1", '"=1"']
    rows = [{"=name": text, "value": -1.5} for text in [*texts, "a\t=1\n=2"]]
    write_table(tmp_path / "t.tsv", ["=name", "value"], rows)
    header, *lines = (tmp_path / "t.tsv").read_text().splitlines()
    assert header == "'=name\tvalue"
    assert all(line.lstrip('"').startswith("'") for line in lines[:-1])
    assert [line.split("\t")[1] for line in lines] == ["-1.5"] * 7
    assert [row["=name"] for row in read_table(tmp_path / "t.tsv")][:-1] == texts
