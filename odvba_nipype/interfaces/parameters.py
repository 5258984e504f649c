"""Input traits for the parameters of ODVBA. One that is left unset has its preset's value."""

from typing import Any

from nipype.interfaces.base import InputMultiObject, traits

from odvba_nipype.core.odvba.presets import CHOICES, DESCRIPTIONS, Parameters


def parameter(name: str) -> Any:
    """The trait of a field of :class:`~odvba_nipype.core.odvba.presets.Parameters`."""
    description = DESCRIPTIONS[name]
    if name in CHOICES:
        return traits.Enum(*CHOICES[name], desc=description)
    if name == "radius_mm":
        return InputMultiObject(traits.Float, desc=description)
    kinds = {bool: traits.Bool, int: traits.Int, float: traits.Float}
    return kinds[type(getattr(Parameters, name))](desc=description)
