"""Keywords of functions and fields of dataclasses, made from the table of options."""

import difflib
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from odvba_nipype.option import Group, Option

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)


def by_name(groups: Iterable[Group]) -> dict[str, Option]:
    """The options of some groups."""
    return {option.name: option for group in groups for option in group}


class Settings:
    """The options of one call: checked values for those that were given, defaults for the rest.

    None and ``()`` count as not given. With ``recommended``, the defaults are those of ``analyze``.

    >>> from odvba_nipype.options import INFERENCE
    >>> settings = Settings([INFERENCE], {"seed": 3}, recommended=True)
    >>> settings.given, settings["tfce"]
    ({'seed': 3}, True)
    """

    def __init__(
        self, groups: Iterable[Group], values: Mapping[str, Any], recommended: bool = False
    ) -> None:
        self.groups, self.recommended = tuple(groups), recommended
        self.options = by_name(self.groups)
        self.given = {
            name: self.options[name].check(value)
            for name, value in values.items()
            if value is not None and not (isinstance(value, tuple) and not value)
        }

    def __getitem__(self, name: str) -> Any:
        return self.given.get(name, self.options[name].default_for(self.recommended))

    def given_of(self, *groups: Group) -> dict[str, Any]:
        """Those of the groups' options that were given."""
        return {name: self.given[name] for name in by_name(groups) if name in self.given}

    def of(self, *groups: Group) -> dict[str, Any]:
        """What a factory must be told of these groups: all that may differ from its defaults."""
        own = (option for name, option in by_name(groups).items() if name in self.options)
        return {
            option.name: self[option.name]
            for option in own
            if option.name in self.given or self[option.name] != option.default
        }

    def but(self, **changes: Any) -> "Settings":
        """The same, with other values given."""
        return Settings(self.groups, self.given | changes, self.recommended)


def takes(*groups: Group, recommended: bool = False) -> Callable[[_Function], _Function]:
    """Spell out a function's ``**options`` as the options of these groups.

    Its signature and its docstring list them, and any other keyword is a TypeError. The function
    receives those that were given and are not None, checked against the table.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = {n: o for n, o in by_name(groups).items() if n not in signature.parameters}

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - options.keys() - {p.name for p in own}:
                close = difflib.get_close_matches(name, options, 1)
                hint = f"Did you mean {close[0]}?" if close else "help() lists its options."
                raise TypeError(f"unknown option {name} of {function.__name__}(). {hint}")
            values = {name: keywords.pop(name) for name in options if name in keywords}
            return function(*args, **keywords, **Settings(groups, values).given)

        listed = [_parameter(option, recommended) for option in options.values()]
        checked.__signature__ = signature.replace(parameters=own + listed)  # type: ignore[attr-defined]
        checked.__doc__ = _documented(function.__doc__, options.values(), recommended)
        return checked

    return decorate


def _parameter(option: Option, recommended: bool) -> inspect.Parameter:
    # A setting of one method is refused by the others, so the signature cannot offer its value.
    default = None if option.methods else option.default_for(recommended)
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default)


def _documented(text: str | None, options: Iterable[Option], recommended: bool) -> str:
    lines = ["Other Parameters", "----------------"]
    for option in options:
        default = option.shown_default(recommended)
        lines.append(f"{option.name} : {option.kind}{f', default {default}' if default else ''}")
        sentence = f"{option.help}{f'. In Python also {option.python}' if option.python else ''}."
        sentence = sentence.replace("*", r"\*")
        lines += textwrap.wrap(sentence, 92, initial_indent="    ", subsequent_indent="    ")
    head, heading, examples = inspect.cleandoc(text or "").partition("Examples\n--------")
    return "\n\n".join(filter(None, [head.rstrip(), "\n".join(lines), heading + examples]))


def fields_of(*groups: Group, first: Iterable[str] = ()) -> Callable[[_Class], _Class]:
    """Make a frozen dataclass whose fields are these groups' options, ``first`` leading."""

    def decorate(kind: Any) -> Any:
        options = by_name(groups)
        kind.__annotations__ = dict.fromkeys([*first, *options], Any)
        for name, option in options.items():
            setattr(kind, name, option.default)
        return dataclass(frozen=True)(kind)

    return decorate
