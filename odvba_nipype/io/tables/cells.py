"""From the bytes of a text table or a workbook to rows of trimmed text."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from odvba_nipype.errors import InputError


class Line(NamedTuple):
    """A row that is not empty, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# Each byte that is not UTF-8, as Windows would show it. Rows pasted from elsewhere mix the two.
_WINDOWS_BYTES = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)
}
_NOT_A_TABLE = "is not a table that can be read. Save it as CSV, TSV or xlsx."


def read_bytes(path: str | Path) -> bytes:
    """The content of a user's file."""
    try:
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(content: bytes, path: str | Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text of a file, and a notice if its encoding had to be assumed."""
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if declared is None and content.count(0) > len(content) / 8:
        declared = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    notices = []
    if encoding and declared != encoding and not encoding.lower().startswith("utf"):
        notices.append(f"--encoding had no effect: {Path(path).name} says that it is {declared}.")
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try cp1250 or shift_jis.") from None
    except UnicodeDecodeError:
        if declared:
            raise InputError(f"{path} is not {declared} text. Save it as UTF-8.") from None
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS_BYTES)
        notices.append(
            f"{Path(path).name} is not UTF-8 and was read as Western European (cp1252). "
            "If names look wrong, give --encoding."
        )
    if re.search("[\x00-\x08]", text):
        raise InputError(f"{path} holds binary characters and {_NOT_A_TABLE}")
    return text.translate(_INVISIBLE), notices


def split_text(text: str, path: str | Path) -> tuple[list[Line], str]:
    """Split delimited text, and return the delimiter that gives the most regular table."""
    if stated := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        return _split(text[stated.end() :], stated[1], path), stated[1]
    splits = {mark: _split(text, mark, path) for mark in "\t;|," if mark in text}
    best = max(splits, key=lambda mark: _regularity(splits[mark]), default=None)
    if best is not None and _regularity(splits[best]):
        return splits[best], best
    words = _split(text, " ", path)
    words = [Line(number, [cell for cell in cells if cell]) for number, cells in words]
    if len({len(line.cells) for line in words}) == 1:
        return words, " "
    return _split(text, "\t", path), "\t"


def _split(text: str, delimiter: str, path: str | Path) -> list[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [Line(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None
    return [line for line in lines if any(line.cells)]


def _regularity(lines: list[Line]) -> int:
    """How many rows share the usual width; 0 unless one of them could be a header."""
    widths = Counter(len(line.cells) for line in lines if len(line.cells) > 1)
    for width, count in widths.most_common(1):
        # A lone column of numbers with decimal commas has no words on either side of them.
        wide = (line.cells for line in lines if len(line.cells) > 1)
        if width > 2 or any(char.isalpha() for cells in wide for char in "".join(cells)):
            return count if 3 * count >= len(lines) else 0
    return 0


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a spreadsheet's, whatever the file is called."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, path: str | Path) -> dict[str, list[Line]]:
    """The visible sheets of an xlsx workbook that hold anything, with formulas as their values."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl does not keep
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {s.title: _sheet_lines(s) for s in book if s.sheet_state == "visible"}
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise InputError(f"{path} {_NOT_A_TABLE}") from None
    return {title: lines for title, lines in sheets.items() if lines}


def _sheet_lines(sheet: Any) -> list[Line]:
    sheet.reset_dimensions()  # some programs record a range that leaves rows out
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    lines = (Line(number, [cell_text(value) for value in row]) for number, row in rows)
    return [line for line in lines if any(line.cells)]


def cell_text(value: Any) -> str:
    """A value as it would stand in a text table.

    >>> [cell_text(value) for value in (7.0, 0.25, None, " a ")]
    ['7', '0.25', '', 'a']
    """
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).translate(_INVISIBLE).strip()
