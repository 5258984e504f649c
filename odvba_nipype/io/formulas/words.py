"""A hypothesis in words, and what to plot for it."""

from typing import Any

import numpy as np

from odvba_nipype.io.formulas.factors import Factor
from odvba_nipype.io.formulas.hypotheses import Hypothesis
from odvba_nipype.io.formulas.model import Model

ByDirection = dict[str, str]
_SIGNS = {"positive": 1, "negative": -1}


def names(hypothesis: Hypothesis, model: Model, n_tested: int) -> ByDirection:
    """The words of each contrast's name, which file names join: ``control Gt patient``."""
    factors, own = model.ordered(hypothesis.term), hypothesis.name
    stem = own or " By ".join(factor.label for factor in factors)
    if n_tested > 1:
        ending = "Difference" if len(factors) == 1 and factors[0].levels else "Effect"
        return {"any": own or f"{stem} {ending}"}
    if not own and not factors:
        return {"positive": "mean Gt Zero", "negative": "mean Lt Zero"}
    compared = hypothesis.comparison.factor if hypothesis.comparison else None
    if len(factors) == 1 and factors[0].levels:
        compared = factors[0]
    if own or compared is None:
        return {direction: f"{stem} {direction}" for direction in _SIGNS}
    sides = [compared.label + s if s[0].isdigit() else s for s in _sides(hypothesis, compared)]
    rest = "".join(f" By {factor.label}" for factor in factors if factor is not compared)
    return {direction: " Gt ".join(sides[::sign]) + rest for direction, sign in _SIGNS.items()}


def titles(hypothesis: Hypothesis, model: Model, n_tested: int) -> ByDirection:
    """Each contrast in a phrase, such as ``slope of age: control > patient``."""
    factors = model.ordered(hypothesis.term)
    if n_tested > 1:
        return {"any": _effect(hypothesis, model)}
    if not factors:
        return {"positive": "mean > 0", "negative": "mean < 0"}
    # The factor whose levels are compared comes last, and the others say what is compared.
    *inner, last = sorted(factors, key=lambda f: (bool(f.levels), -factors.index(f)))
    what = ", ".join(
        " - ".join(_sides(hypothesis, f, True)) if f.levels else f"slope of {f.label}"
        for f in inner
    )
    if last.levels:
        sides = _sides(hypothesis, last, True)
        found = {direction: " > ".join(sides[::sign]) for direction, sign in _SIGNS.items()}
    else:
        found = {"positive": f"rising with {last.label}", "negative": f"falling with {last.label}"}
    return {direction: f"{what}: {text}" if what else text for direction, text in found.items()}


def sentence(hypothesis: Hypothesis, model: Model, within: bool | None) -> str:
    """What is tested, and where the factors that interact with it are held.

    ``within`` is ``None`` where each person has one image.
    """
    held: dict[Factor, bool] = {}
    for effect in model.effects:
        if effect > hypothesis.term:
            for factor in model.ordered(effect - hypothesis.term):
                held.setdefault(factor, factor.numbers is None or factor in model.centred(effect))
    averaged = [factor.label for factor, centred in held.items() if centred and factor.levels]
    places = [_held(f, centred) for f, centred in held.items() if f.label not in averaged]
    if averaged:
        places.append(f"averaged with equal weights over the levels of {_joined(averaged)}")
    parts = [f"The test is of the {_effect(hypothesis, model)}", *places]
    if within is not None and hypothesis.term:
        parts.append("within people" if within else "between people")
    return ", ".join(parts) + "."


def plot(hypothesis: Hypothesis, model: Model, persons: np.ndarray | None) -> dict[str, Any] | None:
    """What the report draws the data against: numbers or visits along x, and a line per group."""

    def along_x(factor: Factor) -> tuple[bool, bool]:
        return bool(factor.levels), persons is None or not varies(factor.raw, persons).any()

    factors = sorted(model.ordered(hypothesis.term), key=along_x)
    if not factors:
        return None
    partners = [f for e in model.effects if e > hypothesis.term for f in model.ordered(e)]
    others = [f for f in (*factors[1:], *partners) if f.levels and f is not factors[0]]
    by = _shown(others[0]) if others else _halves(factors[1]) if factors[1:] else None
    return {
        "x": _shown(factors[0]),
        "by": by,
        "person": None if persons is None else persons.tolist(),
    }


def varies(columns: np.ndarray, persons: np.ndarray) -> np.ndarray:
    """For each person, whether any column differs between their rows."""
    columns = columns.reshape(len(persons), -1).astype(float)
    first = np.unique(persons, return_index=True)[1]
    differs = np.abs(columns - columns[first][persons]) > 1e-9 * np.ptp(columns, axis=0)
    return np.bincount(persons, differs.any(axis=1)) > 0


def _sides(hypothesis: Hypothesis, factor: Factor, spelled: bool = False) -> list[str]:
    """The two things that a factor compares. A number alone would not say of what."""
    own = hypothesis.comparison
    sides = own.sides if own and own.factor is factor else factor.levels
    return [f"{factor.label} {s}" if spelled and s[0].isdigit() else s for s in sides]


def _effect(hypothesis: Hypothesis, model: Model) -> str:
    factors, own = model.ordered(hypothesis.term), hypothesis.comparison
    if not factors:
        return "mean"
    if len(factors) == 1 and factors[0].levels:
        return f"difference between {_joined(_sides(hypothesis, factors[0], True))}"
    if len(factors) == 1:
        (factor,) = factors
        return f"slope of {factor.label}" if factor.width == 1 else f"curve over {factor.column}"
    if own is None and len(effects := model.effects_of(hypothesis.term)) > 1:
        return f"joint effect of {_joined([model.label(effect) for effect in effects])}"
    labels = [
        f"{f.label} ({' against '.join(own.sides)})" if own and own.factor is f else f.label
        for f in factors
    ]
    return f"interaction of {_joined(labels)}"


def _held(factor: Factor, centred: bool) -> str:
    if not centred:
        return f"where {factor.label} is 0"
    if factor.width > 1:
        return f"averaged over the sample's values of {factor.column}"
    value = factor.raw.mean() if factor.label == factor.column else None
    return f"at the mean of {factor.label}" + ("" if value is None else f" ({value:.4g})")


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _shown(factor: Factor) -> dict[str, Any]:
    if not factor.levels:
        return {"name": factor.column, "values": factor.raw.tolist()}
    order = factor.levels if factor.numbers is None else factor.levels[::-1]
    values = [factor.levels[code] for code in factor.raw]
    return {"name": factor.column, "values": values, "levels": list(order)}


def _halves(factor: Factor) -> dict[str, Any]:
    middle = factor.raw.mean()
    levels = [f"below {middle:.4g}", f"{middle:.4g} or more"]
    values = [levels[int(value >= middle)] for value in factor.raw]
    return {"name": factor.column, "values": values, "levels": levels}
