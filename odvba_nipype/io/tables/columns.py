"""A column of a model, as categories or as numbers."""

import re

import numpy as np

from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.select import categories, level_key
from odvba_nipype.io.tables.suspects import missing_code_notices, slope_notices
from odvba_nipype.io.tables.table import Table

_NOT_NUMBERS = (
    "Correct them, or leave those people out with --missing-values and --drop-missing. For "
    "categories, use --categorical."
)


def category_codes(table: Table, name: str, notices: list[str]) -> np.ndarray:
    """Each row's position among the sorted categories of a column."""
    codes = {key: code for code, key in enumerate(categories(table, name, notices))}
    return np.array([codes[level_key(cell)] for cell in table.column(name)])


def is_categorical(table: Table, name: str, request: StudyRequest) -> bool:
    """Whether a column holds words, or numbers that the request calls categories."""
    if name in map(table.require, request.categorical):
        return True
    # Values such as "61 y" or "12%" are measurements, though none of them is a number.
    cells = set(table.column(name))
    measured = len(cells) > 5 and all(re.match(r"\W{0,2}\d", cell) for cell in cells)
    return not (measured or table.has_numbers(name))


def numeric_column(
    table: Table, name: str, notices: list[str], *, as_slope: bool = True
) -> np.ndarray:
    """A column's numbers, with notices of missing codes and, for a slope, of coded categories."""
    values = table.numbers(name, _NOT_NUMBERS)
    suspects = missing_code_notices(table, name, values)
    notices += suspects or (slope_notices(name, values) if as_slope else [])
    return values
