"""The table of a request: a file, or a stand-in made of lists."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.syntax import likely_columns
from odvba_nipype.io.matching.given import given_files, volumes_of
from odvba_nipype.io.matching.hemispheres import without_right
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.select import parse_condition
from odvba_nipype.io.tables.table import Table, read_table
from odvba_nipype.io.tables.vest import check_role, read_vest

# Each of these names a column or, with labels, is the list of its values.
_GROUPINGS = ("blocks", "paired", "subject")


def table_of(request: StudyRequest) -> tuple[Table, StudyRequest]:
    """The table, and the request with any lists of values replaced by the names of columns."""
    if request.design_mat:
        check_role(request.design_mat, "--design")
    table, request = _read_file(request) if request.table else _from_lists(request)
    ids = (request.id_column, request.paired, request.subject)
    keep = [name for name in (*ids, "row") if isinstance(name, str)]
    return table.without_codes(request.missing_values, keep), request


def named_columns(request: StudyRequest) -> list[str]:
    """The columns that the model names outside a formula."""
    names = [request.variable, *request.covariates, *(getattr(request, n) for n in _GROUPINGS)]
    return [name for name in names if isinstance(name, str)]


def _read_file(request: StudyRequest) -> tuple[Table, StudyRequest]:
    if request.labels or _value_lists(request):
        raise InputError("With a table, name its columns; lists of values go with labels.")
    expected = [*named_columns(request), request.id_column, request.image_column]
    expected += likely_columns(request.formula or "")
    table = read_table(
        str(request.table),
        [*filter(None, expected), *(parse_condition(c)[0] for c in request.select)],
        sheet=request.sheet,
        encoding=request.encoding,
    )
    return table, request


def _value_lists(request: StudyRequest) -> dict[str, Any]:
    lists = {name: getattr(request, name) for name in _GROUPINGS}
    lists = {name: own for name, own in lists.items() if not isinstance(own, str | None)}
    return lists | (dict(request.covariates) if isinstance(request.covariates, Mapping) else {})


def _from_lists(request: StudyRequest) -> tuple[Table, StudyRequest]:
    """Stand-in for a table: the lists that were given, or just a row for each image."""
    columns = _value_lists(request)
    changes: dict[str, Any] = {name: name for name in _GROUPINGS if name in columns}
    if not isinstance(request.subject, str | None):  # 'subject' would pass for the files' IDs
        columns["person"], changes["subject"] = columns.pop("subject"), "person"
    if request.labels:
        default = "group" if len(set(request.labels)) <= 2 or request.levels else "variable"
        changes["variable"] = request.variable or default
        if changes["variable"] in columns:
            raise InputError(f"'{changes['variable']}' names both the labels and a covariate.")
        columns[changes["variable"]] = request.labels
    elif request.variable:
        raise InputError(f"There is no table to find '{request.variable}' in. Give one.")
    elif request.formula and not columns:
        raise InputError("There is no table to find the formula's columns in. Give one.")
    if request.subject_ids:
        columns["participant_id"] = request.subject_ids
        changes["match_by_order"] = request.match_by_order or not request.labels
    if not columns and request.design_mat:
        rows = range(len(read_vest(request.design_mat).matrix))
        table = replace(Table.of({"row": rows}), source=request.design_mat)
    elif not columns and request.derivatives:
        raise InputError("--derivatives needs a table of the people to analyse. Give one.")
    elif not columns:
        images = volumes_of(without_right(given_files(request, [])))
        table = Table.of({"row": range(len(images))})
    else:
        table = Table.of(columns)
    return table, replace(request, covariates=list(request.covariates), **changes)
