"""Numbers as they are written with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    )


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The finite number that ``text`` spells with the given decimal mark, if any.

    >>> parse_number("1.234,5", ","), parse_number("1,234.5"), parse_number("89+")
    (1234.5, 1234.5, None)
    """
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\de+\-{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def plain_number(text: str) -> float | None:
    """The number in ``text`` when no column says which decimal mark it has."""
    return parse_number(text, "," if "," in text else ".")


def marks_of(text: str) -> set[str]:
    """The decimal marks under which ``text`` is a number."""
    return {mark for mark in ".," if parse_number(text, mark) is not None}


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with, as ``1,5`` or ``0.125``."""
    found = (marks_of(cell) for cell in set(cells) if "." in cell or "," in cell)
    return {mark for marks in found if len(marks) == 1 for mark in marks}
