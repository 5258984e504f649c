"""From the columns of a table to a design."""

import re
from dataclasses import replace

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.select import categories, level_key
from odvba_nipype.io.tables.table import Table, listing

_NOT_NUMBERS = "Correct them, or leave those people out with --missing-values and --drop-missing."
_SOUNDS_CATEGORICAL = re.compile(r"site|scanner|cent(er|re)|batch|cohort|race|ethnic", re.I)


def table_design(
    table: Table, subjects: list[str], request: StudyRequest, many_groups: bool, notices: list[str]
) -> Design:
    """The variable and the covariates of every row. The rows must have no missing value."""
    if request.variable is None:
        design = Design(tuple(subjects), "one_sample", np.ones(len(table)), variable="mean")
    else:
        design = _variable_design(table, tuple(subjects), request, many_groups, notices)
    columns: dict[str, np.ndarray] = {}
    for name, levels in covariate_coding(table, request).items():
        if name == design.variable and request.variable is not None:
            raise InputError(
                f"The design is collinear: '{name}' is both the variable and a covariate. "
                "Take it out of --covariates."
            )
        columns |= _covariate_columns(table, name, levels, notices)
    if not columns:
        return design
    matrix = np.column_stack(list(columns.values()))
    return replace(design, covariates=matrix, covariate_names=tuple(columns))


def covariate_coding(table: Table, request: StudyRequest) -> dict[str, list[str] | None]:
    """Each covariate's categories, the reference first; ``None`` for a numeric one."""
    return {
        name: list(categories(table, name, []).values())
        if _is_categorical(table, name, request)
        else None
        for name in map(table.require, request.covariates)
    }


def category_codes(table: Table, name: str, notices: list[str]) -> np.ndarray:
    """Each row's position among the sorted categories of a column."""
    codes = {key: code for code, key in enumerate(categories(table, name, notices))}
    return np.array([codes[level_key(cell)] for cell in table.column(name)])


def _is_categorical(table: Table, name: str, request: StudyRequest) -> bool:
    if name in map(table.require, request.categorical):
        return True
    # Values such as "61 y" or "12%" are measurements, though none of them is a number.
    cells = set(table.column(name))
    measured = len(cells) > 5 and all(re.match(r"\W{0,2}\d", cell) for cell in cells)
    return not (measured or table.has_numbers(name))


def _variable_design(
    table: Table,
    subjects: tuple[str, ...],
    request: StudyRequest,
    many_groups: bool,
    notices: list[str],
) -> Design:
    name = table.require(str(request.variable))
    spellings: list[str] = []
    found = categories(table, name, spellings)
    levels = {level_key(level): level for level in request.levels} or found
    if len(levels) < 2:
        raise InputError(
            f"Column '{name}' is constant: every subject in the analysis has "
            f"'{listing(levels.values())}'. To test the mean of one group, use --one-sample."
        )
    named = request.levels or request.paired
    if len(levels) > 2 and not named and not _is_categorical(table, name, request):
        return Design(subjects, "continuous", table.numbers(name, _NOT_NUMBERS), name)
    if len(levels) > 2 and not many_groups:
        raise InputError(
            f"Column '{name}' of {table.source} has {len(levels)} groups: "
            f"{listing(levels.values())}. Choose two with --levels A B."
        )
    notices += spellings
    order = list(levels)
    values = np.array([order.index(level_key(cell)) for cell in table.column(name)], dtype=float)
    return Design(subjects, "groups", values, name, tuple(levels.values()))


def _covariate_columns(
    table: Table, name: str, levels: list[str] | None, notices: list[str]
) -> dict[str, np.ndarray]:
    if levels is None:
        values = table.numbers(name, f"{_NOT_NUMBERS} For categories, use --categorical.")
        if _SOUNDS_CATEGORICAL.match(name) and len(set(values)) > 2 and not (values % 1).any():
            notices.append(
                f"Covariate '{name}' was taken as a number. If its values are codes, give "
                f"--categorical {name}."
            )
        return {name: values}
    codes = category_codes(table, name, notices)
    if len(levels) == 1:
        return {name: np.ones(len(table))}
    if lone := [levels[code] for code in np.flatnonzero(np.bincount(codes) == 1)]:
        notices.append(
            f"Only one subject has each of these values of '{name}', and so adds nothing to the "
            f"test: {listing(lone)}. Check for misspellings."
        )
    return {f"{name}[{level}]": (codes == i) * 1.0 for i, level in enumerate(levels) if i}


def pair_rows(design: Design, people: list[str], blocks: np.ndarray | None) -> np.ndarray:
    """The rows of each person's first and second condition, as 2 x people."""
    rows: dict[str, list[int]] = {}
    for row in np.argsort(design.values, kind="stable"):
        rows.setdefault(people[row], []).append(row)
    pairs = np.array([rows[person] for person in dict.fromkeys(people)]).T
    columns = () if design.covariates is None else design.covariates.T
    for name, column in zip(design.covariate_names, columns, strict=True):
        if (column[pairs[0]] != column[pairs[1]]).any():
            raise InputError(
                f"Covariate '{name}' differs between the two images of a person. To adjust for "
                "it, name the column of people with --blocks in place of --paired."
            )
    if blocks is not None and (blocks[pairs[0]] != blocks[pairs[1]]).any():
        raise InputError("The two images of a person must be in the same block. Check --blocks.")
    return pairs
