"""The people of a study: the rows that are selected and complete, each with its files."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nibabel.filename_parser import splitext_addext

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.derivatives.rows import Taken, take_derivatives
from odvba_nipype.io.formulas.syntax import parse_terms
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.matching.files import Match, Matcher
from odvba_nipype.io.matching.ids import common_folder
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.request_checks import idle_notices
from odvba_nipype.io.study.source import named_columns, table_of
from odvba_nipype.io.tables.cells import cell_text
from odvba_nipype.io.tables.select import (
    categories,
    has_level,
    level_key,
    parse_condition,
    select_rows,
)
from odvba_nipype.io.tables.suspects import missing_code_notices
from odvba_nipype.io.tables.table import ID_COLUMNS, Table, fold, listing


@dataclass(frozen=True)
class Rows:
    """The rows of a table that an analysis uses.

    Attributes
    ----------
    request
        The request, with any lists of values replaced by the names of their columns.
    positions, n_listed
        Where each row stood before any was left out, and how many there were.
    files
        For ``image`` and every other kind of file asked for, one per row.
    excluded
        The ``subject`` and the ``reason`` of everyone left out for something missing.
    derivatives
        The folder that the images were found in, if the request names one.
    """

    request: StudyRequest
    table: Table
    subjects: list[str]
    positions: list[int]
    n_listed: int
    files: dict[str, list[Source]]
    notices: list[str]
    excluded: list[dict[str, str]]
    derivatives: Taken | None = None


def read_rows(request: StudyRequest, other_files: Mapping[str, str | None] | None = None) -> Rows:
    """Read the table, select rows, match files and deal with what is missing.

    Parameters
    ----------
    other_files
        Files that each row needs beside its image: the name of their column, with a pattern that
        takes its place or ``None``.
    """
    request = replace(request, levels=[cell_text(level) for level in request.levels])
    table, request = table_of(request)
    limits.check_limit(len(table), limits.MAX_SUBJECTS, "subjects", "Analyse fewer at a time.")
    notices = list(table.notices)
    id_column = table.require(request.id_column) if request.id_column else table.find(*ID_COLUMNS)
    if id_column is None and isinstance(request.subject, str) and request.table:
        id_column = table.require(request.subject)
    modelled, taken = _model_columns(request, table), None
    if request.derivatives:
        selecting = (parse_condition(condition)[0] for condition in request.select)
        taken = take_derivatives(request, table, id_column, [*modelled, *selecting])
        table, request = taken.table, taken.request
    needed = list(map(table.require, modelled))
    notices += idle_notices(request, table, needed)
    rows = _select(table, request, notices)
    subjects = _subjects(rows, request, id_column)
    matcher = Matcher(request, table, rows, id_column, notices)
    matches = {"image": taken.images(rows) if taken else matcher.images()}
    matches |= {name: matcher.other(name, pattern) for name, pattern in (other_files or {}).items()}
    gaps = _gaps(rows, [*needed, *filter(None, [id_column])], matches)
    if request.paired:
        _add_lone_partners(gaps, subjects)
    elif request.subject:
        for row, reasons in gaps.items():  # the name alone does not say which scan
            reasons[-1] += f" in row {rows.lines[row]}"
    elif id_column is None:
        subjects = _names_of_images(matches["image"]) or subjects
    excluded = [{"subject": subjects[i], "reason": "; ".join(gaps[i])} for i in sorted(gaps)]
    notices += _report_gaps(excluded, rows, request.drop_missing)
    kept = [i for i in range(len(rows)) if i not in gaps]
    files = {
        name: [match for i in kept if isinstance(match := own[i], Source)]
        for name, own in matches.items()
    }
    position = {line: i for i, line in enumerate(table.lines)}
    positions, subjects = [position[rows.lines[i]] for i in kept], [subjects[i] for i in kept]
    rows = rows.take(kept)
    return Rows(request, rows, subjects, positions, len(table), files, notices, excluded, taken)


def _model_columns(request: StudyRequest, table: Table) -> list[str]:
    terms = parse_terms(request.formula, table) if request.formula else []
    return [*(factor.column for term in terms for factor in term), *named_columns(request)]


def _select(table: Table, request: StudyRequest, notices: list[str]) -> Table:
    rows, reasons = select_rows(table, request.select), list(request.select)
    for name, comparison, _ in map(parse_condition, request.select):
        if comparison[0] in "<>":  # a code of 999 meets age>=60
            notices += missing_code_notices(rows, rows.require(name), rows.numbers(name))
    if request.levels and request.variable:
        if len(set(map(level_key, request.levels))) < max(2, len(request.levels)):
            raise InputError(f"--levels takes different groups, not {listing(request.levels)}.")
        wanted = has_level(rows, request.variable, request.levels)
        others = rows.take(i for i, own in enumerate(wanted) if not own)
        if unwanted := categories(others, request.variable, []):
            reasons.append(f"{request.variable} is not {listing(unwanted.values())}")
        # A row with no group might belong to either, so it counts as missing and not as unwanted.
        rows = rows.take(
            i for i, c in enumerate(rows.column(request.variable)) if wanted[i] or not c
        )
    if len(rows) < len(table):
        notices.append(f"{len(rows)} of {len(table)} rows were selected ({'; '.join(reasons)}).")
    return rows


def _subjects(rows: Table, request: StudyRequest, id_column: str | None) -> list[str]:
    """Each row's name. Only repeated measures share one, and pairs only between conditions."""
    column = request.paired if isinstance(request.paired, str) else id_column
    if column is None and isinstance(request.subject, str):
        column = request.subject
    cells = rows.column(column) if column else [""] * len(rows)
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(fold(cell), cell) for cell in cells]
    names = [name or f"row {line}" for name, line in zip(names, rows.lines, strict=True)]
    if request.subject:
        return names
    # Repeated measures name the person as the block, and differ in the variable.
    repeats = request.paired or (request.blocks and rows.find(str(request.blocks)) == id_column)
    conditions = rows.column(request.variable) if repeats and request.variable else [""] * len(rows)
    lines = defaultdict(list)
    for name, condition, line in zip(names, conditions, rows.lines, strict=True):
        lines[name, level_key(condition)].append(line)
    if twice := [f"{name} (rows {listing(own)})" for (name, _), own in lines.items() if own[1:]]:
        raise InputError(
            f"Column '{column}' of {rows.source} has duplicate IDs: {listing(twice)}. Keep one row "
            "per person, with --select if need be, or one per condition with --paired. For "
            "any number of scans per person, name the column of people with --subject."
        )
    return names


