"""Tab-separated tables that are safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from odvba_nipype.io.store import PathLike

_FLOATS = (float, np.floating)
_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: Any) -> str:
    if isinstance(value, _FLOATS):
        return f"{value:.7g}" if math.isfinite(value) else "n/a"
    if value is None:
        return "n/a"
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula. A line break would start a new cell in
        # readers that know no quoting.
        text = " ".join(value.replace("\t", " ").splitlines())
        return f"'{text}" if text.lstrip(' "').startswith(_FORMULA_STARTS) else text
    return str(value)


def write_table(path: PathLike, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Write the named columns of ``rows`` as UTF-8, with ``n/a`` for None, and return the path."""
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return str(path)


def read_table(path: PathLike) -> list[dict[str, str]]:
    """Read what :func:`write_table` wrote, as text."""

    def text(cell: str) -> str:
        guarded = cell.startswith("'") and cell[1:].lstrip(' "').startswith(_FORMULA_STARTS)
        return cell[1:] if guarded else cell

    with open(path, encoding="utf-8", newline="") as file:
        header, *rows = ([text(cell) for cell in row] for row in csv.reader(file, delimiter="\t"))
    return [dict(zip(header, row, strict=True)) for row in rows]


def row_size(row: Mapping[str, Any]) -> int:
    """The voxels and vertices in a row that was read from a table of regions or clusters."""
    counts = (row.get(column) for column in ("voxels", "vertices"))
    return sum(int(count) for count in counts if count and count != "n/a")
