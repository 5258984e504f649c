"""FSL's text matrices: design.mat, design.con, design.fts and design.grp."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.cells import decode, read_bytes
from odvba_nipype.io.tables.numbers import parse_number

# What each ending holds, and its option. Text2Vest's users end any of them in .mat or .txt.
_ROLES = {
    ".con": ("t contrasts", "--contrasts"),
    ".fts": ("F tests", "--ftests"),
    ".grp": ("exchangeability blocks", "--blocks"),
}
_FTS_HEADER = {"NumWaves", "NumContrasts", "Matrix"}


class Vest(NamedTuple):
    """A matrix in FSL's text format, and the entries of its header."""

    path: str
    matrix: np.ndarray
    header: dict[str, str]


def read_vest(path: str | Path) -> Vest:
    """Read a matrix as FEAT, Text2Vest or Nipype write it, or one with no header."""
    content = read_bytes(path)
    if content.startswith(b"MATLAB"):
        raise InputError(f"{path} is a MATLAB file. Give FSL's design.mat, which is text.")
    header: dict[str, str] = {}
    rows: list[list[float | None]] = []
    for number, line in enumerate(decode(content, path)[0].splitlines(), start=1):
        if entry := re.fullmatch(r"\s*/(\w+)\s*(.*?)\s*", line):
            header[entry[1]] = entry[2].strip('"').strip()
        elif line.strip() and not line.lstrip().startswith(("%", "#")):
            row = [None if "," in word else parse_number(word) for word in line.split()]
            if None in row:
                raise InputError(f"{path}, line {number}: '{line.strip()}' is not all numbers.")
            if rows and len(row) != len(rows[0]):
                raise InputError(
                    f"{path}, line {number} has {len(row)} values, but the first row has "
                    f"{len(rows[0])}."
                )
            rows.append(row)
    if not rows:
        raise InputError(f"{path} holds no matrix. Write it with Glm or Text2Vest.")
    for name, size in (("NumWaves", len(rows[0])), ("NumPoints", len(rows))):
        if name in header and parse_number(header[name]) != size:
            raise InputError(f"{path} says /{name} {header[name]}, but its matrix has {size}.")
    return Vest(str(path), np.array(rows, dtype=float), header)


def read_rows(path: str | Path, n_rows: int) -> Vest:
    """Read a matrix that must have one row per image."""
    vest = read_vest(path)
    if len(vest.matrix) != n_rows:
        raise InputError(
            f"{path} has {len(vest.matrix)} rows, but there are {n_rows} images. It needs one "
            "row for each, in the same order."
        )
    return vest


def read_blocks(path: str | Path, n_rows: int) -> np.ndarray:
    """Each image's exchangeability block, from a design.grp."""
    check_role(path, "--blocks")
    matrix = read_rows(path, n_rows).matrix
    if matrix.shape[1] != 1:
        raise InputError(f"{path} has {matrix.shape[1]} columns. Blocks take one, of numbers.")
    return matrix[:, 0]


def check_role(path: str | Path, option: str) -> None:
    """Refuse a file whose ending says that it belongs to another option."""
    holds, own = _ROLES.get(Path(path).suffix.lower(), ("", option))
    if own != option:
        raise InputError(f"{path} holds {holds}, so it goes with {own} and not with {option}.")


def read_contrasts(path: str | Path, model: Vest, notices: list[str]) -> Vest:
    """The t contrasts of a model, from a design.con."""
    check_role(path, "--contrasts")
    contrasts = read_vest(path)
    if np.array_equal(contrasts.matrix, model.matrix) and len(model.matrix) > model.matrix.shape[1]:
        raise InputError(f"{path} is the design matrix. Give design.con with --contrasts.")
    rows, header = contrasts.matrix, contrasts.header
    ticks = np.isin(rows, (0, 1)).all() and (rows.sum(axis=1) > 1).any()
    if ticks and Path(path).suffix.lower() != ".con" and set(header) == _FTS_HEADER:
        raise InputError(
            f"{path} looks like a design.fts: rows of zeros and ones that have no names. F tests "
            "go with --ftests. If these are t contrasts, end the file's name in .con."
        )
    if parse_number(header.get("NumContrasts", str(len(rows)))) != len(rows):
        notices.append(
            f"{Path(path).name} says /NumContrasts {header['NumContrasts']}, but has {len(rows)} "
            "rows, which were all read."
        )
    return contrasts


def read_ftests(path: str | Path, contrasts: Vest) -> list[list[int]]:
    """The rows of design.con that make up each F test of a design.fts."""
    check_role(path, "--ftests")
    ticks = read_vest(path).matrix
    if ticks.shape[1] != len(contrasts.matrix):
        raise InputError(
            f"{path} has {ticks.shape[1]} columns, but {contrasts.path} has "
            f"{len(contrasts.matrix)} contrasts. It needs a column for each."
        )
    for number, row in enumerate(ticks, start=1):
        if not (np.isin(row, (0, 1)).all() and contrasts.matrix[row == 1].any()):
            raise InputError(
                f"{path}, F test {number}: a row needs a 1 for each of its contrasts, and a 0 for "
                "every other."
            )
    return [np.flatnonzero(row).tolist() for row in ticks]
