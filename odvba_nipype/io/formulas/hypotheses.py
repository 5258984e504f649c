"""What ``--test`` asks of a model: a term, or a comparison of levels within one."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.factors import Factor
from odvba_nipype.io.formulas.model import INTERCEPT, Columns, Effect, Model
from odvba_nipype.io.formulas.syntax import Term, parse_terms
from odvba_nipype.io.formulas.transforms import Step
from odvba_nipype.io.tables.select import level_key
from odvba_nipype.io.tables.table import Table, fold, listing

_VERSUS = re.compile(r"[<>-]|\svs\.?\s")
_TWICE = re.compile(r"\s*(.+?)\[(.+)\]\s*([<>-])\s*\1\[(.+)\]\s*")


@dataclass(frozen=True)
class Comparison:
    """The mean of some levels of a factor against the mean of others, by their positions."""

    factor: Factor
    first: tuple[int, ...]
    second: tuple[int, ...]

    @property
    def sides(self) -> tuple[str, str]:
        """Both sides in words."""
        first, second = ([self.factor.levels[i] for i in own] for own in (self.first, self.second))
        return " and ".join(first), " and ".join(second)

    def coded(self) -> tuple[Columns, Columns]:
        """The factor's column for this difference, and those for all the other differences."""
        weights = np.zeros(len(self.factor.levels))
        weights[list(self.first)] = 1 / len(self.first)
        weights[list(self.second)] = -1 / len(self.second)
        others = np.linalg.svd([np.ones(len(weights)), weights])[2][2:]
        label, rows = self.factor.label, self.factor.raw
        own = {f"{label}[{' - '.join(self.sides)}]": weights[rows] / (weights @ weights)}
        return own, {f"{label}[other {i + 1}]": other[rows] for i, other in enumerate(others)}


@dataclass(frozen=True)
class Hypothesis:
    """That a term, or one comparison within it, is zero. ``name`` is the user's, if any."""

    term: Effect
    comparison: Comparison | None = None
    name: str = ""

    @property
    def identity(self) -> object:
        """What two spellings of one test share. Its two directions are one test."""
        own = self.comparison
        if own is None or len(own.factor.levels) == 2:
            return self.term
        return self.term, own.factor, frozenset(map(frozenset, (own.first, own.second)))

    def label(self, model: Model) -> str:
        """What messages and the report call the test."""
        own = self.comparison
        labels = (
            f"{f.label}[{' > '.join(own.sides)}]" if own and own.factor is f else f.label
            for f in model.ordered(self.term)
        )
        return ":".join(labels) or "the mean"

    def split(self, model: Model) -> tuple[Columns, Columns]:
        """The tested columns, and the rest of the model."""
        effects = [self.term] if self.comparison else model.effects_of(self.term)
        tested: Columns = {}
        nuisance: Columns = {}
        for effect in model.effects:
            if effect not in effects:
                nuisance |= model.columns(effect)
            elif self.comparison is None:
                tested |= model.columns(effect)
            else:
                own, others = self.comparison.coded()
                tested |= model.columns(effect, {self.comparison.factor: own})
                if others:
                    nuisance |= model.columns(effect, {self.comparison.factor: others})
        return tested, nuisance


def read_hypotheses(text: str, model: Model, table: Table) -> list[Hypothesis]:
    """The tests of one entry of ``--test``: ``dx:age``, ``dx[AD > CN]`` or ``name=dx[AD > CN]``."""
    named = re.fullmatch(r"\s*(\w+)\s*=(.+)", text)
    if named and table.find(text) is None:
        found = read_hypotheses(named[2], model, table)
        return [replace(hypothesis, name=named[1]) for hypothesis in found]
    if fold(text) in ("1", "intercept") and table.find(text) is None:
        return [Hypothesis(INTERCEPT)]
    if twice := _TWICE.fullmatch(text):
        text = f"{twice[1]}[{twice[2]} {twice[3]} {twice[4]}]"
    for factor in model.factors:
        start = re.search(rf"(?:^|:)\s*`?{re.escape(factor.column)}`?\s*(\[.*\])", text, re.I)
        if start and table.find(text) is None:
            rest = text[: start.start(1)] + text[start.end(1) :]
            return [_compared(text, start[1][1:-1], factor, rest, model, table)]
    if table.find(text) is None and (owner := _owner_of_levels(text, model)):
        return [_compared(text, text, owner, f"`{owner.column}`", model, table)]
    if not (terms := parse_terms(text, table, "--test")):
        raise InputError(f"--test '{text}' names no term. {_choices(model)}")
    return [Hypothesis(_find(term, model, model.terms, text)) for term in terms]


