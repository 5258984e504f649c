"""Categories in a table, and the choice of its rows."""

import operator
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.numbers import parse_number, plain_number
from odvba_nipype.io.tables.table import Table, fold, listing, means_missing

_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def natural_key(text: str) -> list[str | int]:
    """Sort ``site2`` before ``site10``."""
    parts = re.split(r"(\d+)", fold(text))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def level_key(cell: str) -> str | float:
    """What two spellings of one category share.

    >>> level_key("Patient") == level_key("patient"), level_key("1.0") == level_key("1")
    (True, True)
    """
    number = plain_number(cell)
    return fold(cell) if number is None else number


def categories(table: Table, name: str, notices: list[str]) -> dict[str | float, str]:
    """The categories of a column in sorted order: each key with its most usual spelling."""
    spellings = defaultdict(list)
    for cell, _ in Counter(filter(None, table.column(name))).most_common():
        spellings[level_key(cell)].append(cell)
    if mixed := [" = ".join(cells) for cells in spellings.values() if len(cells) > 1]:
        notices.append(f"In column '{name}', these were taken to be the same: {listing(mixed)}.")
    numbers = sorted(key for key in spellings if isinstance(key, float))
    words = sorted((key for key in spellings if isinstance(key, str)), key=natural_key)
    names: dict[str | float, str] = {key: f"{key:.15g}" for key in numbers}
    return names | {key: spellings[key][0] for key in words}


def has_level(table: Table, name: str, levels: Sequence[str]) -> list[bool]:
    """Which rows hold one of ``levels``. A level that no row holds is taken for a slip."""
    keys = [level_key(cell) for cell in table.column(name)]
    if unknown := [level for level in levels if level and level_key(level) not in keys]:
        known = listing(categories(table, name, []).values())
        raise InputError(
            f"No row of {table.source} has '{unknown[0]}' in column '{name}'. It holds: {known}."
        )
    wanted = set(map(level_key, levels))
    return [key in wanted for key in keys]


def parse_condition(condition: str) -> tuple[str, str, str]:
    """Split ``age>=60`` into column, comparison and value."""
    if parts := _CONDITION.fullmatch(condition):
        return parts[1], parts[2], parts[3]
    raise InputError(
        f"--select '{condition}' is not a condition. Write it like 'site=A,B', 'site!=C' or "
        "'age>=60', in quotes."
    )


def select_rows(table: Table, conditions: Sequence[str]) -> Table:
    """The rows that meet every condition. A missing value meets only ``!=``."""
    # Equalities go first, so that 'age!=89+' clears the way for 'age>60' in either order.
    parsed = sorted(map(parse_condition, conditions), key=lambda parts: parts[1] in _ORDERINGS)
    selected = table
    for name, comparison, value in parsed:
        if comparison in _ORDERINGS:
            keep = _compare(selected, name, comparison, value)
        else:
            levels = [level.strip() for level in value.split(",")]
            found = has_level(table, name, ["" if means_missing(v) else v for v in levels])
            holds = dict(zip(table.lines, found, strict=True))
            keep = [holds[line] != (comparison == "!=") for line in selected.lines]
        selected = selected.take(i for i, kept in enumerate(keep) if kept)
    if not len(selected):
        raise InputError(f"No row of {table.source} meets --select {' '.join(conditions)}.")
    return selected


def _compare(table: Table, name: str, comparison: str, value: str) -> list[bool]:
    if (bound := parse_number(value)) is None:
        raise InputError(f"--select '{name}{comparison}{value}' needs a number after {comparison}.")
    numbers = table.numbers(name, "Correct them, or name them with --missing-values.")
    return list(_ORDERINGS[comparison](numbers, bound))
