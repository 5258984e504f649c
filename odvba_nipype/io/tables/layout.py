"""Which rows of a file are its header, its comments and its data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.cells import Line
from odvba_nipype.io.tables.numbers import marks_of

_FILE = re.compile(r"\.(nii|img|hdr|mg[hz]|gii)(\.gz)?(,\d+)?$", re.IGNORECASE)


def header_index(lines: Sequence[Line], hits: Callable[[Line], int]) -> int:
    """The early row that names the most expected columns, or else the first that is mostly full."""
    filled = [sum(map(bool, line.cells)) for line in lines]
    usual = Counter(filled).most_common(1)[0][0]
    early = range(min(len(lines), 50))
    return max(early, key=lambda i: (hits(lines[i]), 2 * filled[i] > usual))


def looks_like_data(names: Sequence[str], columns: Sequence[Sequence[str]]) -> bool:
    """Whether a supposed header is one more row: most of it is like the cells below it.

    >>> looks_like_data(["sub-01", "patient"], [["sub-02", "sub-03"], ["control", "patient"]])
    True
    >>> looks_like_data(["code", "2019"], [["a1", "a2"], ["3.5", "4"]])
    False
    """
    alike = unlike = 0
    for name, column in zip(names, columns, strict=True):
        cells = set(column) - {""}
        if not (name and cells):
            continue
        if marks_of(name) or name in cells or _FILE.search(name):
            alike += 1
        elif all(map(marks_of, cells)):
            return False
        elif _shape(name) in map(_shape, cells):
            alike += 1
        else:
            unlike += 1
    return alike > unlike


def is_comment(line: Line) -> bool:
    """Whether a row is a remark, which starts with ``#`` and has no other cell."""
    first, *rest = line.cells
    return first.startswith("# ") and not any(rest)


def fit_row(line: Line, width: int, delimiter: str, path: str | Path) -> list[str]:
    """Pad or trim a row to the header. A workbook's notes beside the table shift no cell."""
    if delimiter and any("\n" in c and c.count(delimiter) >= width - 1 for c in line.cells):
        raise InputError(
            f"{path}: a quote that is not closed joins several rows, up to row {line.number}. "
            "Close or remove it."
        )
    if delimiter and any(line.cells[width:]):
        raise InputError(
            f"{path}, row {line.number}: there are {len(line.cells)} cells under {width} headers. "
            "Put quotes around values that hold the delimiter, such as decimal commas."
        )
    return (line.cells + [""] * width)[:width]


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.casefold())
