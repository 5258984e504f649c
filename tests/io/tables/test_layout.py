from pathlib import Path

import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.table import read_table


@pytest.mark.parametrize(
    "text",
    [
        "sub-01,patient,61\nsub-02,control,70\nsub-03,patient,58\n",
        "0.5 1.2\n0.7 3.1\n0.1 2.2\n",
        "patient\ncontrol\npatient\n",
        "a.nii\tAD\tn/a\nb.nii\tAD\t3\nc.nii\tCN\t4\n",
        "P01\nP02\nP03\n",
    ],
)
def test_a_first_row_of_values_is_no_header(text):
    Path("table.txt").write_text(text)
    with pytest.raises(InputError, match="no header row: row 1"):
        read_table("table.txt", ["patient"])


@pytest.mark.parametrize("header", ["id,2019,2020", "code,score1,score2", ",x,1"])
def test_unusual_headers(header):
    Path("table.txt").write_text(f"{header}\na1,3,4\na2,5,6\n")
    assert read_table("table.txt").names == tuple(header.split(","))


def test_missing_values_are_found_by_number_but_not_among_ids():
    Path("table.txt").write_text("id;a;b\n98;-999.0;-999,00\n99;99.0;-9990\n100;1;Refused\n")
    table = read_table("table.txt", missing_values=["-999", 99, "refused"])
    assert table.rows == (("98", "", ""), ("99", "", "-9990"), ("100", "1", ""))
