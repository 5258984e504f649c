"""The values of what a formula multiplies: categories, or one or more columns of numbers."""

from dataclasses import dataclass

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.syntax import Expression
from odvba_nipype.io.formulas.transforms import Step
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.columns import category_codes, is_categorical, numeric_column
from odvba_nipype.io.tables.select import categories, level_key
from odvba_nipype.io.tables.suspects import missing_level_notices
from odvba_nipype.io.tables.table import Table, listing


@dataclass(frozen=True, eq=False)
class Factor:
    """One of the things that a term multiplies.

    Attributes
    ----------
    raw
        Each row's position in ``levels`` or, with no levels, its value before any transform.
    levels
        The categories. A column of just two numbers has them too, the higher first, so that its
        results do not depend on whether it is written as numbers or as words.
    numbers
        Rows x columns after the transforms; ``None`` for categories.
    """

    label: str
    column: str
    raw: np.ndarray
    levels: tuple[str, ...] = ()
    numbers: np.ndarray | None = None

    @property
    def width(self) -> int:
        """How many columns the main effect has."""
        return len(self.levels) - 1 if self.numbers is None else self.numbers.shape[1]

    @property
    def center(self) -> np.ndarray:
        """Where the numbers are centred: at their mean, or halfway between two levels."""
        assert self.numbers is not None
        return np.unique(self.numbers).mean() if self.levels else self.numbers.mean(axis=0)

    def coded(self, centred: bool) -> dict[str, np.ndarray]:
        """The named columns. Categories have sum coding: each level against the last."""
        if self.numbers is None:
            sums = np.vstack([np.eye(self.width), -np.ones(self.width)])[self.raw]
            names = (f"{self.label}[{level}]" for level in self.levels[:-1])
            return dict(zip(names, sums.T, strict=True))
        columns = (self.numbers - self.center if centred else self.numbers).T
        if self.width == 1:
            return {self.label: columns[0]}
        return {f"{self.label}[{i + 1}]": column for i, column in enumerate(columns)}


def read_factor(
    expression: Expression, table: Table, request: StudyRequest, notices: list[str]
) -> Factor:
    """The factor of an expression, on rows that have no missing value."""
    name, steps = table.require(expression.column), expression.steps
    if len(found := categories(table, name, [])) < 2:
        raise InputError(
            f"Column '{name}' is constant: every subject in the analysis has "
            f"'{listing(found.values())}'. Leave it out, or check which rows are selected."
        )
    is_variable = request.variable is not None and table.require(request.variable) == name
    if is_variable and request.levels:
        categories(table, name, notices)
        order = [level_key(level) for level in request.levels]
        codes = np.array([order.index(level_key(cell)) for cell in table.column(name)])
        return Factor(name, name, codes, tuple(request.levels))
    named = steps == (Step("C"),) or (is_variable and len(found) == 2)
    if named or (not steps and is_categorical(table, name, request)):
        notices += missing_level_notices(table, name)
        return Factor(name, name, category_codes(table, name, notices), tuple(found.values()))
    if name in map(table.require, request.categorical) or Step("C") in steps:
        raise InputError(
            f"{expression} transforms categories. Choose either numbers or categories."
        )
    values = numeric_column(table, name, notices, as_slope=not steps)
    if not steps and len(found) == 2:
        lower = (values == values.min()).astype(int)
        return Factor(name, name, lower, tuple(found.values())[::-1], values[:, None])
    return Factor(str(expression), name, values, (), _transformed(expression, values, table))


def _transformed(expression: Expression, values: np.ndarray, table: Table) -> np.ndarray:
    numbers = values[:, None]
    for step in expression.steps:
        column = numbers[:, 0]
        if step.name == "log" and (column <= 0).any():
            rows = listing(np.array(table.lines)[column <= 0], 5)
            raise InputError(
                f"{expression} needs values above zero, which these rows of {table.source} do not "
                f"have: {rows}. Correct them, or use another transform."
            )
        if (distinct := len(np.unique(column))) <= (step.size if step.is_last else 1):
            raise InputError(
                f"{expression} needs more than {max(step.size, 1)} different values of "
                f"'{expression.column}', which has {distinct}. Use a simpler curve."
            )
        with np.errstate(all="ignore"):
            numbers = step.apply(column)
        if not np.isfinite(numbers).all():
            raise InputError(f"{expression} overflows. Give '{expression.column}' in larger units.")
    return numbers
