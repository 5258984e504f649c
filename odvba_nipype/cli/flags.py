"""Flags from the table of options, and the settings that they give."""

import argparse
import os
from collections.abc import Callable, Iterable
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.keywords import Settings, by_name
from odvba_nipype.option import Group, Option
from odvba_nipype.options import EXECUTION, INFERENCE

# A bad value of these is a usage error; the others are checked with the files, by the call.
_CHECKED_AS_PARSED = by_name([INFERENCE, EXECUTION])


def add_groups(
    parser: argparse.ArgumentParser,
    groups: Iterable[Group],
    *,
    recommended: bool = False,
    required: Iterable[str] = (),
) -> None:
    """Add a flag for each option that has one. One that is not used is parsed as None."""
    sections: dict[str, Any] = {}
    for group in groups:
        for option in (option for option in group if option.flag):
            if group.title not in sections:
                sections[group.title] = parser.add_argument_group(group.title, group.note)
            add_flag(sections[group.title], option, recommended, option.name in required)


def add_flag(
    section: Any, option: Option, recommended: bool = False, required: bool = False
) -> None:
    """Add one option to a parser, or to a group of its arguments."""
    flag, shown = str(option.flag), option.shown_default(recommended)
    keywords: dict[str, Any] = {"default": None, "help": option.help}
    if option.type is not bool:
        keywords.update(type=_parser_of(option), metavar=option.metavar)
        keywords.update({"choices": option.choices} if option.choices else {})
        keywords.update({"nargs": "+", "action": "extend"} if option.many else {})
    elif option.default is None or option.default != option.recommended:
        keywords["action"] = argparse.BooleanOptionalAction
        shown = {"True": "on", "False": "off"}.get(shown, shown)
    elif option.default:
        keywords.update(action="store_false", help=f"do not {option.help}")
        flag, shown = f"--no-{flag[2:]}", ""
    else:
        keywords["action"], shown = "store_true", ""
    keywords["help"] = (keywords["help"] + f" (default: {shown})" * bool(shown)).replace("%", "%%")
    if flag.startswith("-"):
        section.add_argument(flag, dest=option.name, required=required, **keywords)
    else:
        keywords.update(metavar=flag, nargs=None if required else "?")
        section.add_argument(option.name, **keywords)


def _parser_of(option: Option) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if option.type not in (int, float):
            return next((c for c in option.choices if c.lower() == text.lower()), text)
        try:
            value = option.type(text)
            if _CHECKED_AS_PARSED.get(option.name) is option:
                option.check(value)
        except (ValueError, InputError):
            raise argparse.ArgumentTypeError(f"give {option.allowed}, not {text!r}") from None
        return value

    return parse


def settings_of(
    args: argparse.Namespace, groups: Iterable[Group], recommended: bool = False
) -> Settings:
    """The options that were given."""
    groups = tuple(groups)
    values = {name: getattr(args, name, None) for name in by_name(groups)}
    levels = values.get("levels") or []
    if len(levels) > 2 and not values.get("table") and os.path.isfile(levels[-1]):
        *values["levels"], values["table"] = levels  # as in --levels A B TABLE
    if len(values.get("images") or ()) > 1 and "in_files" in values:
        # The shell made this list, so its order says nothing of the rows.
        values["match_by_order"] = bool(values["match_by_order"])
    return Settings(groups, values, recommended)
