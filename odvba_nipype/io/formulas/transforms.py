"""The fixed list of transforms that a formula may apply to a column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from odvba_nipype.errors import InputError

# Each spelling that is accepted, and the transform that it stands for.
CALLS = {
    **{name: name for name in ("center", "scale", "log", "poly", "spline", "bs", "I", "C")},
    "centre": "center",
    "standardize": "scale",
    "np.log": "log",
    "ns": "spline",
    "cr": "spline",
}
# Of the transforms that take a number: its keyword, its default, and the least it may be.
_SIZES = {
    "poly": ("degree", None, 1),
    "spline": ("df", 3, 2),
    "bs": ("df", 3, 3),
    "I": ("power", None, 2),
}
_LARGEST = 12


class Step(NamedTuple):
    """One transform, with its degree, power or degrees of freedom if it has any."""

    name: str
    size: int = 0

    @property
    def is_last(self) -> bool:
        """Whether the result is anything but one column of numbers."""
        return self.name in ("poly", "spline", "bs", "C")

    def spell(self, inner: str) -> str:
        """The transform of ``inner``, as a formula has it."""
        if self.name == "I":
            return f"I({inner}**{self.size})"
        return f"{self.name}({inner}, {self.size})" if self.size else f"{self.name}({inner})"

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The transform of a column, as rows x columns."""
        from formulaic.transforms import TRANSFORMS

        if self.name == "poly":
            return np.asarray(TRANSFORMS["poly"](values, self.size, _state={}))
        if self.name in ("spline", "bs"):
            # Centring takes the constant, which the model has already, out of a natural spline.
            name, extra = ("bs", {}) if self.name == "bs" else ("cr", {"constraints": "center"})
            basis = TRANSFORMS[name](values, df=self.size, _state={}, **extra)
            return np.column_stack([basis[key] for key in basis])
        if self.name == "log":
            return np.log(values)[:, None]
        if self.name == "I":
            return values[:, None] ** self.size
        return (values[:, None] - values.mean()) / (values.std() if self.name == "scale" else 1)


def read_step(function: str, arguments: Sequence[tuple[str | None, Any]]) -> Step:
    """The transform that a call names. ``arguments`` follow the column: (keyword, value)."""
    name = CALLS[function]
    if name not in _SIZES:
        if arguments:
            why = " Results do not depend on how levels are coded." * (name == "C")
            raise InputError(f"{function}() takes only a column.{why}")
        return Step(name)
    keyword, default, least = _SIZES[name]
    key, size = arguments[0] if arguments else (None, default)
    known = len(arguments) <= 1 and key in (None, keyword)
    if not (known and type(size) is int and least <= size <= _LARGEST):
        raise InputError(
            f"{function}() takes a column and its {keyword}, a whole number from {least} to "
            f"{_LARGEST}, as in {Step(name, max(least, 2)).spell('age')}."
        )
    return Step(name, size)
