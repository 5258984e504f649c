"""The settings of a permutation test, and the scores of the observed map that it is about."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from odvba_nipype.core.design.effects import null_quantile
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.enhance import Enhancer
from odvba_nipype.core.inference.method import Method, tested
from odvba_nipype.core.inference.standardize import Standardizer, null_height
from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS, OPTIONS

# Methods are float32 and iterative, so values this close to the observed one count as ties.
TIE_TOLERANCE = 1e-4
_DIRECTIONS = {"both": slice(0, 2), "positive": slice(0, 1), "negative": slice(1, 2)}


@dataclass(frozen=True)
class Settings:
    """Everything that all the chunks of one test have in common."""

    seed: int = DEFAULTS["seed"]
    direction: str = DEFAULTS["direction"]
    tfce: bool = False
    cluster_threshold: float | None = None
    tail_fit: bool = False
    exhaustive: bool = False
    fdr_null: str = DEFAULTS["fdr_null"]
    tfce_uncorrected: bool = DEFAULTS["tfce_uncorrected"]

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more, not {self.seed!r}.")
        if self.direction not in _DIRECTIONS:
            raise InputError(
                f"The direction must be both, positive or negative, not {self.direction!r}."
            )
        OPTIONS["fdr_null"].check(self.fdr_null)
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
    shown
        The method's ``reported`` statistic and its ``scale``, if it has them, by kind of map.
    """

    observed: np.ndarray
    standardizer: Standardizer | None = None
    sample: np.ndarray | None = None
    shown: dict[str, np.ndarray] = field(default_factory=dict)


class Scorer:
    """Scores maps of the tested directions, the observed and the null ones in the same way.

    ``method`` is needed only with TFCE, for its ``tfce_ceiling``.
    """

    def __init__(
        self,
        method: Method | None,
        calibration: Calibration,
        design: Design,
        grid: Domain,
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
        #: The scores that get an uncorrected p, and so are counted at every voxel.
        self.counted = ("z", "tfce") if settings.tfce and settings.tfce_uncorrected else ("z",)
        self._observed_cap = None
        if self._ceiling is not None:
            with threadpool_limits(1):
                self._observed_cap = self.cap(tested(design))

    @cached_property
    def cluster_height(self) -> float | None:
        """The cluster-forming threshold on the standardised map, the same at every voxel."""
        p, sample = self.settings.cluster_threshold, self.calibration.sample
        if p is None:
            return None
        if sample is None:
            return null_quantile(self.design, p)
        if self.calibration.standardizer is None:
            return max(0.0, float(np.quantile(sample, 1 - p)))
        return null_height(sample, self.standardizer.root, self.relabeller.has_mirror, p)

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

    @property
    def descriptive_maps(self) -> dict[str, np.ndarray]:
        """The maps that no null relabelling changes, by kind."""
        shown = {kind: values[self.tested] for kind, values in self.calibration.shown.items()}
        return {"statistic": self.statistic, **shown}

    def spans(self, name: str) -> list[slice]:
        """The parts of the domain in each of which a score has a scale of its own."""
        return self._enhancer.spans if self._enhancer and name != "z" else [slice(None)]

    def cap(self, regressor: np.ndarray) -> np.ndarray | None:
        """The greatest height that TFCE may see under a labelling, if the method sets one."""
        return None if self._ceiling is None else self._ceiling(regressor)[self.tested]

    def caps(self, regressors: np.ndarray) -> Iterator[np.ndarray | None]:
        """The :meth:`cap` of each labelling."""
        if of_many := getattr(self._ceiling, "of_many", None):
            return (cap[self.tested] for cap in of_many(regressors))
        return map(self.cap, regressors)

    def __call__(self, statistic: np.ndarray, cap: np.ndarray | None) -> dict[str, np.ndarray]:
        """``z`` and the requested enhancements of one labelling, each directions x voxels."""
        z = self.standardizer(statistic)
        scores = {"z": z}
        if self._enhancer and self.settings.tfce:
            scores["tfce"] = np.array([self._enhancer.tfce(row) for row in _capped(z, cap)])
        return scores | self._cluster_scores(z)

    def null_scores(
        self, statistic: np.ndarray, cap: np.ndarray | None
    ) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        """Each spatial score's maximum in each part, and the TFCE map if it is counted."""
        z = statistic if self.calibration.standardizer is None else self.standardizer(statistic)
        scores = self(statistic, cap) if "tfce" in self.counted else self._cluster_scores(z)
        maxima = {
            name: np.array([score[:, span].max() for span in self.spans(name)])
            for name, score in scores.items()
            if name != "z"
        }
        if self._enhancer and self.settings.tfce and "tfce" not in maxima:
            maxima["tfce"] = self._enhancer.highest(_capped(z, cap))
        return maxima, scores.get("tfce")

    def _cluster_scores(self, z: np.ndarray) -> dict[str, np.ndarray]:
        if not self._enhancer or self.cluster_height is None:
            return {}
        pairs = [self._enhancer.clusters(row, self.cluster_height) for row in z]
        return dict(zip(("cluster_extent", "cluster_mass"), np.stack(pairs, axis=1), strict=True))


def _capped(z: np.ndarray, cap: np.ndarray | None) -> np.ndarray:
    return z if cap is None else np.minimum(z, cap)


def _least_tie(values: np.ndarray, is_t: bool) -> np.ndarray:
    # Rounding in t does not shrink with t, which is a difference.
    return values - TIE_TOLERANCE * np.maximum(np.abs(values), 0.1 if is_t else 0)
