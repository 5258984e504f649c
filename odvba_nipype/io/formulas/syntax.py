"""From the text of a formula to its terms. Nothing in it is ever evaluated.

Names and transforms are read here and replaced by placeholders. formulaic sees only those and the
operators between them, and expands them into terms.
"""

import ast
import re
import unicodedata
from typing import NamedTuple

from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.transforms import CALLS, Step, read_step
from odvba_nipype.io.tables.numbers import marks_of
from odvba_nipype.io.tables.table import Table, listing

_MOST_CHARACTERS, _MOST_TERMS = 2000, 20_000
_QUOTED = r"`(?P<ticked>[^`]+)`|\bQ\(\s*(?P<quote>['\"])(?P<quoted>.+?)(?P=quote)\s*\)"
_NAME = re.compile(r"(?<![\w.])(?!\d+(?![\w.]))[\w.]+")
_QUOTE_HINT = "Join columns by +, * or :, and put `backticks` around an unusual name."


class Expression(NamedTuple):
    """A column, and the transforms that are applied to it in turn."""

    column: str
    steps: tuple[Step, ...] = ()

    def __str__(self) -> str:
        text = self.column
        for step in self.steps:
            text = step.spell(text)
        return text


Term = tuple[Expression, ...]


def parse_terms(text: str, table: Table, option: str = "--formula") -> list[Term]:
    """The terms of a formula but the intercept, main effects first.

    >>> table = Table.of({"dx": [], "body mass": []})
    >>> [[str(factor) for factor in term] for term in parse_terms("dx * log(body mass)", table)]
    [['dx'], ['log(body mass)'], ['dx', 'log(body mass)']]
    """
    try:
        return _Parser(table).terms(text)
    except InputError as error:
        raise InputError(f"{option} '{text[:200]}': {error}") from None


def likely_columns(text: str) -> list[str]:
    """Words of a formula that may name columns, before the table has been read."""
    return [word for word in re.split(r"\s*[-+*:/^(),`~]\s*", text) if word and not marks_of(word)]


