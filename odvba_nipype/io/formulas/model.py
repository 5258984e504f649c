"""The columns of a formula's model, coded so that no name, order or unit changes a test.

A model is a set of *effects*, each the product of some factors, with sum coding for categories. A
term whose margins are not in the formula brings them along, as in R: in ``dx + dx:age`` the second
term is a slope per group, which is the common slope and the groups' differences from it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from odvba_nipype.core.design.checks import check_independent
from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.factors import Factor
from odvba_nipype.io.tables.table import listing

Effect = frozenset[Factor]
Columns = dict[str, np.ndarray]
INTERCEPT: Effect = frozenset()


@dataclass(frozen=True, eq=False)
class Model:
    """The terms of a formula, evaluated on ``n_rows`` rows."""

    factors: tuple[Factor, ...]
    terms: tuple[Effect, ...]
    n_rows: int

    @cached_property
    def effects(self) -> list[Effect]:
        """Everything that the terms span, the intercept first."""
        spanned = (effect for term in self.terms for effect in self._spanned(term))
        return list(dict.fromkeys([INTERCEPT, *spanned]))

    def effects_of(self, term: Effect) -> list[Effect]:
        """What a term adds to the terms that it contains."""
        lower = {effect for other in self.terms if other < term for effect in self._spanned(other)}
        return [e for e in self._spanned(term) if e == term or e not in (*lower, INTERCEPT)]

    def ordered(self, effect: Iterable[Factor]) -> list[Factor]:
        """Factors in the order of the formula."""
        return sorted(effect, key=self.factors.index)

    def label(self, effect: Effect) -> str:
        """An effect as a formula has it."""
        return ":".join(factor.label for factor in self.ordered(effect)) or "intercept"

    def centred(self, effect: Effect) -> list[Factor]:
        """The numbers of an effect that can be centred without changing the model."""
        centred: list[Factor] = []
        for factor in sorted(effect, key=lambda own: own.label):
            margins = (effect - {factor, *others} for others in _subsets(centred))
            if factor.numbers is not None and all(margin in self.effects for margin in margins):
                centred.append(factor)
        return centred

    def columns(self, effect: Effect, recoded: Mapping[Factor, Columns] | None = None) -> Columns:
        """The named columns of an effect. ``recoded`` replaces some factors' own columns."""
        centred = self.centred(effect)
        parts = [(recoded or {}).get(f) or f.coded(f in centred) for f in self.ordered(effect)]
        return {
            ":".join(name for name, _ in chosen) or "intercept": math.prod(
                (column for _, column in chosen), start=np.ones(self.n_rows)
            )
            for chosen in product(*(part.items() for part in parts))
        }

    def check(self) -> None:
        """Refuse a model that is too large or rank-deficient, and name the columns at fault."""
        widths = {e: math.prod(factor.width for factor in e) for e in self.effects}
        if (total := sum(widths.values())) >= self.n_rows:
            widest = max(widths, key=lambda effect: (widths[effect], len(effect)))
            raise InputError(
                f"{self.n_rows} rows are too few for a model of {total} columns, of which "
                f"'{self.label(widest)}' has {widths[widest]}. Leave terms out."
            )
        for effect in self.effects:
            self._check_cells([f for f in self.ordered(effect) if f.levels])
        columns = {n: c for effect in self.effects[1:] for n, c in self.columns(effect).items()}
        if columns:
            matrix = np.column_stack(list(columns.values()))
            check_independent(without_means(matrix, np.zeros(self.n_rows, int)), list(columns))

    def _check_cells(self, crossed: Sequence[Factor]) -> None:
        if len(crossed) < 2 or frozenset(crossed) not in self.effects:
            return
        present = set(zip(*(factor.raw.tolist() for factor in crossed), strict=True))
        cells = product(*(range(len(factor.levels)) for factor in crossed))
        if empty := [cell_words(crossed, cell) for cell in cells if cell not in present]:
            raise InputError(
                f"The model is rank-deficient: '{self.label(frozenset(crossed))}' needs every "
                f"combination of levels, but nobody has {listing(empty, 3)}. Leave the interaction "
                "out, or choose levels with --select."
            )

    def _spanned(self, term: Effect) -> Iterator[Effect]:
        numeric = frozenset(factor for factor in term if factor.numbers is not None)
        return (numeric.union(some) for some in _subsets(self.ordered(term - numeric)))


def cell_words(factors: Sequence[Factor], cell: Sequence[int]) -> str:
    """A combination of levels, such as ``dx = AD with sex = F``."""
    return " with ".join(f"{f.label} = {f.levels[i]}" for f, i in zip(factors, cell, strict=True))


def without_means(columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Remove each group's mean. What is left of a constant is made exactly zero."""
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    left = columns - (sums / np.bincount(groups)[:, None])[groups]
    return left * (np.abs(left) > 1e-12 * np.abs(columns).max(axis=0))


def _subsets(factors: Sequence[Factor]) -> Iterator[tuple[Factor, ...]]:
    return (some for size in range(len(factors) + 1) for some in combinations(factors, size))
