"""The tests of an FSL design: its t contrasts and its F tests."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odvba_nipype.core.design.checks import MIN_GROUP_SIZE, check_independent, independent_columns
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.partition import after_ones, is_group_mean, partition, spans_constant
from odvba_nipype.io.tables.table import fold, listing
from odvba_nipype.io.tables.vest import Vest, read_blocks, read_rows, read_vest

__all__ = ["Vest", "fsl_design", "fsl_designs", "read_blocks", "read_rows", "read_vest"]


def fsl_designs(
    model: Vest,
    contrasts: Vest,
    choice: str | int | None,
    subjects: list[str],
    notices: list[str],
    ftests: Sequence[Sequence[int]] = (),
) -> list[Design]:
    """A design for each t contrast, or for the chosen one, and then for each F test.

    A row and its negative are the two directions of one test. ``ftests`` are lists of rows.
    """
    matrix = model.matrix
    if contrasts.matrix.shape[1] != matrix.shape[1]:
        raise InputError(
            f"{contrasts.path} has {contrasts.matrix.shape[1]} columns, but {model.path} has "
            f"{matrix.shape[1]}. They must be of the same design."
        )
    check_independent(matrix, [f"EV{i + 1}" for i in range(matrix.shape[1])])
    tests = _Tests(model, contrasts, tuple(subjects), notices)
    rows = tests.distinct(tests.choose(choice, bool(ftests)))
    designs = list(map(tests.t_test, rows))
    designs += [tests.f_test(number, own) for number, own in enumerate(ftests, start=1)]
    if all(design.continuous for design in designs):
        if any(np.count_nonzero(contrasts.matrix[row]) > 1 for row in rows):
            notices.append(
                "A contrast of several EVs that does not split all subjects into two groups is "
                "tested by its weighted sum of EVs, as a continuous variable."
            )
        return designs
    # A run learns all its filters in one way, and ODVBA-C takes only continuous variables.
    return [_as_linear(design) if design.continuous else design for design in designs]


def fsl_design(
    model: Vest, contrasts: Vest, choice: str | int | None, subjects: list[str], notices: list[str]
) -> Design:
    """The design whose test is that of one t contrast, with the rest of the model as nuisance."""
    first, *others = fsl_designs(model, contrasts, choice, subjects, notices)
    if others:
        raise InputError(f"{contrasts.path} holds {1 + len(others)} different tests. Choose one.")
    return first


@dataclass
class _Tests:
    model: Vest
    contrasts: Vest
    subjects: tuple[str, ...]
    notices: list[str]

    def name(self, row: int) -> str:
        return self.contrasts.header.get(f"ContrastName{row + 1}", "")

    def title(self, row: int) -> str:
        weights = " ".join(f"{weight:g}" for weight in self.contrasts.matrix[row])
        return f"{row + 1} ({self.name(row) or weights})"

    def distinct(self, rows: list[int]) -> list[int]:
        """The rows that are no multiple of an earlier one."""
        weights, kept = self.contrasts.matrix, list[int]()
        for row in rows:
            if all(len(independent_columns(weights[[row, own]].T)) == 2 for own in kept):
                kept.append(row)
        return kept

    def choose(self, choice: str | int | None, has_ftests: bool) -> list[int]:
        """The rows to test."""
        weights, path = self.contrasts.matrix, self.contrasts.path
        asked = every = list(range(len(weights)))
        if choice is not None:
            asked = [i for i in every if str(choice) == str(i + 1)] or [
                i for i in every if fold(str(choice)) == fold(self.name(i))
            ]
            if not asked:
                known = listing(map(self.title, every))
                raise InputError(f"{path} has no contrast '{choice}': {known}.")
        if empty := [i for i in asked if not weights[i].any()]:
            problem = f"contrast {listing(map(self.title, empty))} has only zeros"
            if empty == asked:
                raise InputError(f"{path}: {problem}, and is not a difference, a slope or a mean.")
            self.notices.append(f"In {Path(path).name}, {problem} and was not tested.")
        asked = [i for i in asked if i not in empty]
        means = [i for i in asked if is_group_mean(self.model.matrix, weights[i])]
        others = self.distinct([i for i in asked if i not in means])
        # FEAT's wizard adds each group's mean to a comparison, whether or not it is wanted.
        if means and len(others) == 1 and not has_ftests:
            self.notices.append(
                f"Contrast {self.title(others[0])} was tested. Contrast "
                f"{listing(map(self.title, means))} was not: to test the mean of one group, give "
                f"--contrast {means[0] + 1}."
            )
            return others
        return asked

    def t_test(self, row: int) -> Design:
        weights = self.contrasts.matrix[row]
        if is_group_mean(self.model.matrix, weights):
            return self._group_mean(row)
        (tested,), nuisance, names = partition(self.model.matrix, weights[None])
        kept = [i - 1 for i in independent_columns(after_ones(nuisance))[1:]]
        common = (nuisance[:, kept] if kept else None, tuple(names[i] for i in kept))
        if np.ptp(tested) == 0:
            self.notices.extend(_mean_notices(nuisance))
            return Design(self.subjects, "one_sample", np.sign(tested), "mean", (), *common)
        self._note_missing_mean()
        if len(np.unique(tested)) == 2:
            second, levels = (tested == tested.min()) * 1.0, _levels(weights, self.name(row))
            return Design(self.subjects, "groups", second, "group", levels, *common)
        used = np.flatnonzero(weights)
        title = self._titles(row) if len(used) > 1 else None
        own_ev = len(used) == 1 and weights.sum() > 0
        variable = self.name(row) or (f"EV{used[0] + 1}" if own_ev else f"contrast{row + 1}")
        return Design(self.subjects, "continuous", tested, variable, (), *common, title=title)

    def f_test(self, number: int, rows: Sequence[int]) -> Design:
        independent = [rows[i] for i in independent_columns(self.contrasts.matrix[list(rows)].T)]
        tested, nuisance, names = partition(self.model.matrix, self.contrasts.matrix[independent])
        if self._note_missing_mean():
            nuisance, names = after_ones(nuisance), ["intercept", *names]
        titles = listing(map(self.title, rows))
        return Design.linear(
            self.subjects,
            tested.T,
            nuisance,
            tested_names=[self.name(row) or f"contrast{row + 1}" for row in independent],
            nuisance_names=names,
            name={"any": f"ftest{number}"},
            title={"any": f"F test {number}: contrasts {titles}"},
            hypothesis=f"The test is of whether any of the contrasts {titles} differs from zero.",
            variable=f"F test {number}",
        )

    def _group_mean(self, row: int) -> Design:
        tested, nuisance, names = partition(self.model.matrix, self.contrasts.matrix[[row]])
        if (size := np.count_nonzero(tested)) < MIN_GROUP_SIZE:
            raise InputError(
                f"{self.contrasts.path}: contrast {self.title(row)} is the mean of only {size} of "
                f"the subjects, and needs {MIN_GROUP_SIZE}. Choose another with --contrast."
            )
        name = self.name(row) or f"contrast{row + 1}"
        return Design.linear(
            self.subjects,
            tested.T,
            nuisance,
            tested_names=[name],
            nuisance_names=names,
            name={direction: f"{name} {direction}" for direction in ("positive", "negative")},
            title=self._titles(row),
            hypothesis=f"The test is of whether contrast {self.title(row)} differs from zero.",
        )

    def _titles(self, row: int) -> dict[str, str]:
        if sides := _sides(self.name(row)):
            return {"positive": " > ".join(sides), "negative": " > ".join(sides[::-1])}
        stated = f"contrast {self.title(row)}"
        return {"positive": f"{stated} > 0", "negative": f"{stated} < 0"}

    def _note_missing_mean(self) -> bool:
        if missing := not spans_constant(self.model.matrix):
            name = Path(self.model.path).name
            self.notices.append(f"{name} has no mean; one was added, as by randomise -D.")
        return missing


def _as_linear(design: Design) -> Design:
    """The same test as a general linear one."""
    covariates, sides = design.covariate_columns(), _sides(design.variable)
    titles = {direction: design.contrast_title(direction) for direction in design.directions}
    x = {"name": design.variable, "values": design.values.tolist()}
    return Design.linear(
        design.subjects,
        design.values,
        np.column_stack([np.ones(len(design.subjects)), *covariates.values()]),
        tested_names=[design.variable],
        nuisance_names=["intercept", *covariates],
        name=sides and {"positive": " Gt ".join(sides), "negative": " Gt ".join(sides[::-1])},
        title=titles,
        plot={"x": x, "by": None, "person": None},
    )


def _sides(name: str) -> tuple[str, str] | None:
    """The higher and the lower side of a title such as ``control > patient``."""
    sides = [side.strip() for side in re.split(r"[<>]", name)]
    if len(sides) == 2 and all(sides) and fold(sides[0]) != fold(sides[1]):
        return (sides[0], sides[1]) if ">" in name else (sides[1], sides[0])
    return None


def _levels(weights: np.ndarray, name: str) -> tuple[str, str]:
    """Name the groups as the contrast's title does, or else by their EVs."""
    if sides := _sides(name):
        return sides
    high, low = ("".join(f"EV{i + 1}" for i in np.flatnonzero(s * weights > 0)) for s in (1, -1))
    if high and low:
        return high, low
    return (f"high{high}", f"low{high}") if high else (f"low{low}", f"high{low}")


def _mean_notices(nuisance: np.ndarray) -> list[str]:
    if (np.abs(nuisance.mean(axis=0)) > 0.01 * nuisance.std(axis=0)).any():
        return [
            "The covariates were centred, so the mean is tested at their average and not, as "
            "randomise would, where they are zero."
        ]
    return []