def with_pairs(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """After each test of a term with three or more groups, that of every two of them."""
    found = []
    for hypothesis in hypotheses:
        found.append(hypothesis)
        many = [factor for factor in hypothesis.term if len(factor.levels) > 2]
        for factor in sorted(many, key=lambda own: own.label) if not hypothesis.comparison else ():
            pairs = combinations(range(len(factor.levels)), 2)
            found += [Hypothesis(hypothesis.term, Comparison(factor, (a,), (b,))) for a, b in pairs]
    if len(found) == len(hypotheses):
        raise InputError(
            "--pairwise compares three or more groups, and nothing that is tested has so many. "
            "Leave it out or, if numbers stand for groups, name their column with --categorical."
        )
    return found


def _owner_of_levels(text: str, model: Model) -> Factor | None:
    """The factor of a comparison that does not name it, such as ``AD > CN``."""
    sides = [(text[: mark.start()], text[mark.end() :]) for mark in _VERSUS.finditer(text)]
    owners = [f for f in model.factors if any(_levels(a, f) and _levels(b, f) for a, b in sides)]
    if len(owners) > 1:
        raise InputError(
            f"--test '{text}' compares levels that {listing(f.column for f in owners)} all have. "
            f"Say which is meant, as in '{owners[0].column}[{text}]'."
        )
    return owners[0] if owners else None


def _choices(model: Model) -> str:
    return (
        f"The model's terms are: {listing(map(model.label, model.terms), 20)}. Levels are compared "
        "as in 'group[A > B]'."
    )


def _find(term: Term, model: Model, among: tuple[Effect, ...], text: str) -> Effect:
    """A term as it is spelled or, if only one can be meant, by its columns alone."""
    labels = {own.column if own.steps == (Step("C"),) else str(own) for own in term}
    columns = sorted(own.column for own in term)
    found = [effect for effect in among if {factor.label for factor in effect} == labels]
    if not found and labels == set(columns):
        found = [effect for effect in among if sorted(f.column for f in effect) == columns]
    if len(found) != 1:
        raise InputError(f"--test '{text}' is not a term of the model. {_choices(model)}")
    return found[0]


def _compared(
    text: str, inside: str, factor: Factor, rest: str, model: Model, table: Table
) -> Hypothesis:
    terms = parse_terms(rest, table, "--test")
    if len(terms) != 1:
        raise InputError(f"--test '{text}' must compare levels within one term. {_choices(model)}")
    term = _find(terms[0], model, tuple(model.effects), text)
    factor = next(own for own in model.ordered(term) if own.column == factor.column)
    if not factor.levels:
        raise InputError(
            f"--test '{text}' compares levels, but '{factor.column}' is taken as a number. If its "
            f"values are codes, give --categorical {factor.column}."
        )
    # Levels may hold dashes and commas themselves, so every reading is tried.
    readings = set()
    for mark in _VERSUS.finditer(inside):
        first, second = (
            _levels(inside[: mark.start()], factor),
            _levels(inside[mark.end() :], factor),
        )
        if first and second and len({*first, *second}) == len(first + second):
            readings.add((second, first) if mark[0] == "<" else (first, second))
    if len(readings) != 1:
        raise InputError(
            f"--test '{text}' is not one comparison of different levels. Write it like "
            f"'{factor.column}[{factor.levels[0]} > {factor.levels[1]}]'. The levels are: "
            f"{listing(factor.levels)}."
        )
    return Hypothesis(term, Comparison(factor, *readings.pop()))


def _levels(text: str, factor: Factor) -> tuple[int, ...]:
    """The positions of one level or of a list of them; none if any is unknown."""
    positions = {level_key(level): i for i, level in enumerate(factor.levels)}
    for names in ([text], text.split(",")):
        keys = [level_key(name.strip()) for name in names]
        if all(key in positions for key in keys):
            return tuple(positions[key] for key in keys)
    return ()
