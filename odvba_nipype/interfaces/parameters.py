"""Input traits, made from the table of options."""

import math
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, InputMultiObject, traits

from odvba_nipype.option import Option
from odvba_nipype.options import OPTIONS

_KINDS = {bool: traits.Bool, int: traits.Int, float: traits.Float, str: traits.Str}


def describe(option: str | Option) -> str:
    """The ``desc`` of an option, for a trait of a type of its own."""
    row = OPTIONS[option] if isinstance(option, str) else option
    return f"{row.help} (default: {row.unset})" if row.unset else row.help


def trait(option: str | Option, *, usedefault: bool = True, **metadata: Any) -> Any:
    """The trait of an option, with its type, range or choices, default and help.

    Parameters
    ----------
    option
        A name, or a row such as ``options.SEARCH["preset"]`` where two groups use the name.
    usedefault
        If false, or if the option has no default, the input is undefined until it is set.
    metadata
        For the trait, such as ``nohash=True`` or another ``desc``.
    """
    row = OPTIONS[option] if isinstance(option, str) else option
    usedefault = usedefault and row.default not in (None, ())
    metadata = {"desc": describe(row), **({"usedefault": True} if usedefault else {}), **metadata}
    if row.many:
        default = {"value": row.check(row.default)} if usedefault else {}
        return InputMultiObject(_scalar(row, None), **default, **metadata)
    return _scalar(row, row.default if usedefault else None, **metadata)


def parameter(name: str) -> Any:
    """The trait of a parameter of ODVBA. One that is left unset has its preset's value."""
    # The stage checks the range with the preset, so that a mistake is an InputError.
    return trait(OPTIONS[name].but(range=None))


def _scalar(row: Option, default: Any, **metadata: Any) -> Any:
    if row.choices:
        return traits.Enum(row.choices[0] if default is None else default, row.choices, **metadata)
    if row.type is Path:
        return File(exists=True, resolve=True, **metadata)
    if row.range is None:
        kind = _KINDS.get(row.type, traits.Any)
        return kind(**metadata) if default is None else kind(default, **metadata)
    low, high, ends = row.range
    bounds = row.type(low), None if high == math.inf else row.type(high)
    return traits.Range(
        *bounds, default, exclude_low=ends[0] == "(", exclude_high=ends[1] == ")", **metadata
    )