def _names_of_images(images: list[Match]) -> list[str] | None:
    """Where a table has no IDs, the shortest part of the images' paths that tells them apart."""
    sources = [image for image in images if isinstance(image, Source)]
    paths = [source.path for source in sources]
    folder = common_folder(paths)
    for names in (
        [f"volume {source.volume + 1}" for source in sources if source.volume is not None],
        [found[-1] for path in paths if (found := re.findall(r"sub-[^\W_]+", path))],
        [splitext_addext(path)[0].removeprefix(folder).lstrip(os.sep) for path in paths],
    ):
        if len(set(names)) == len(images):
            return names
    return None


def _gaps(rows: Table, columns: list[str], files: dict[str, list[Match]]) -> dict[int, list[str]]:
    """What each incomplete row lacks."""
    gaps = defaultdict(list)
    for name in dict.fromkeys(columns):
        for row, cell in enumerate(rows.column(name)):
            if not cell:
                gaps[row].append(f"no value for {name}")
    for name, matches in files.items():
        for row, match in enumerate(matches):
            if isinstance(match, str):
                gaps[row].append(f"no {name}: {match}" if match else f"no {name}")
    return dict(gaps)


def _add_lone_partners(gaps: dict[int, list[str]], people: list[str]) -> None:
    complete = defaultdict(list)
    for row, person in enumerate(people):
        if row not in gaps:
            complete[person].append(row)
    gaps |= {own[0]: ["the other image is missing"] for own in complete.values() if len(own) == 1}


def _report_gaps(excluded: list[dict[str, str]], rows: Table, drop_missing: bool) -> list[str]:
    if not excluded:
        return []
    count = f"{len(excluded)} of {len(rows)} rows"
    if drop_missing and len(excluded) < len(rows):
        names = listing(dict.fromkeys(entry["subject"] for entry in excluded), 20)
        return [f"{count} were left out for a missing value or file: {names}."]
    entries = listing((f"{entry['subject']} ({entry['reason']})" for entry in excluded), 20)
    mend = "Complete them, or leave these people out with --drop-missing."
    if len(excluded) == len(rows):
        mend = "Check the columns and the paths; those in a table are relative to its folder."
    raise InputError(f"Something is missing in {count} of {rows.source}: {entries}. {mend}")
