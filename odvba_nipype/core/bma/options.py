"""The settings of Bayesian morphometry. Light to import, so that they are checked first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS, SEARCH, STATES

MAX_STATES = 16
PAPER_FWHM = 9.0


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def check_cuts(cuts: Sequence[float], name: str) -> None:
    """Refuse cuts that do not split a scale into 2 to ``MAX_STATES`` intervals."""
    rising = all(low < high for low, high in pairwise([-math.inf, *cuts, math.inf]))
    _require(
        rising and 0 < len(cuts) < MAX_STATES,
        f"{name} takes 1 to {MAX_STATES - 1} finite numbers in rising order.",
    )


@dataclass(frozen=True)
class StateOptions:
    """How images become discrete maps.

    Attributes
    ----------
    change
        How two time points are compared: first minus second, or first over second.
    fwhm
        Smoothing in millimetres. By default the paper's 9 for pairs, and none for single maps.
    thresholds
        A voxel's state is the number of these that its value exceeds. By default 0 for a
        difference and 1 for a ratio; single maps are by default taken to be discrete already.
    """

    change: Literal["difference", "ratio"] = DEFAULTS["change"]
    fwhm: float | None = None
    thresholds: Sequence[float] | None = None

    def __post_init__(self) -> None:
        STATES["change"].check(self.change)
        STATES["fwhm"].check(self.fwhm)
        if self.thresholds is not None:
            check_cuts(self.thresholds, "--thresholds")

    def resolved(self, paired: bool) -> "StateOptions":
        """These options with the defaults for pairs of time points, or single maps, filled in."""
        if paired:
            no_change = 1.0 if self.change == "ratio" else 0.0
            fwhm = PAPER_FWHM if self.fwhm is None else self.fwhm
            thresholds = [no_change] if self.thresholds is None else self.thresholds
            return StateOptions(self.change, fwhm, thresholds)
        _require(
            self.change != "ratio",
            "A ratio needs a second time point: give --followup-column or --followup-images.",
        )
        _require(
            not self.fwhm or self.thresholds is not None,
            "Smoothed maps are not discrete: give --thresholds with --fwhm.",
        )
        return StateOptions(self.change, self.fwhm or 0.0, self.thresholds)


@dataclass(frozen=True)
class SearchOptions:
    """How representatives are accepted and their clusters formed.

    Attributes
    ----------
    preset
        ``paper`` accepts any voxel that raises the score. ``tuned`` also demands a family-wise p
        of at most ``alpha`` against ``n_permutations`` relabellings.
    equivalence
        Bayesian thresholding at ``equivalence_threshold`` (P_BT), or Bayesian clustering into
        ``n_classes`` (r_L) by at most ``max_sweeps`` Gibbs sweeps.
    max_representatives
        Stop after this many. By default only the preset's rule stops the search.
    """

    preset: Literal["tuned", "paper"] = SEARCH["preset"].default
    equivalence: Literal["threshold", "cluster"] = DEFAULTS["equivalence"]
    equivalence_threshold: float = DEFAULTS["equivalence_threshold"]
    n_classes: int = DEFAULTS["n_classes"]
    max_sweeps: int = DEFAULTS["max_sweeps"]
    max_representatives: int | None = DEFAULTS["max_representatives"]
    n_permutations: int = DEFAULTS["n_permutations"]
    alpha: float = DEFAULTS["alpha"]
    seed: int = DEFAULTS["seed"]

    def __post_init__(self) -> None:
        for option in SEARCH:
            option.check(getattr(self, option.name))

    def idle_notices(self) -> list[str]:
        """Name the settings that differ from their defaults, yet change nothing."""
        tested, sampled = self.preset == "tuned", self.equivalence == "cluster"
        needs = {
            "equivalence_threshold": (not sampled, "--equivalence threshold"),
            "n_classes": (sampled, "--equivalence cluster"),
            "max_sweeps": (sampled, "--equivalence cluster"),
            "n_permutations": (tested, "--preset tuned"),
            "alpha": (tested, "--preset tuned"),
            "seed": (tested or sampled, "--preset tuned or --equivalence cluster"),
        }
        return [
            f"{SEARCH[name].flag} had no effect: it applies only with {needed}."
            for name, (used, needed) in needs.items()
            if not used and getattr(self, name) != DEFAULTS[name]
        ]
