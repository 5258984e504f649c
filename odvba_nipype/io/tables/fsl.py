"""The tests of an FSL design: its t contrasts and its F tests."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    contrast_rows: str = "auto",
) -> list[Design]:
    """A design for each t contrast, or for the chosen one, and then for each F test.

    Parameters
    ----------
    ftests
        Lists of rows.
    contrast_rows
        With ``all``, a row and its negative are the two directions of one test, and with ``each``
        they are two tests. ``auto`` is ``all``, less the group means beside a single other test.
    """
    matrix = model.matrix
    if contrasts.matrix.shape[1] != matrix.shape[1]:
        raise InputError(
            f"{contrasts.path} has {contrasts.matrix.shape[1]} columns, but {model.path} has "
            f"{matrix.shape[1]}. They must be of the same design."
        )
    check_independent(matrix, [f"EV{i + 1}" for i in range(matrix.shape[1])])
    tests = _Tests(model, contrasts, tuple(subjects), notices)
    asked = tests.choose(choice)
    if contrast_rows == "auto" and not ftests:
        asked = tests.without_wizard_means(asked)
    rows = tests.distinct(asked, by_sign=contrast_rows == "each")
    tests.note_repeats(asked)
    designs = list(map(tests.t_test, rows))
    if len(rows) + len(ftests) > 1:
        designs = [tests.named(own, row) for own, row in zip(designs, rows, strict=True)]
    elif designs[0].continuous and np.count_nonzero(contrasts.matrix[rows[0]]) > 1:
        notices.append(
            f"Contrast {rows[0] + 1} does not split all subjects into two groups, so its weighted "
            "sum of EVs was tested as a continuous variable."
        )
    return designs + [tests.f_test(number, own) for number, own in enumerate(ftests, start=1)]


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

    def alignment(self, row: int, other: int) -> int:
        """1 if a row is a positive multiple of another, -1 if a negative one, and else 0."""
        pair = self.contrasts.matrix[[row, other]]
        return int(np.sign(pair[0] @ pair[1])) * (len(independent_columns(pair.T)) == 1)

    def distinct(self, rows: list[int], by_sign: bool = False) -> list[int]:
        """The rows that are no multiple of an earlier one or, ``by_sign``, no positive one."""
        same = (1,) if by_sign else (1, -1)
        return [i for i in rows if not any(self.alignment(i, j) in same for j in rows if j < i)]

    def note_repeats(self, rows: list[int]) -> None:
        if repeats := sorted(set(rows) - set(self.distinct(rows, by_sign=True))):
            self.notices.append(
                f"In {Path(self.contrasts.path).name}, contrast "
                f"{listing(map(self.title, repeats))} repeats an earlier one and was tested once."
            )

    def choose(self, choice: str | int | None) -> list[int]:
        """The rows that are asked for and can be tested."""
        weights, path = self.contrasts.matrix, self.contrasts.path
        asked = every = list(range(len(weights)))
        if choice is not None:
            asked = [i for i in every if str(choice) == str(i + 1)] or [
                i for i in every if fold(str(choice)) == fold(self.name(i))
            ]
            if not asked:
                known = listing(map(self.title, every))
                raise InputError(f"{path} has no contrast '{choice}': {known}.")
        problems = {
            i: f"contrast {self.title(i)} {problem}" for i in asked if (problem := self._problem(i))
        }
        if len(problems) == len(asked):
            raise InputError(f"{path}: {listing(problems.values())}.")
        self.notices += [
            f"In {Path(path).name}, {problem}. It was not tested." for problem in problems.values()
        ]
        return [i for i in asked if i not in problems]

    def _problem(self, row: int) -> str | None:
        weights = self.contrasts.matrix[row]
        if not weights.any():
            return "has only zeros, and is not a difference, a slope or a mean"
        size = np.count_nonzero(self.model.matrix @ weights)
        if size < MIN_GROUP_SIZE and is_group_mean(self.model.matrix, weights):
            return f"is the mean of only {size} of the subjects, and needs {MIN_GROUP_SIZE}"
        return None

    def without_wizard_means(self, rows: list[int]) -> list[int]:
        """FEAT's wizard adds each group's mean to a comparison, whether or not it is wanted."""
        means = [i for i in rows if is_group_mean(self.model.matrix, self.contrasts.matrix[i])]
        others = [i for i in rows if i not in means]
        if not means or len(self.distinct(others)) != 1:
            return rows
        self.notices.append(
            f"Contrast {self.title(others[0])} was tested. Contrast "
            f"{listing(map(self.title, means))} was not: to test the groups' means too, give "
            "--contrast-rows all."
        )
        return others

    def named(self, design: Design, row: int) -> Design:
        """One test among several, with its directions called as the file calls their rows."""
        own, every = self.name(row), range(len(self.contrasts.matrix))
        opposite = next((self.name(i) for i in every if self.alignment(i, row) < 0), "")
        if sides := _sides(own):
            names = {"positive": " Gt ".join(sides), "negative": " Gt ".join(sides[::-1])}
            return replace(design, name=names, title=self._titles(row))
        if own and opposite and fold(own) != fold(opposite):
            names = {"positive": own, "negative": opposite}
            return replace(design, name=names, title=names)
        return replace(design, title=self._titles(row)) if own and not design.continuous else design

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
