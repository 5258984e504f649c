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
# Users' scripts read these from the parsed arguments, and nothing asks whether they were given.
_PARSED_WITH_DEFAULT = {
    *("n_permutations", "seed", "tfce", "atlas", "space", "method", "plugin", "recipe"),
    *("n_subjects", "voxel_size", "effect", "shape", "n_folds"),
}
_PARSED_AS = {"n_folds": "folds"}


def add_groups(
    parser: argparse.ArgumentParser,
    groups: Iterable[Group],
    *,
    recommended: bool = False,
    required: Iterable[str] = (),
) -> None:
    """Add a flag for each option that has one. Most are parsed as None if they are not used."""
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
    default = option.default_for(recommended) if option.name in _PARSED_WITH_DEFAULT else None
    keywords: dict[str, Any] = {"default": default, "help": option.help}
    dest = _PARSED_AS.get(option.name, option.name)
    if option.type is not bool:
        keywords.update(type=_parser_of(option), metavar=option.metavar)
        keywords.update({"choices": option.choices} if option.choices else {})
        keywords.update({"nargs": "+", "action": "extend"} if option.many else {})
    elif not _is_switch(option):
        keywords["action"] = argparse.BooleanOptionalAction
        shown = {"True": "on", "False": "off"}.get(shown, shown)
    elif option.default:
        keywords.update(action="store_true", default=False, help=f"do not {option.help}")
        flag, dest, shown = f"--no-{flag[2:]}", f"no_{dest}", ""
    else:
        keywords.update(action="store_true", default=False)
        shown = ""
    keywords["help"] = (keywords["help"] + f" (default: {shown})" * bool(shown)).replace("%", "%%")
    if flag.startswith("-"):
        section.add_argument(flag, dest=dest, required=required, **keywords)
    else:
        keywords.update(metavar=flag, nargs=None if required else "?")
        section.add_argument(option.name, **keywords)


def _is_switch(option: Option) -> bool:
    """Whether one flag will do, because the option has the same default in every command."""
    fixed = option.default is not None and option.default == option.recommended
    return option.type is bool and fixed


def _given(args: argparse.Namespace, option: Option) -> Any:
    """The option's value, or None if its flag was not used."""
    if not _is_switch(option):
        return getattr(args, _PARSED_AS.get(option.name, option.name), None)
    used = getattr(args, f"no_{option.name}" if option.default else option.name, False)
    return not option.default if used else None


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
    values = {name: _given(args, option) for name, option in by_name(groups).items()}
    levels = values.get("levels") or []
    if len(levels) > 2 and not values.get("table") and os.path.isfile(levels[-1]):
        *values["levels"], values["table"] = levels  # as in --levels A B TABLE
    if len(values.get("images") or ()) > 1 and "in_files" in values:
        # The shell made this list, so its order says nothing of the rows.
        values["match_by_order"] = bool(values["match_by_order"])
    return Settings(groups, values, recommended)
