"""The options that choose the method and set its parameters."""

import argparse
from typing import Any

from odvba_nipype.cli.baseline_options import add_baseline_options, baseline_options
from odvba_nipype.core.odvba.presets import (
    CHOICES,
    DESCRIPTIONS,
    PARAMETER_FIELDS,
    PRESETS,
    Parameters,
)
from odvba_nipype.errors import InputError

METHODS = ("odvba", "glm", "ps", "wavelet")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--method``, ``--preset`` and the parameters of every method."""
    group = parser.add_argument_group("method", "Parameters that are not given follow the preset.")
    group.add_argument(
        "--method",
        choices=METHODS,
        default="odvba",
        help="ODVBA (default), or a t-test after Gaussian smoothing, propagation-separation or "
        "wavelet denoising",
    )
    group.add_argument(
        "--preset", choices=PRESETS, help="tuned (default), or the published formulas and values"
    )
    for name in PARAMETER_FIELDS:
        kind = type(getattr(Parameters, name))
        settings: dict[str, Any] = {"type": kind, "metavar": "N" if kind is int else "X"}
        if name in CHOICES:
            settings = {"choices": CHOICES[name]}
        elif kind is bool:
            settings = {"action": argparse.BooleanOptionalAction}
        elif kind is tuple:
            settings = {"type": float, "nargs": "+", "metavar": "MM"}
        group.add_argument(_flag(name), help=DESCRIPTIONS[name], **settings)
    add_baseline_options(parser)


def odvba_options(args: argparse.Namespace) -> dict[str, Any]:
    """The preset and the parameters that were given, as keywords of ``build_odvba``."""
    given = {name: getattr(args, name) for name in ("preset", *PARAMETER_FIELDS)}
    return {name: value for name, value in given.items() if value is not None}


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the chosen method. Those of another method are an error."""
    own, other = odvba_options(args), baseline_options(args)
    if args.method != "odvba":
        # A preset is harmless here, and lets one command line serve a loop over the methods.
        own, other = other, {name: value for name, value in own.items() if name != "preset"}
    if other:
        hint = " To smooth before ODVBA, use --presmooth-fwhm." if "fwhm" in other else ""
        flags = " and ".join(map(_flag, other))
        raise InputError(f"--method {args.method} does not take {flags}; leave it out.{hint}")
    return own
