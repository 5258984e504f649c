"""The parameters of ODVBA and ODVBA-C, and their presets. Importing this needs no NumPy."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.options import ODVBA

#: The presets that are values of :class:`Parameters`. ``multiscale`` has no parameters.
PRESETS = ("tuned", "paper")
CHOICES = {option.name: option.choices for option in ODVBA if option.choices}
DESCRIPTIONS = {option.name: option.help for option in ODVBA}

# The parameters of each stage.
COVER_FIELDS = ("radius_mm", "k", "cover", "overlap", "depth")
FILTER_FIELDS = ("presmooth_fwhm", "standardize", "gamma", "tau2", "solver")
NDP_FIELDS = (*FILTER_FIELDS, "mu")
CONTINUOUS_FIELDS = (*FILTER_FIELDS, "fit_weight", "extreme_fraction")
COMPOSE_FIELDS = ("phi", "degree", "unit_filters", "balance", "tfce_ceiling")


@dataclass(frozen=True)
class Parameters:
    """Every setting of the method; see ``DESCRIPTIONS``. The defaults are the 2011 paper's.

    That paper gives no value for ``k`` or ``overlap``, and the ODVBA-C paper none for
    ``extreme_fraction``: those are ours.
    """

    preset: str = "paper"
    continuous: bool = False
    radius_mm: tuple[float, ...] = (15.0,)
    k: int = 400
    cover: str = "greedy"
    overlap: float = 0.5
    depth: int = 2
    presmooth_fwhm: float = 0.0
    standardize: bool = False
    gamma: float = 1e-5
    mu: float = 1.0
    tau2: float = 1e-5
    solver: str = "exact"
    fit_weight: float = 1.0
    extreme_fraction: float = 0.25
    phi: float = 1.0
    degree: str = "effect_size"
    unit_filters: bool = False
    balance: bool = False
    tfce_ceiling: bool = False

    @property
    def scatter_weight(self) -> float:
        """The weight of Z'Z in the objective. Unless it is 0, the solver needs spectra."""
        return self.fit_weight if self.continuous else self.gamma

    def record(self) -> dict[str, Any]:
        """The settings that apply, for the results."""
        own = CONTINUOUS_FIELDS if self.continuous else NDP_FIELDS
        values = asdict(self)
        names = (*COVER_FIELDS, *own, *COMPOSE_FIELDS) if self.preset in PRESETS else ()
        return {
            "method": "odvba-c" if self.continuous else "odvba",
            **{name: values[name] for name in ("preset", *names)},
        }


PARAMETER_FIELDS = tuple(field.name for field in fields(Parameters))[2:]

_TUNED = Parameters(
    preset="tuned",
    radius_mm=(3.0, 4.5, 7.0),
    k=150,
    cover="depth",
    standardize=True,
    gamma=0.0,
    tau2=0.5,
    phi=8.0,
    unit_filters=True,
    balance=True,
    tfce_ceiling=True,
)
_PRESETS = {
    ("paper", False): Parameters(),
    ("paper", True): Parameters(
        continuous=True, radius_mm=(14.0,), gamma=1e3, phi=2.0, degree="separation"
    ),
    ("tuned", False): _TUNED,
    ("tuned", True): replace(_TUNED, continuous=True, fit_weight=0.0),
    ("multiscale", False): Parameters("multiscale"),
    ("multiscale", True): Parameters("multiscale", continuous=True),
}


def resolve_parameters(
    preset: str = "tuned", continuous: bool = False, **overrides: Any
) -> Parameters:
    """A preset with checked changes. ``None`` leaves a parameter as the preset has it.

    >>> resolve_parameters("paper", radius_mm=9).radius_mm
    (9.0,)
    """
    if (preset, False) not in _PRESETS:
        raise InputError(f"There is no preset {preset!r}; choose multiscale, tuned or paper.")
    base = _PRESETS[preset, continuous]
    given = {name: value for name, value in overrides.items() if value is not None}
    if unknown := sorted(set(given) - set(PARAMETER_FIELDS)):
        raise TypeError(f"unknown parameter {', '.join(unknown)}")
    if foreign := sorted(set(given) - set(base.record())):
        if preset not in PRESETS:
            raise InputError(
                f"The preset {preset} chooses its own scales, so {' and '.join(foreign)} cannot be "
                "set. Leave that out, or choose the preset tuned."
            )
        method = "a continuous variable" if continuous else "groups or a mean"
        raise InputError(f"{' and '.join(foreign)} cannot be set for {method}; leave it out.")
    return replace(base, **{name: _checked(name, value) for name, value in given.items()})


def from_record(record: Mapping[str, Any]) -> Parameters:
    """The inverse of :meth:`Parameters.record`; other entries are ignored."""
    values = {name: record[name] for name in PARAMETER_FIELDS if name in record}
    return resolve_parameters(record["preset"], record["method"] == "odvba-c", **values)


def _checked(name: str, value: Any) -> Any:
    checked = ODVBA[name].check(value)
    if name != "radius_mm":
        return checked
    if not checked:
        raise InputError("radius_mm is empty; give one radius or more, in millimetres.")
    return tuple(sorted(set(checked)))


def lanes_per_batch(n_voxels: int) -> int:
    """Relabellings that are solved together: fewer on large grids, whose maps fill the memory."""
    return 64 if n_voxels <= 450_000 else 32 if n_voxels <= 900_000 else 16