class _Parser:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._found: list[Expression] = []

    def terms(self, text: str) -> list[Term]:
        from formulaic import Formula
        from formulaic.errors import FormulaicError

        if len(text) > _MOST_CHARACTERS:
            raise InputError(f"it is longer than {_MOST_CHARACTERS} characters.")
        plain = self._hide_names(unicodedata.normalize("NFC", text)).strip().removeprefix("~")
        _check_characters(plain)
        plain = _NAME.sub(lambda name: self._hold(self._lookup(name[0])), self._hide_calls(plain))
        _check_operators(plain)
        try:
            parsed = [[factor.expr for factor in term.factors] for term in Formula(plain)]
        except (FormulaicError, ValueError, TypeError, RecursionError):
            raise InputError(f"it cannot be read. {_QUOTE_HINT}") from None
        if ["1"] not in parsed:
            raise InputError("every model has an intercept. Take out the 0 or the -1.")
        parsed.remove(["1"])
        if any(not name.startswith("__") for term in parsed for name in term):
            raise InputError("a number is no term. Take it out.")
        terms = [tuple(map(self._lookup, term)) for term in parsed]
        named = set(map(self._lookup, re.findall(r"__\d+", plain)))
        if unused := named.difference(*terms):
            raise InputError(f"{listing(sorted(map(str, unused)))} is in no term. {_QUOTE_HINT}")
        return terms

    def _hold(self, expression: Expression) -> str:
        if expression not in self._found:
            self._found.append(expression)
        return f" __{self._found.index(expression)} "

    def _lookup(self, name: str) -> Expression:
        if re.fullmatch(r"__\d+", name) and int(name[2:]) < len(self._found):
            return self._found[int(name[2:])]
        return self._column(name)

    def _column(self, name: str) -> Expression:
        return Expression(self._table.find(name) or name)

    def _hide_names(self, text: str) -> str:
        """Names in quotes, and the table's names that hold spaces or operators, as they stand."""
        names = sorted(filter(self._is_unusual, self._table.names), key=len, reverse=True)
        bare = "|".join(re.escape(unicodedata.normalize("NFC", name)) for name in names)
        pattern = _QUOTED + (rf"|(?<!\w)(?:{bare})(?!\w)" if names else "")
        return re.sub(
            pattern,
            lambda found: self._hold(self._column(found["ticked"] or found["quoted"] or found[0])),
            text,
            flags=re.IGNORECASE,
        )

    def _is_unusual(self, name: str) -> bool:
        """Not ``a-b`` where a and b are columns too, which is read as a formula."""
        parts = re.split(r"\s*[-+*:/]\s*", name)
        composed = len(parts) > 1 and all(part in self._table.names for part in parts)
        lettered = any(char.isalpha() for char in name)
        return lettered and not (name.isidentifier() or composed)

    def _hide_calls(self, text: str) -> str:
        """Replace each transform, the innermost first."""
        while call := re.search(r"([\w.]+)\s*\(([^()]*)\)", text):
            if call[1].startswith("__") or call[1] in ("in", "1"):
                raise InputError(f"an operator is missing before a bracket. {_QUOTE_HINT}")
            held = self._hold(self._call(call[1], call[2]))
            text = text[: call.start()] + held + text[call.end() :]
        if call := re.search(r"([\w.]+)\s*\(", text):
            raise _bad_call(call[1])
        return text

    def _call(self, function: str, inside: str) -> Expression:
        found = re.fullmatch(r"\s*([\w.]+)\s*(?:(,|\*\*|\^)(.*))?", inside, re.DOTALL)
        if function not in CALLS or not found or (function == "I") != (found[2] in ("**", "^")):
            raise _bad_call(function)
        try:
            call = ast.parse(f"f({found[3] or ''})", mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise _bad_call(function) from None
        assert isinstance(call, ast.Call)
        given = [(None, node) for node in call.args] + [(k.arg, k.value) for k in call.keywords]
        arguments = [(key, n.value if isinstance(n, ast.Constant) else None) for key, n in given]
        inner = self._lookup(found[1])
        if inner.steps and inner.steps[-1].is_last:
            raise InputError(f"{function}() takes one column of numbers, which {inner} is not.")
        return Expression(inner.column, (*inner.steps, read_step(function, arguments)))


def _bad_call(function: str) -> InputError:
    return InputError(
        f"{function[:40]}(...) is not allowed so. A formula runs no code, and knows only these "
        "transforms of one column: center(x), scale(x), log(x), poly(x, 2), spline(x, df=4), "
        "bs(x, df=4), I(x**2) and C(x)."
    )


def _check_characters(text: str) -> None:
    if "~" in text:
        raise InputError("the images are the outcome, so give only what stands after the ~.")
    if re.search(r"\bC\s*\([^()]*,", text):
        raise InputError("C() takes only a column. Results do not depend on how levels are coded.")
    if "|" in text:
        raise InputError("for repeated measures, name the column of people with --subject.")
    if odd := re.search(r"[^\w\s+\-*:/^(),.=]", text):
        raise InputError(f"{odd[0]!r} is not allowed, since a formula runs no code. {_QUOTE_HINT}")


def _check_operators(text: str) -> None:
    if re.search(r"[,=]", text):
        raise InputError(f"it cannot be read. {_QUOTE_HINT}")
    if re.search(r"(\w|\(\s*\w+\s*\))\s*(\*\*|\^)", text):
        raise InputError("a power of one column is that column. For a curve, write poly(x, 2).")
    depth, summands = 0, [""]
    for char in text:
        depth += (char == "(") - (char == ")")
        if char in "+-" and not depth:
            summands.append("")
        else:
            summands[-1] += char
    if sum(map(_most_terms, summands)) > _MOST_TERMS:
        raise InputError("it expands into too many terms. Name those that you need.")


def _most_terms(product: str) -> float:
    """A bound on the work of expanding a product: its sums are worst when equally long."""
    powers = re.findall(r"(?:\*\*|\^)[\s(+]*(\d*)", product)
    n_sums = 1 + len(re.findall(r"[*:/]", product.replace("**", "")))
    exponent = n_sums
    for power in powers:
        exponent = min(exponent * int(power or 1), 64)
    return (1 + product.count("__") / n_sums) ** min(exponent, 64)
