import unicodedata
from pathlib import Path

import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.syntax import parse_terms
from odvba_nipype.io.tables.table import Table

NAMES = ["dx", "age", "Größe", "body mass", "IL-6", "age (years)", "class", "a.b", "C", "dx-age"]
TABLE = Table.of(dict.fromkeys(NAMES, ()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("~ DX * Age", ["dx", "age", "dx:age"]),
        ("dx*age-age", ["dx", "dx:age"]),
        ("dx:body mass + IL-6", ["IL-6", "dx:body mass"]),
        ("`Body Mass` + Q('IL-6') + body_mass", ["body mass", "IL-6"]),
        (unicodedata.normalize("NFD", "log(Größe)"), ["log(Größe)"]),
        ("poly(log(age (years)), degree=2)", ["poly(log(age (years)), 2)"]),
        ("class + center(class) + a.b + C(C)", ["class", "center(class)", "a.b", "C(C)"]),
        ("age + `dx-age`", ["age", "dx-age"]),
        ("1", []),
    ],
)
def test_names_and_transforms(text, expected):
    assert [":".join(map(str, term)) for term in parse_terms(text, TABLE)] == expected


@pytest.mark.parametrize(
    "text",
    [
        "open('ran', 'w')",
        "{open('ran', 'w')}",
        "I(open('ran', 'w'))",
        "poly(age, open('ran', 'w'))",
        "log(age.tofile(ran))",
        "poly(age, exit())",
        "__import__(os)",
        "C(dx, [open(ran) for ran in x])",
        "age.__class__()",
    ],
)
def test_no_code_runs(text):
    with pytest.raises(InputError):
        parse_terms(text, TABLE)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age**2", r"poly\(x, 2\)"),
        ("dx + (age)^2", r"poly\(x, 2\)"),
        ("y ~ dx", "after the ~"),
        ("dx + (1 | id)", "--subject"),
        ("0 + dx", "has an intercept"),
        ("dx + bmi-z", "z is in no term"),
        ("dx +", "cannot be read"),
        ("dx age", "cannot be read"),
        ("(dx", "cannot be read"),
        ("sqrt(age)", "only these transforms"),
        ("poly(age, 1000000)", "from 1 to 12"),
        ("log(poly(age, 2))", "one column of numbers"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "too many terms"),
        ("(dx + age)**99", "too many terms"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises(InputError, match=message):
        parse_terms(text, TABLE)
