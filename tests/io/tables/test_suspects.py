import numpy as np
import pytest

from odvba_nipype.io.tables.suspects import missing_code_notices, slope_notices
from odvba_nipype.io.tables.table import Table, read_table
from tests.helpers_inputs import cohort_of

IQ = [85, 92, 99, 101, 104, 118, 125]


def notices(values):
    return missing_code_notices(Table.of({"x": values}), "x", np.array(values, float))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*IQ, 999], "999"),
        ([-9999, *IQ, 998, 999], "-9999 998 999"),
        ([*IQ, -1], "-1"),
        ([20, 45, 80, -9], "-9"),
        ([-1.5, 0.2, 2.1, -99.9], "-99.9"),
        ([1, 2, 1, 2, 9], "9"),
    ],
)
def test_missing_codes_are_named(values, codes):
    assert f"--missing-values {codes} " in notices(values)[0]
    assert f"--missing-values {codes} " in notices(values[::-1])[0]


@pytest.mark.parametrize(
    "values", [IQ, [18, 60, 85, 99], [999, 1200, 1500], [-1, 0, 1], [-9, -3.5, 4, 12], [1, 5, 9]]
)
def test_ordinary_values_pass(values):
    assert notices(values) == []


def test_published_tables_get_no_notice(real_data):
    for path in real_data.glob("**/participants.tsv"):
        table = read_table(path)
        for name in table.names:
            if all(
                cell.replace(".", "").lstrip("-").isdigit() for cell in table.column(name) if cell
            ):
                assert missing_code_notices(table, name, table.numbers(name)) == []


def test_codes_taken_as_a_slope():
    codes = [1, 2, 3, 1, 2, 3, 1, 3]
    assert "--categorical dx" in cohort_of({"dx": codes}, variable="dx").notices[0]
    assert "--categorical dx" in cohort_of({"dx": codes}, formula="dx").notices[0]
    assert cohort_of({"dx": codes}, formula="center(dx)").notices == []
    assert slope_notices("years", np.array(codes)) == slope_notices("x", np.arange(8)) == []


def test_a_code_that_meets_a_selection():
    found = cohort_of({"iq": [*IQ, 999]}, variable="group", select=["iq>80"]).notices
    assert "'iq' holds 999 (row 9)" in found[0]


@pytest.mark.parametrize("sex", [[1, 1, 2, 2, 1, 2, 999, 999], [*"FFMMFM", "Unknown", "Unknown"]])
def test_a_code_among_categories(sex):
    for request in ({"variable": "group"}, {"formula": "group", "test": ["group"]}):
        cohort = cohort_of({"sex": sex}, **request, covariates=["sex"], categorical=["sex"])
        assert str(sex[-1]) in cohort.notices[0].partition("--missing-values")[2]
