from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.select import select_rows
from odvba_nipype.io.tables.table import Table, read_table
from tests.helpers_inputs import COLUMNS, table_text

CSV, TSV = table_text(delimiter=","), table_text()
GERMAN = table_text(delimiter=";").replace(".", ",").replace(",nii,gz", ".nii.gz")

SAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": TSV.encode("utf-16"),
    "utf-16 with no mark": TSV.encode("utf-16-be"),
    "utf-32": TSV.encode("utf-32"),
    "code page": CSV.encode("cp1252"),
    "mixed encodings": CSV.encode().replace("ö".encode(), b"\xf6"),
    "decimal commas": GERMAN.encode(),
    "decimal commas and tabs": GERMAN.replace(";", "\t").encode(),
    "quoted decimal commas": ('"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1]).encode(),
    "stated delimiter": ("sep=;\n" + GERMAN).encode(),
    "crlf": CSV.replace("\n", "\r\n").encode(),
    "cr": CSV.replace("\n", "\r").encode(),
    "title": ("Memory study, wave 2\n\n" + CSV).encode(),
    "padded title": ("Exported by;Kim;;;\n;;;;\n" + GERMAN).encode(),
    "empty rows": CSV.replace("\n", "\n,,,,\n\n").encode(),
    "empty columns": CSV.replace("\n", ",,\n").encode(),
    "stray spaces": CSV.replace(",", "\xa0 , ").encode(),
    "aligned by spaces": TSV.replace("\t", "   ").encode(),
    "header case": CSV.replace("participant_id,group,age", "Participant ID,GROUP,Age").encode(),
}


def read(content, *expected, **options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table("t.csv", expected, **options)


def assert_clean(table):
    assert table.numbers("age").tolist() == COLUMNS["age"]
    for name in ("participant_id", "group", "site", "image"):
        assert table.column(name) == COLUMNS[name]


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_table(form):
    assert_clean(read(SAVED[form]))


def test_a_code_page_is_reported_and_can_be_stated():
    content = "id,site\n1,Łódź\n".encode("cp1250")
    assert "--encoding" in read(content).notices[0]
    assert read(content, encoding="cp1250").column("site") == ["Łódź"]


def test_workbook_with_a_cover_sheet_and_a_title():
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet("People")
    for row in (["Memory study"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)):
        sheet.append(row)
    book.save("t.xlsx")
    table = read_table("t.xlsx")
    assert_clean(table)
    assert table.lines[0] == 4
    assert "'People' was read" in table.notices[0]
    assert read_table("t.xlsx", sheet="people").notices == ()
    with pytest.raises(InputError, match="no sheet 'Rats'"):
        read_table("t.xlsx", sheet="Rats")


def test_one_column_with_decimal_commas():
    assert read("score\n1,5\n2,25\n3,5\n").numbers("score").tolist() == [1.5, 2.25, 3.5]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("id;x\na;1,234\nb;2,345\n", [1.234, 2.345]),
        ("id\tx\na\t1.234\nb\t2.345\n", [1.234, 2.345]),
        ("id;x\na;1.234,5\nb;1.345\n", [1234.5, 1345]),
        ('id,x\na,"1,234.5"\nb,"1,345"\n', [1234.5, 1345]),
        ("id\tx\na\t\u22121e-3\nb\t1\u202f200\n", [-0.001, 1200]),
    ],
)
def test_decimal_marks(text, values):
    assert read(text).numbers("x").tolist() == values


@pytest.mark.parametrize(
    "text", ["id\tx\na\t1,234\nb\t987\n", "id;x\na;1,5\nb;2.5\n", "id;x;y\na;1.234;0,5\nb;987;1\n"]
)
def test_an_ambiguous_number_is_not_guessed(text):
    with pytest.raises(InputError, match=r"\(row 2\) has a decimal mark or a thousands separator"):
        read(text).numbers("x")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_survive_as_text(values):
    assert Table.of({"x": values}).numbers("x").tolist() == values


def test_missing_values():
    table = read("id,x,pet\na,n/a,+\nb,-,-\nc,-999,None\nd,2\n", missing_values=["-999"])
    np.testing.assert_equal(table.numbers("x"), [np.nan, np.nan, np.nan, 2])
    assert table.column("pet") == ["+", "-", "None", ""]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no rows"),
        ("id,age\n", "has no rows"),
        ("id,age\na,61\nb,70,5\nc,3\n", "row 3: there are 3 cells under 2 headers"),
        ('id,age,note\na,1,x\nb,2,"tall\nc,3,x\nd,4,x\n', "quote that is not closed"),
        ("id,age,age\na,1,2\n", "2 columns 'age'"),
        ("id,ages\na,1\n", "no column 'age'.*Did you mean 'ages'"),
        ("id,age\na,61\nb,89+\n", r"'89\+' \(row 3\)"),
        (b"\xd0\xcf\x11\xe0 old workbook", "Save it as CSV, TSV or xlsx"),
        (b"\x1f\x8b\x08\x01 compressed", "Save it as CSV, TSV or xlsx"),
    ],
)
def test_the_cause_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("age")


@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        (["site=a"], "pq"),
        (["site = B,c"], "rs"),
        (["age>=60", "age!=89+"], "q"),
        (["age!=n/a", "site!=A"], "r"),
        (["age=50"], "p"),
    ],
)
def test_select(conditions, kept):
    table = read("id,site,age\np,A,50.0\nq,a,60\nr,B,89+\ns,C,n/a\n")
    assert "".join(select_rows(table, conditions).column("id")) == kept


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("site", "not a condition"),
        ("site!=Oslo", "No row .* has 'Oslo'.*Malmö, Zürich"),
        ("age>old", "needs a number"),
        ("age>200", "No row .* meets"),
    ],
)
def test_bad_selection(condition, message):
    with pytest.raises(InputError, match=message):
        select_rows(read(CSV), [condition])


def test_published_tables_read_as_in_pandas(real_data):
    import pandas as pd

    paths = sorted(real_data.glob("tables/*/participants.tsv"))
    assert len(paths) == 4
    for path in paths:
        table, frame = read_table(path), pd.read_csv(path, sep="\t")
        assert table.column("participant_id") == frame["participant_id"].tolist()
        for name in frame.select_dtypes("number"):
            np.testing.assert_allclose(table.numbers(name), frame[name])
