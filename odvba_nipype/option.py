"""What a row of the table in :mod:`odvba_nipype.options` is, and how it checks a value."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from odvba_nipype.errors import InputError

_METAVARS = {int: "N", float: "X", Path: "FILE"}


class Range(NamedTuple):
    """The finite numbers between two bounds. A round bracket in ``ends`` leaves its bound out.

    >>> print(Range(0, 1, "()"), Range(1), sep="; ")
    between 0 and 1; 1 or more
    """

    low: float
    high: float = math.inf
    ends: str = "[]"

    def holds(self, value: float) -> bool:
        """Whether the value is inside."""
        above = self.low < value or (self.ends[0] == "[" and value == self.low)
        below = value < self.high or (self.ends[1] == "]" and value == self.high)
        return above and below and value != math.inf

    def __str__(self) -> str:
        low, high = f"{self.low:g}", f"{self.high:g}"
        if self.high == math.inf:
            return f"{low} or more" if self.ends[0] == "[" else f"above {low}"
        words = {"[]": "from {} to {}", "(]": "above {} and at most {}", "()": "between {} and {}"}
        return words[self.ends].format(low, high)


@dataclass(frozen=True)
class Option:
    """One option.

    Attributes
    ----------
    name
        The keyword in Python, the input of an Interface, and the key in ``results.json``.
    type
        ``bool``, ``int``, ``float``, ``str``, ``Path``, or ``object`` for anything.
    default, recommended
        The default of ``odvba run`` and the workflow factories, and that of ``analyze``.
    flag
        By default the name with hyphens. None for an option that only Python has.
    many
        Whether it takes a list. A repeated flag adds to the list.
    unset
        What happens without the option, where the default does not say so.
    methods
        The methods that take it, if not all do.
    python
        What else a Python call may give. Whoever uses the option checks such a value.
    """

    name: str
    type: type
    default: Any
    help: str
    _: KW_ONLY
    flag: str | None = ""
    recommended: Any = ...
    choices: tuple[Any, ...] = ()
    range: Range | None = None
    many: bool = False
    metavar: str | None = None
    unset: str | None = None
    methods: tuple[str, ...] = ()
    python: str | None = None

    def __post_init__(self) -> None:
        if self.flag == "":
            object.__setattr__(self, "flag", f"--{self.name.replace('_', '-')}")
        if self.recommended is ...:
            object.__setattr__(self, "recommended", self.default)
        if self.metavar is None and not self.choices:
            object.__setattr__(self, "metavar", _METAVARS.get(self.type))

    def but(self, **changes: Any) -> "Option":
        """This option as one command has it, with other help or another default."""
        own: dict[str, Any] = {"recommended": ...} if "default" in changes else {}
        return replace(self, **(own | changes))

    def default_for(self, recommended: bool) -> Any:
        """The default of ``analyze``, or that of everything else."""
        return self.recommended if recommended else self.default

    def shown_default(self, recommended: bool = False) -> str:
        """The default in words; empty if there is nothing to say."""
        default = self.default_for(recommended)
        if self.unset or default in (None, ()):
            return self.unset or ""
        return f"{default:g}" if isinstance(default, float) else str(default)

    @property
    def kind(self) -> str:
        """The type, as a docstring gives it."""
        if self.choices:
            return f"{{{', '.join(map(repr, self.choices))}}}"
        name = "path" if self.type is Path else self.type.__name__
        return f"{name} or list of {name}" if self.many else name

    @property
    def allowed(self) -> str:
        """The values that are allowed, in words; empty if any of the type is."""
        if self.choices:
            return f"one of {', '.join(map(str, self.choices))}"
        kind = {int: "a whole number", float: "a number", bool: "True or False"}.get(self.type, "")
        if self.range is None:
            return kind
        return f"{kind}{',' * str(self.range).endswith('more')} {self.range}"

    def check(self, value: Any) -> Any:
        """The value as a plain Python object of the option's type, or an InputError.

        >>> Option("k", int, None, "", range=Range(1, 9)).check(12)
        Traceback (most recent call last):
        odvba_nipype.errors.InputError: k must be a whole number from 1 to 9, not 12.
        """
        if value is None or self.type is object:
            return value
        if self.python and not isinstance(value, str | os.PathLike):
            return value
        if self.many and isinstance(value, Iterable) and not isinstance(value, str):
            return [self._check_one(item) for item in value]
        return [self._check_one(value)] if self.many else self._check_one(value)

    def _check_one(self, value: Any) -> Any:
        value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if self.choices:
            valid = isinstance(value, str | Real) and value in self.choices
        elif self.type is bool:
            valid = isinstance(value, Real) and value in (0, 1)
        elif self.type in (int, float):
            valid = isinstance(value, Real) and not isinstance(value, bool)
            valid = valid and (self.range is None or self.range.holds(value))
            valid = valid and (self.type is float or value % 1 == 0)
        else:
            valid = isinstance(value, str) or (self.type is str and isinstance(value, Real))
        if not valid:
            allowed = self.allowed or ("a path" if self.type is Path else "text")
            shown = repr(value) if isinstance(value, str | Real) else f"a {type(value).__name__}"
            renamed = self.flag not in (None, "TABLE", f"--{self.name.replace('_', '-')}")
            name = f"{self.name} ({self.flag})" if renamed else self.name
            raise InputError(f"{name} must be {allowed}, not {shown}.")
        return self.type(value) if self.type in (bool, int, float) else value


class Group:
    """Options that stand under one heading of the help, by name."""

    def __init__(self, title: str, *options: Option, note: str | None = None) -> None:
        self.title, self.note = title, note
        self._options = {option.name: option for option in options}

    def __iter__(self) -> Iterator[Option]:
        return iter(self._options.values())

    def __getitem__(self, name: str) -> Option:
        return self._options[name]

    @property
    def names(self) -> tuple[str, ...]:
        """The options' names, in order."""
        return tuple(self._options)

    def only(self, *names: str) -> "Group":
        """The named options alone."""
        return Group(self.title, *(self[name] for name in names), note=self.note)

    def without(self, *names: str) -> "Group":
        """All but the named options."""
        return self.only(*(name for name in self.names if name not in names))

    def plus(self, *options: Option) -> "Group":
        """With further options, or with others in the place of those of the same names."""
        return Group(self.title, *self, *options, note=self.note)
