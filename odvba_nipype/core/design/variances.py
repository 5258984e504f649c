"""Whether a test allows for subjects that vary more than others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odvba_nipype.core.design.model import Design, check_shape
from odvba_nipype.errors import InputError


def settle_variances(
    designs: Sequence[Design], matrix: np.ndarray, choice: str
) -> tuple[list[Design], list[str]]:
    """The designs with their treatment of variances set, and what the user should know of it."""
    if choice not in ("unequal", "equal", "auto"):
        raise InputError(f"variances must be unequal, equal or auto, not {choice!r}.")
    check_shape(matrix, designs[0])
    if choice != "unequal":
        return list(designs), []
    return [d if d.flips_signs else replace(d, variances="unequal") for d in designs], []
