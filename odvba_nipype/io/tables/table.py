"""Tables as people and spreadsheets save them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables import cells as tables_cells
from odvba_nipype.io.tables.cells import Line
from odvba_nipype.io.tables.layout import fit_row, header_index, is_comment, looks_like_data
from odvba_nipype.io.tables.numbers import evident_marks, marks_of, parse_number, plain_number

ID_COLUMNS = (
    *("participant_id", "subject_id", "participant", "subject", "subj_id", "sub_id", "subj"),
    *("sub", "patient_id", "ptid", "eid", "id"),
)
IMAGE_COLUMNS = (
    *("image", "image_file", "image_path", "images", "img", "nifti", "filename", "filepath"),
    *("file", "path", "map", "scan"),
)
_MISSING = frozenset(("", "n/a", "na", "n.a.", "nan", "#n/a", "<na>", "null", ".", "?"))
_DASHES = ("-", "--", "\u2013", "\u2014")


def fold(text: str) -> str:
    """Text without the differences that a reader would overlook: case, spacing, composition."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def means_missing(text: str) -> bool:
    """Whether text is one of the usual ways to write that a value is missing."""
    return text.casefold() in _MISSING


def listing(items: Iterable[object], limit: int = 10) -> str:
    """Items for a message, cut short where there are many.

    >>> listing("abcd", limit=2)
    'a, b and 2 more'
    """
    names = [str(item) for item in items]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def _name_key(name: str) -> str:
    return re.sub(r"[\s_.\-]", "", fold(name))


@dataclass(frozen=True)
class Table:
    """Named columns of trimmed text, in which a missing value is the empty string.

    Attributes
    ----------
    source
        What messages call the table: its path, if it has one.
    lines
        Each row's number in the file.
    """

    source: str
    names: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    delimiter: str = ""
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]]) -> "Table":
        """A table of lists that were given in Python."""
        if len({len(values) for values in columns.values()}) > 1:
            lengths = listing(f"{name} has {len(values)}" for name, values in columns.items())
            raise InputError(f"The lists need one entry per image, but {lengths}.")
        cells = [_blank_missing(list(map(tables_cells.cell_text, v))) for v in columns.values()]
        rows = tuple(zip(*cells, strict=True))
        return cls("the given lists", tuple(columns), rows, tuple(range(1, len(rows) + 1)))

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """The header of the first of ``names`` that is here, whatever its case and spacing."""
        for name in names:
            found = [own for own in self.names if own == name] or [
                own for own in self.names if own and _name_key(own) == _name_key(name)
            ]
            if len(found) > 1:
                raise InputError(f"{self.source} has {len(found)} columns '{name}'. Rename one.")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> str:
        """The header of a column that must be here."""
        if (found := self.find(name)) is not None:
            return found
        close = get_close_matches(name, self.names, n=1)
        hint = f" Did you mean '{close[0]}'?" if close else ""
        known = listing(filter(None, self.names), 20)
        raise InputError(f"There is no column '{name}' in {self.source}, only {known}.{hint}")

    def column(self, name: str) -> list[str]:
        """The cells of a column."""
        index = self.names.index(self.require(name))
        return [row[index] for row in self.rows]

    def take(self, index: Iterable[int]) -> "Table":
        """The rows at the given positions."""
        index = list(index)
        rows, lines = tuple(self.rows[i] for i in index), tuple(self.lines[i] for i in index)
        return replace(self, rows=rows, lines=lines)

    def without_codes(self, codes: Iterable[object], keep: Iterable[str] = ()) -> "Table":
        """Mark cells as missing: ``-999`` finds ``-999.0`` and ``-999,00`` too.

        In the column of IDs and in those of ``keep``, a number is somebody's name and stays.
        """
        texts = {fold(tables_cells.cell_text(code)) for code in codes}
        if not texts:
            return self
        numbers = {plain_number(text) for text in texts} - {None}
        ids = set(map(_name_key, (*ID_COLUMNS, *keep)))
        columns = []
        for name, cells in zip(self.names, zip(*self.rows, strict=True), strict=True):
            found = {c for c in set(cells) if fold(c) in texts or plain_number(c) in numbers}
            if _name_key(name) in ids:
                found = {cell for cell in found if not cell.isdecimal()}
            columns.append(["" if cell in found else cell for cell in cells])
        return replace(self, rows=tuple(zip(*columns, strict=True)))

    def with_column(self, name: str, cells: Sequence[str]) -> "Table":
        """The table with one more column."""
        rows = tuple((*row, cell) for row, cell in zip(self.rows, cells, strict=True))
        return replace(self, names=(*self.names, name), rows=rows)

    def has_numbers(self, name: str) -> bool:
        """Whether any cell of a column is a number."""
        return any(marks_of(cell) for cell in set(self.column(name)))

    def numbers(self, name: str, mend: str = "Correct them.") -> np.ndarray:
        """A numeric column, with NaN where it is missing. Any other text is an error."""
        cells = self.column(name)
        rows = zip(cells, self.lines, strict=True)
        if wrong := [
            f"'{cell}' (row {line})" for cell, line in rows if cell and not marks_of(cell)
        ]:
            raise InputError(
                f"Column '{name}' of {self.source} holds values that are not numbers: "
                f"{listing(wrong, 5)}. {mend}"
            )
        mark = self._decimal_mark(name, cells)
        return np.array([parse_number(cell, mark) for cell in cells], dtype=float)

    def _decimal_mark(self, name: str, cells: list[str]) -> str:
        """Judge by the column, then by the whole table, and last by the delimiter."""
        own = evident_marks(cells)
        marked = [i for i, cell in enumerate(cells) if "," in cell or "." in cell]
        if len(own) == 1 or not marked:
            return next(iter(own), ".")
        commas = [i for i in marked if "," in cells[i]]
        if not own:
            others = evident_marks(cell for row in self.rows for cell in row)
            if not commas and (others != {","} or self.delimiter != ";"):
                return "."
            if len(commas) == len(marked) and (
                others == {","} or (not others and self.delimiter == ";")
            ):
                return ","
        first = (commas or marked)[0]
        raise InputError(
            f"Column '{name}' of {self.source}: it is not clear whether '{cells[first]}' "
            f"(row {self.lines[first]}) has a decimal mark or a thousands separator. Write the "
            "whole column with one decimal mark and no separators."
        )


