"""Warnings of options that were given and that, beside the others, can have no effect."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from nipype import Workflow, logging

from odvba_nipype.core.odvba.presets import Parameters
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.results import Publisher
from odvba_nipype.options import BASELINE, GROUPS

_FLAGS = {option.name: option.flag for group in GROUPS for option in group if option.flag}


def no_effect(name: str, reason: str) -> str:
    """The warning for one option.

    >>> no_effect("n_classes", "without --equivalence cluster")
    '--classes (n_classes) has no effect without --equivalence cluster.'
    """
    flag = _FLAGS[name]
    return f"{flag}{'' if flag == f'--{name}' else f' ({name})'} has no effect {reason}."


def deal_settings(
    given: Mapping[str, Any], *methods: str
) -> tuple[list[dict[str, Any]], list[str]]:
    """Give each method the settings that are its own, and refuse those that none of them takes.

    A preset only gets a warning, so that one command line can serve a loop over the methods.
    """
    takers = {option.name: option.methods for option in BASELINE}
    given = {name: value for name, value in given.items() if name != "parametric" or value}
    dealt = [
        {name: value for name, value in given.items() if method in takers.get(name, ["odvba"])}
        for method in methods
    ]
    left = [name for name in given if not any(name in own for own in dealt)]
    if flags := " or ".join(_FLAGS[name] for name in left if name != "preset"):
        who = f"Neither {' nor '.join(methods)} takes"
        if len(methods) == 1:
            who = f"--method {methods[0]} does not take"
        smooth = "fwhm" in left and "odvba" in methods
        hint = " To smooth before ODVBA, use --preset tuned --presmooth-fwhm." * smooth
        raise InputError(f"{who} {flags}; leave it out.{hint}")
    return dealt, [no_effect(name, f"on --method {methods[0]}") for name in left]


def unused_parameters(given: Collection[str], parameters: Parameters, tfce: bool) -> list[str]:
    """Of ODVBA's parameters."""
    extremes = parameters.gamma > 0 or parameters.degree == "separation"
    uses = {
        "overlap": (parameters.cover == "greedy", "without --cover greedy"),
        "depth": (parameters.cover == "depth", "without --cover depth"),
        "extreme_fraction": (extremes, "while --gamma is 0"),
        "tfce_ceiling": (tfce, "without --tfce"),
    }
    return [
        no_effect(name, why) for name, (used, why) in uses.items() if name in given and not used
    ]


def _publishers(workflow: Workflow) -> list[Any]:
    return [node for node in workflow._get_all_nodes() if isinstance(node.interface, Publisher)]


def warn(workflow: Workflow, notices: Iterable[str]) -> Workflow:
    """Log warnings, and have the workflow record them in its results."""
    for notice in notices:
        logging.getLogger("nipype.workflow").warning("%s", notice)
        for node in _publishers(workflow):
            node.inputs.notices = [*(node.inputs.notices or []), notice]
    return workflow


def warnings_of(workflow: Workflow) -> list[str]:
    """What :func:`warn` has given a workflow."""
    notices = (notice for node in _publishers(workflow) for notice in node.inputs.notices or [])
    return list(dict.fromkeys(notices))
