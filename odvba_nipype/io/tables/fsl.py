"""FSL's design.mat, design.con and design.grp."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odvba_nipype.core.design.checks import check_independent, independent_columns
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.cells import decode, read_bytes
from odvba_nipype.io.tables.numbers import parse_number
from odvba_nipype.io.tables.table import fold, listing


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
    matrix = read_rows(path, n_rows).matrix
    if matrix.shape[1] != 1:
        raise InputError(f"{path} has {matrix.shape[1]} columns. Blocks take one, of numbers.")
    return matrix[:, 0]


def fsl_design(
    model: Vest, contrasts: Vest, choice: str | int | None, subjects: list[str], notices: list[str]
) -> Design:
    """The design whose test is that of one t contrast, with the rest of the model as nuisance."""
    matrix = model.matrix
    if contrasts.matrix.shape[1] != matrix.shape[1]:
        raise InputError(
            f"{contrasts.path} has {contrasts.matrix.shape[1]} columns, but {model.path} has "
            f"{matrix.shape[1]}. They must be of the same design."
        )
    check_independent(matrix, [f"EV{i + 1}" for i in range(matrix.shape[1])])
    row = _choose(matrix, contrasts, choice, notices)
    weights, name = contrasts.matrix[row], contrasts.header.get(f"ContrastName{row + 1}", "")
    tested, nuisance, names = _partition(matrix, weights)
    kept = [i - 1 for i in independent_columns(_after_ones(nuisance))[1:]]
    covariates, covariate_names = nuisance[:, kept] if kept else None, tuple(names[i] for i in kept)
    common = (covariates, covariate_names)
    if np.ptp(tested) == 0:
        notices.extend(_mean_notices(tested, nuisance))
        return Design(tuple(subjects), "one_sample", np.ones(len(tested)), "mean", (), *common)
    if not _spans_constant(matrix):
        notices.append(f"{Path(model.path).name} has no mean; one was added, as by randomise -D.")
    if len(np.unique(tested)) == 2:
        second = (tested == tested.min()) * 1.0
        return Design(tuple(subjects), "groups", second, "group", _levels(weights, name), *common)
    used = np.flatnonzero(weights)
    if len(used) > 1:
        notices.append(
            f"Contrast {row + 1} does not split all subjects into two groups, so its weighted sum "
            "of EVs was tested as a continuous variable."
        )
    variable = name or (f"EV{used[0] + 1}" if weights.sum() > 0 else f"contrast{row + 1}")
    return Design(tuple(subjects), "continuous", tested, variable, (), *common)


def _partition(matrix: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Rewrite a model as one column whose coefficient is the contrast, and the nuisance.

    The nuisance spans the fits under the null hypothesis, ``matrix @ b`` with ``weights @ b = 0``.
    """
    pivot = np.flatnonzero(weights)[0]
    others = [i for i in range(len(weights)) if i != pivot]
    nuisance = matrix[:, others] - np.outer(matrix[:, pivot], weights[others] / weights[pivot])
    tested = (matrix * weights).sum(axis=1) / (weights @ weights)
    return tested, nuisance, [f"EV{i + 1}" for i in others]


def _after_ones(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(columns)), columns])


def _spans_constant(columns: np.ndarray) -> bool:
    return len(independent_columns(_after_ones(columns))) <= columns.shape[1]


def _is_testable(matrix: np.ndarray, weights: np.ndarray) -> bool:
    """A difference, a slope or the mean of all, but not the mean of only some subjects."""
    if not weights.any():
        return False
    tested, nuisance, _ = _partition(matrix, weights)
    return np.ptp(tested) == 0 or _spans_constant(nuisance) or not _spans_constant(matrix)


def _choose(
    matrix: np.ndarray, contrasts: Vest, choice: str | int | None, notices: list[str]
) -> int:
    """The row to test. A row and its negative are the two directions of one test."""
    rows = contrasts.matrix
    names = [contrasts.header.get(f"ContrastName{i + 1}", "") for i in range(len(rows))]
    titles = [
        f"{i + 1} ({name or ' '.join(f'{w:g}' for w in rows[i])})" for i, name in enumerate(names)
    ]
    asked = list(range(len(rows)))
    if choice is not None:
        asked = [i for i in asked if str(choice) == str(i + 1)] or [
            i for i in asked if fold(str(choice)) == fold(names[i])
        ]
        if not asked:
            raise InputError(f"{contrasts.path} has no contrast '{choice}': {listing(titles)}.")
    testable = [i for i in asked if _is_testable(matrix, rows[i])]
    if not testable:
        raise InputError(
            f"{contrasts.path}: contrast {listing(titles[i] for i in asked)} is not a difference, "
            "a slope or the mean of all subjects. For one group's mean, run --one-sample on its "
            "images."
        )
    tests = [i for i in testable if not any(_parallel(rows[i], rows[j]) for j in testable if j < i)]
    if len(tests) > 1:
        raise InputError(
            f"{contrasts.path} holds {len(tests)} different tests: "
            f"{listing(titles[i] for i in tests)}. Run each with --contrast NUMBER and a results "
            "folder of its own; a run covers both directions."
        )
    if skipped := [titles[i] for i in asked if i not in testable]:
        notices.append(
            f"Contrast {titles[tests[0]]} was tested. Contrast {listing(skipped)} was not: the "
            "mean of one group needs a one-sample analysis of its own."
        )
    return tests[0]


def _parallel(first: np.ndarray, second: np.ndarray) -> bool:
    return len(independent_columns(np.column_stack([first, second]))) == 1


def _levels(weights: np.ndarray, name: str) -> tuple[str, str]:
    """Name the groups as the contrast's title does, or else by their EVs."""
    sides = [side.strip() for side in re.split(r"[<>]", name)]
    if len(sides) == 2 and all(sides) and fold(sides[0]) != fold(sides[1]):
        return (sides[0], sides[1]) if ">" in name else (sides[1], sides[0])
    high, low = ("".join(f"EV{i + 1}" for i in np.flatnonzero(s * weights > 0)) for s in (1, -1))
    if high and low:
        return high, low
    return (f"high{high}", f"low{high}") if high else (f"low{low}", f"high{low}")


def _mean_notices(tested: np.ndarray, nuisance: np.ndarray) -> list[str]:
    notices = []
    if tested[0] < 0:
        notices.append("The contrast is of a negative mean: see the negative direction.")
    if (np.abs(nuisance.mean(axis=0)) > 0.01 * nuisance.std(axis=0)).any():
        notices.append(
            "The covariates were centred, so the mean is tested at their average and not, as "
            "randomise would, where they are zero."
        )
    return notices