def read_table(
    path: str | Path,
    expected: Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    missing_values: Iterable[str] = (),
) -> Table:
    """Read a CSV, TSV or xlsx file.

    Parameters
    ----------
    expected
        Names of columns, which help to tell the header from a title and one sheet from another.
    missing_values
        What else means "missing", besides an empty cell, ``n/a`` and the like.
    """
    wanted = {_name_key(name) for name in (*expected, *ID_COLUMNS, "image")}
    content, name = tables_cells.read_bytes(path), Path(path).name
    if tables_cells.is_workbook(content):
        lines, notices = _pick_sheet(tables_cells.read_sheets(content, path), sheet, wanted, path)
        delimiter, unused = "", encoding and f"--encoding had no effect: {name} is a workbook."
    else:
        text, notices = tables_cells.decode(content, path, encoding)
        lines, delimiter = tables_cells.split_text(text, path)
        unused = sheet and f"--sheet had no effect: {name} is text, not a workbook."
    notices += [unused] if unused else []
    start = header_index(lines, lambda line: _hits(line, wanted)) if lines else 0
    body = [line for line in lines[start + 1 :] if not is_comment(line)]
    if not body:
        raise InputError(f"{path} needs a header row and a row for each subject, but has no rows.")
    names = tuple(lines[start].cells)
    cells = [fit_row(line, len(names), delimiter, path) for line in body]
    columns = [_blank_missing(column) for column in zip(*cells, strict=True)]
    if looks_like_data(_blank_missing(names), columns) and not _names_columns(lines[start]):
        raise InputError(
            f"{path} has no header row: row {lines[start].number} ({listing(names, 4)}) holds "
            "values. Add a first row that names the columns, such as 'participant_id' and 'group'."
        )
    rows, numbers = tuple(zip(*columns, strict=True)), tuple(line.number for line in body)
    table = Table(str(path), names, rows, numbers, delimiter, tuple(notices))
    return table.without_codes(missing_values)


def _hits(line: Line, wanted: set[str]) -> int:
    return len(wanted.intersection(map(_name_key, line.cells)))


def _names_columns(line: Line) -> bool:
    return _hits(line, set(map(_name_key, (*ID_COLUMNS, *IMAGE_COLUMNS)))) > 0


def _blank_missing(cells: Sequence[str]) -> list[str]:
    # Beside "+", a dash is a result (amyloid +/-).
    missing = _MISSING.union(() if "+" in cells else _DASHES)
    return ["" if cell.casefold() in missing else cell for cell in cells]


def _pick_sheet(
    sheets: dict[str, list[Line]], name: str | None, wanted: set[str], path: str | Path
) -> tuple[list[Line], list[str]]:
    if name is not None:
        if named := [lines for title, lines in sheets.items() if fold(title) == fold(name)]:
            return named[0], []
        raise InputError(f"There is no sheet '{name}' in {path}, only {listing(sheets)}.")
    if len(sheets) <= 1:
        return next(iter(sheets.values()), []), []
    best = max(sheets, key=lambda title: max(_hits(line, wanted) for line in sheets[title][:50]))
    notice = f"{Path(path).name} has several sheets; '{best}' was read. --sheet picks another."
    return sheets[best], [notice]
