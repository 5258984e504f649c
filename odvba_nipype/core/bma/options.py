"""The settings of Bayesian morphometry. Light to import, so that they are checked first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from odvba_nipype.errors import InputError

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

    change: Literal["difference", "ratio"] = "difference"
    fwhm: float | None = None
    thresholds: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _require(self.change in ("difference", "ratio"), "change must be difference or ratio.")
        _require(0 <= (self.fwhm or 0) < math.inf, "fwhm must be 0 or more millimetres.")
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

    preset: Literal["tuned", "paper"] = "tuned"
    equivalence: Literal["threshold", "cluster"] = "threshold"
    equivalence_threshold: float = 0.8
    n_classes: int = 7
    max_sweeps: int = 100
    max_representatives: int | None = None
    n_permutations: int = 2000
    alpha: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        _require(self.preset in ("tuned", "paper"), "preset must be tuned or paper.")
        _require(
            self.equivalence in ("threshold", "cluster"),
            "equivalence must be threshold or cluster.",
        )
        _require(
            0 < self.equivalence_threshold <= 1,
            "The equivalence threshold must be above 0 and at most 1.",
        )
        _require(2 <= self.n_classes <= 32, "The number of latent classes must be 2 to 32.")
        _require(self.max_sweeps >= 1, "The number of sweeps must be at least 1.")
        _require(
            self.max_representatives is None or self.max_representatives >= 1,
            "The limit on representatives must be at least 1.",
        )
        _require(self.n_permutations >= 1, "The number of permutations must be at least 1.")
        _require(0 < self.alpha < 1, "alpha must lie between 0 and 1.")
        _require(self.seed >= 0, "The seed must be 0 or more.")
