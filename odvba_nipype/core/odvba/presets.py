"""The parameters of ODVBA and ODVBA-C, and their two presets. Importing this needs no NumPy."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from odvba_nipype.errors import InputError

PRESETS = ("tuned", "paper")
CHOICES = {
    "cover": ("greedy", "depth", "voxelwise"),
    "solver": ("exact", "multiplicative"),
    "degree": ("effect_size", "separation"),
}

# The parameters of each stage.
COVER_FIELDS = ("radius_mm", "k", "cover", "overlap", "depth")
FILTER_FIELDS = ("presmooth_fwhm", "standardize", "gamma", "tau2", "solver")
NDP_FIELDS = (*FILTER_FIELDS, "mu")
CONTINUOUS_FIELDS = (*FILTER_FIELDS, "fit_weight", "extreme_fraction")
COMPOSE_FIELDS = ("phi", "degree", "unit_filters", "balance", "tfce_ceiling")

DESCRIPTIONS = {
    "radius_mm": "radius of the neighbourhoods in mm (xi); several are combined",
    "k": "most voxels in a neighbourhood; a larger ball gives a random subset",
    "cover": "the paper's greedy cover, one of a given depth, or one neighbourhood per voxel",
    "overlap": "greedy cover: the share of a new neighbourhood that is covered already (a)",
    "depth": "depth cover: the least number of neighbourhoods of each radius that hold a voxel",
    "presmooth_fwhm": "width in mm of a Gaussian applied first; 0 for none",
    "standardize": "scale each voxel by its deviation over all subjects",
    "gamma": "weight of the within-group scatter; in ODVBA-C, of the separation of the extremes",
    "mu": "weight of the sum of the filter's coefficients",
    "tau2": "regulariser (tau^2; tau in ODVBA-C)",
    "solver": "the exact optimum, or the papers' multiplicative updates (slow, for reference)",
    "fit_weight": "ODVBA-C: weight of the quadratic term of the least-squares fit",
    "extreme_fraction": "ODVBA-C: share of the subjects in each of the two extreme groups",
    "phi": "power of the discrimination degree",
    "degree": "discrimination degree: an effect size (ODVBA), or the raw separation (ODVBA-C)",
    "unit_filters": "scale each filter to a root mean square of 1",
    "balance": "scale degrees by their size in noise, and average over neighbourhoods and radii",
    "tfce_ceiling": "cap the map that TFCE enhances by the local t, so that it spills less",
}

# The least and the greatest value, and whether the least itself is allowed.
_RANGES = {
    "radius_mm": (0, 100, False),
    "k": (1, 10_000, True),
    "overlap": (0, 0.99, True),
    "depth": (1, 1000, True),
    "presmooth_fwhm": (0, 100, True),
    "gamma": (0, 1e12, True),
    "mu": (0, 1e12, False),
    "tau2": (0, 1e12, False),
    "fit_weight": (0, 1e12, True),
    "extreme_fraction": (0, 0.5, False),
    "phi": (0, 16, True),
}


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
        return {
            "method": "odvba-c" if self.continuous else "odvba",
            **{name: values[name] for name in ("preset", *COVER_FIELDS, *own, *COMPOSE_FIELDS)},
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
}


def resolve_parameters(
    preset: str = "tuned", continuous: bool = False, **overrides: Any
) -> Parameters:
    """A preset with checked changes. ``None`` leaves a parameter as the preset has it.

    >>> resolve_parameters("paper", radius_mm=9).radius_mm
    (9.0,)
    """
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}; choose tuned or paper.")
    base = _PRESETS[preset, continuous]
    given = {name: value for name, value in overrides.items() if value is not None}
    if unknown := sorted(set(given) - set(PARAMETER_FIELDS)):
        raise TypeError(f"unknown parameter {', '.join(unknown)}")
    if foreign := sorted(set(given) - set(base.record())):
        method = "a continuous variable" if continuous else "groups or a mean"
        raise InputError(f"{' and '.join(foreign)} cannot be set for {method}; leave it out.")
    return replace(base, **{name: _checked(name, value) for name, value in given.items()})


def from_record(record: Mapping[str, Any]) -> Parameters:
    """The inverse of :meth:`Parameters.record`; other entries are ignored."""
    values = {name: record[name] for name in PARAMETER_FIELDS if name in record}
    return resolve_parameters(record["preset"], record["method"] == "odvba-c", **values)


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        if value not in CHOICES[name]:
            raise InputError(f"{name} must be one of {', '.join(CHOICES[name])}, not {value!r}.")
        return value
    if name not in _RANGES:
        return bool(value)
    if name != "radius_mm":
        return _number(name, value)
    radii = {_number(name, r) for r in (value if hasattr(value, "__len__") else [value])}
    if not radii:
        raise InputError("radius_mm is empty; give one radius or more, in millimetres.")
    return tuple(sorted(radii))


def _number(name: str, value: Any) -> float:
    least, most, closed = _RANGES[name]
    whole = name in ("k", "depth")
    inside = least < value <= most or (closed and value == least)
    if not inside or (whole and value != math.floor(value)):
        kind = "a whole number" if whole else "a number"
        start = f"from {least:g} to" if closed else f"above {least:g} and at most"
        raise InputError(f"{name} must be {kind} {start} {most:g}, not {value}.")
    return int(value) if whole else float(value)


def lanes_per_batch(n_voxels: int) -> int:
    """Relabellings that are solved together: fewer on large grids, whose maps fill the memory."""
    return 64 if n_voxels <= 450_000 else 32 if n_voxels <= 900_000 else 16
