"""Columns of numbers that may not mean what they are taken to mean."""

import re

import numpy as np

from odvba_nipype.io.tables.numbers import plain_number
from odvba_nipype.io.tables.table import Table, listing

# What statistics packages and case report forms put for "missing", "refused" and "not done".
_CODE = re.compile(r"-?(9+[5-9]|9|88+|77+|666+)(\.9+)?|-[1-8]")
_SOUNDS_CATEGORICAL = re.compile(r"site|scanner|cent(er|re)|batch|cohort|race|ethnic", re.I)
_SOUNDS_MEASURED = re.compile(r"(?<![a-z])(year|yr|month|week|day|hour|age)s?(?![a-z])", re.I)
_SOUNDS_MISSING = re.compile(r"unk(nown)?|missing|refused|not (known|available|reported)", re.I)
_MOST_CODES = 5


def missing_code_notices(table: Table, name: str, values: np.ndarray) -> list[str]:
    """Name values such as -9999 or 999 that lie far from the rest of a column."""
    distinct = np.unique(values[np.isfinite(values)])
    codes = np.array([value for value in distinct if _CODE.fullmatch(f"{value:.10g}")])
    suspects: list[float] = []
    for code in codes:
        # One code must not hide another: -8 is judged without -9, and both without 999.
        beyond = codes[codes / code >= 1]
        rest = np.setdiff1d(distinct, [*beyond, *codes[np.abs(codes) > 10]])
        suspects += [*beyond] if _stands_apart(code, rest) else []
    suspects = sorted(set(suspects))
    if not suspects:
        return []
    words = [f"{code:.10g}" for code in suspects]
    lines = np.array(table.lines)[np.isin(values, suspects)]
    others = np.setdiff1d(distinct, suspects)
    return [
        f"Column '{name}' holds {listing(words)} (row{'s' * (len(lines) > 1)} {listing(lines, 5)}) "
        f"beside values from {others[0]:.6g} to {others[-1]:.6g}. If that stands for a missing "
        f"value, give --missing-values {' '.join(words)} --drop-missing."
    ]


def missing_level_notices(table: Table, name: str) -> list[str]:
    """The same for categories, where a code or a word such as "unknown" would be one more group."""
    cells = table.column(name)
    numbers = [plain_number(cell) for cell in cells]
    if None not in numbers:
        return missing_code_notices(table, name, np.array(numbers))
    return [
        f"In column '{name}', '{word}' was taken as a category. If it stands for a missing value, "
        f"give --missing-values '{word}' --drop-missing."
        for word in sorted(filter(_SOUNDS_MISSING.fullmatch, set(cells)))
    ]


def _stands_apart(code: float, rest: np.ndarray) -> bool:
    if len(rest) < 2:
        return False
    gap, spread = max(rest[0] - code, code - rest[-1]), rest[-1] - rest[0]
    if code < 0 <= rest[0]:  # the only negative value of an age, a count or a score
        return code <= -9 or gap > spread / 4 > 1 or gap > 3 * spread
    return gap > (3 if abs(code) < 10 else 1) * spread


def slope_notices(name: str, values: np.ndarray) -> list[str]:
    """Ask whether a few small whole numbers, such as 1, 2 and 3, are the codes of categories."""
    distinct = np.unique(values)
    if len(distinct) <= 2 or (distinct % 1).any():
        return []
    few = len(distinct) <= min(_MOST_CODES, len(values) / 2) and np.abs(distinct).max() <= 9
    if not (_SOUNDS_CATEGORICAL.match(name) or (few and not _SOUNDS_MEASURED.search(name))):
        return []
    return [
        f"Column '{name}' holds only {listing((f'{v:.0f}' for v in distinct), 6)}, and was taken "
        f"as a number, with a slope. Is it categorical? Then give --categorical {name}."
    ]
