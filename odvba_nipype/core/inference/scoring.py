"""The settings of a permutation test, and the scores of the observed map that it is about."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.enhance import Enhancer
from odvba_nipype.core.inference.method import Method
from odvba_nipype.core.inference.standardize import Standardizer, null_height
from odvba_nipype.errors import InputError

# Methods are float32 and iterative, so values this close to the observed one count as ties.
TIE_TOLERANCE = 1e-4
_DIRECTIONS = {"both": slice(0, 2), "positive": slice(0, 1), "negative": slice(1, 2)}


@dataclass(frozen=True)
class Settings:
    """Everything that all the chunks of one test have in common."""

    seed: int = 0
    direction: str = "both"
    tfce: bool = False
    cluster_threshold: float | None = None
    tail_fit: bool = False
    exhaustive: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more, not {self.seed!r}.")
        if self.direction not in _DIRECTIONS:
            raise InputError(
                f"The direction must be both, positive or negative, not {self.direction!r}."
            )
        if self.cluster_threshold is not None and not 0 < self.cluster_threshold < 0.5:
            raise InputError(
                f"The cluster threshold is {self.cluster_threshold}. Give a one-sided voxel "
                "p-value between 0 and 0.5, such as 0.001, not a t or z value."
            )


def check_permutations(n_permutations: int) -> None:
    """Refuse anything but a positive whole number."""
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise InputError(
            f"The number of permutations must be a whole number, 1 or more, not {n_permutations!r}."
        )


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is computed once for all the chunks of a test.

    Attributes
    ----------
    observed
        The statistic, directions x voxels.
    standardizer, sample
        Its null scale, and the calibration maps at some of the voxels. Both are None for t.
    """

    observed: np.ndarray
    standardizer: Standardizer | None = None
    sample: np.ndarray | None = None


class Scorer:
    """Scores maps of the tested directions, the observed and the null ones in the same way.

    ``method`` is needed only with TFCE, for its ``tfce_ceiling``.
    """

    def __init__(
        self,
        method: Method | None,
        calibration: Calibration,
        design: Design,
        grid: Grid,
        settings: Settings,
    ) -> None:
        n_directions, n_voxels = calibration.observed.shape
        if n_voxels != grid.n_voxels:
            raise InputError(
                f"The mask has {grid.n_voxels} voxels and the method's maps have {n_voxels}. "
                "Give the mask that the method was prepared with."
            )
        if n_directions == 1 and settings.direction != "both":
            raise InputError("This statistic has no direction; leave the direction at 'both'.")
        self.calibration, self.design, self.settings = calibration, design, settings
        self.relabeller = Relabeller(design, settings.seed)
        self.tested = _DIRECTIONS[settings.direction]
        names = ["positive", "negative"] if n_directions == 2 else ["any"]
        self.directions = tuple(names[self.tested])
        self.statistic = calibration.observed[self.tested]
        standardizer = calibration.standardizer or Standardizer.identity((n_directions, n_voxels))
        self.standardizer = standardizer.select(self.tested)
        self.enhances = settings.tfce or settings.cluster_threshold is not None
        self._enhancer = Enhancer(grid) if self.enhances else None
        self._ceiling = getattr(method, "tfce_ceiling", None) if settings.tfce else None
        self._observed_cap = None
        if self._ceiling is not None:
            with threadpool_limits(1):
                self._observed_cap = self.cap(design.regressor)

    @cached_property
    def cluster_height(self) -> float | None:
        """The cluster-forming threshold on the standardised map, the same at every voxel."""
        p, sample = self.settings.cluster_threshold, self.calibration.sample
        if p is None:
            return None
        if sample is not None:
            return null_height(sample, self.standardizer.root, self.relabeller.has_mirror, p)
        from scipy.special import stdtrit

        return -float(stdtrit(self.design.degrees_of_freedom, p))

    @cached_property
    def bar(self) -> np.ndarray:
        """The least statistic that ties with the observed one."""
        return _least_tie(self.statistic, is_t=self.calibration.standardizer is None)

    @cached_property
    def bars(self) -> dict[str, np.ndarray]:
        """The scores of :attr:`bar`. Scores rise with the statistic, so its ties are theirs."""
        cap = self._observed_cap
        return self(self.bar, None if cap is None else _least_tie(cap, is_t=True))

    @property
    def observed(self) -> dict[str, np.ndarray]:
        """The scores of the observed labelling."""
        return self(self.statistic, self._observed_cap)

    def cap(self, regressor: np.ndarray) -> np.ndarray | None:
        """The greatest height that TFCE may see under a labelling, if the method sets one."""
        return None if self._ceiling is None else self._ceiling(regressor)[self.tested]

    def __call__(self, statistic: np.ndarray, cap: np.ndarray | None) -> dict[str, np.ndarray]:
        """``z`` and the requested enhancements of one labelling, each directions x voxels."""
        z = self.standardizer(statistic)
        scores = {"z": z}
        if self._enhancer and self.settings.tfce:
            heights = z if cap is None else np.minimum(z, cap)
            scores["tfce"] = np.array([self._enhancer.tfce(row) for row in heights])
        if self._enhancer and self.cluster_height is not None:
            pairs = [self._enhancer.clusters(row, self.cluster_height) for row in z]
            scores["cluster_extent"], scores["cluster_mass"] = np.stack(pairs, axis=1)
        return scores


def _least_tie(values: np.ndarray, is_t: bool) -> np.ndarray:
    # Rounding in t does not shrink with t, which is a difference.
    return values - TIE_TOLERANCE * np.maximum(np.abs(values), 0.1 if is_t else 0)
