"""From the columns of a table to a design."""

from dataclasses import replace

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.columns import category_codes, is_categorical, numeric_column
from odvba_nipype.io.tables.select import categories, level_key
from odvba_nipype.io.tables.suspects import missing_level_notices
from odvba_nipype.io.tables.table import Table, listing

__all__ = ["category_codes", "covariate_coding", "has_many_groups", "pair_rows", "table_design"]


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
        if is_categorical(table, name, request)
        else None
        for name in map(table.require, request.covariates)
    }


def has_many_groups(table: Table, request: StudyRequest) -> bool:
    """Whether the variable has three or more groups."""
    if request.variable is None:
        return False
    name = table.require(request.variable)
    if request.levels:
        return len(request.levels) > 2
    return len(categories(table, name, [])) > 2 and is_categorical(table, name, request)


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
    if len(levels) > 2 and not named and not is_categorical(table, name, request):
        # An analysis of many groups has no slope, and says itself what it makes of numbers.
        numbers = numeric_column(table, name, notices, as_slope=not many_groups)
        return Design(subjects, "continuous", numbers, name)
    if len(levels) > 2 and not many_groups:
        raise InputError(
            f"Column '{name}' of {table.source} has {len(levels)} groups: "
            f"{listing(levels.values())}. Choose two with --levels A B."
            + " To test them all, give --subject in place of --paired."
            * bool(request.paired)
        )
    notices += spellings + ([] if request.levels else missing_level_notices(table, name))
    order = list(levels)
    values = np.array([order.index(level_key(cell)) for cell in table.column(name)], dtype=float)
    return Design(subjects, "groups", values, name, tuple(levels.values()))


def _covariate_columns(
    table: Table, name: str, levels: list[str] | None, notices: list[str]
) -> dict[str, np.ndarray]:
    if levels is None:
        return {name: numeric_column(table, name, notices)}
    codes = category_codes(table, name, notices)
    notices += missing_level_notices(table, name)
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
                "it, name the column of people with --subject in place of --paired."
            )
    if blocks is not None and (blocks[pairs[0]] != blocks[pairs[1]]).any():
        raise InputError("The two images of a person must be in the same block. Check --blocks.")
    return pairs
