"""From the tally of the null maps to p-values, uncorrected and family-wise."""

import math
from collections import Counter
from dataclasses import dataclass, fields

import numpy as np

from odvba_nipype.core.inference.scoring import Scorer
from odvba_nipype.core.inference.tail import LEAST_PERMUTATIONS, lead_probability
from odvba_nipype.core.inference.tally import Tally

_UNCORRECTED = {"z": "p", "tfce": "p_tfce"}
_TAIL_FLAGS = {"z": 1, "tfce": 2}
_LEAST_P = 1e-30  # any program that reads it as float32 can still take its logarithm
_UNEQUAL_GROUPS = 1.5


@dataclass(frozen=True, eq=False)
class Inference:
    """The result of a permutation test. Maps are tested directions x voxels, or None.

    Attributes
    ----------
    directions
        The rows of each map: ``positive`` and ``negative``, one of them, or ``any``.
    n_permutations
        The null relabellings that were used; all but the observed one if ``exhaustive``.
    null
        Each relabelling's maximum: ``max_z``, and ``max_tfce`` and so on where asked for.
    statistic, z, tfce
        The method's statistic, the same standardised, and the enhancement of that.
    p, p_tfce
        One-sided and uncorrected.
    p_fwe, p_tfce_fwe, p_cluster_extent_fwe, p_cluster_mass_fwe
        Corrected for all voxels and all tested directions.
    tail_fit
        1 where ``p`` comes from the tail fit, 2 where ``p_tfce`` does, and 3 where both do.
    """

    directions: tuple[str, ...]
    n_permutations: int
    exhaustive: bool
    null: dict[str, np.ndarray]
    notices: list[str]
    statistic: np.ndarray
    z: np.ndarray
    p: np.ndarray
    p_fwe: np.ndarray
    tfce: np.ndarray | None = None
    p_tfce: np.ndarray | None = None
    p_tfce_fwe: np.ndarray | None = None
    p_cluster_extent_fwe: np.ndarray | None = None
    p_cluster_mass_fwe: np.ndarray | None = None
    tail_fit: np.ndarray | None = None

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """The maps that exist, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def conclude(scorer: Scorer, tally: Tally) -> Inference:
    """Every p is ``(1 + count) / (1 + n)``, where ties with the observed value are counted."""
    n, shape = tally.stop - tally.start, scorer.statistic.shape
    scores = scorer.observed
    maps = {"statistic": scorer.statistic}
    maxima = {name: tally.maxima.get(name, np.empty(0, np.float32)) for name in scores}
    for name in scores:
        reached = n - np.searchsorted(np.sort(maxima[name]), scorer.bars[name], side="left")
        maps["p_fwe" if name == "z" else f"p_{name}_fwe"] = (1 + reached) / (1 + n)
        if name in _UNCORRECTED:
            counts = tally.counts[name].reshape(shape) if n else np.zeros(shape)
            maps[name], maps[_UNCORRECTED[name]] = scores[name], (1 + counts) / (1 + n)
    notices = _resolution_notices(scorer, n) + _variance_notices(scorer)
    if scorer.settings.tail_fit:
        maps["tail_fit"] = np.zeros(shape, np.uint8)
        notices += _fit_tails(scorer, tally, maps)
    null = {f"max_{name}": values for name, values in maxima.items()}
    return Inference(scorer.directions, n, scorer.settings.exhaustive, null, notices, **maps)


def _fit_tails(scorer: Scorer, tally: Tally, maps: dict[str, np.ndarray]) -> list[str]:
    """Lower the uncorrected p-values in ``maps``, and say so if that is not possible."""
    if scorer.settings.exhaustive:
        return [
            "The tail fit was not used: every relabelling was tried, so the p-values are exact."
        ]
    if tally.stop - tally.start < LEAST_PERMUTATIONS:
        return [f"The tail fit was not used: it needs at least {LEAST_PERMUTATIONS} permutations."]
    least = max(_LEAST_P, 1 / scorer.relabeller.n_distinct)
    for name, top in tally.top.items():
        if name == "z":
            root = 1 / scorer.standardizer.root
            observed, top = scorer.bar**root, top**root
        else:  # TFCE grows with the cube of the height, and with the extent besides
            observed, top = scorer.bars[name] ** 0.25, top**0.25
        counted = maps[_UNCORRECTED[name]]
        factor = lead_probability(observed.ravel(), tally.counts[name], top)
        fitted = np.maximum(counted * factor.reshape(counted.shape), least)
        maps["tail_fit"][fitted < counted] += _TAIL_FLAGS[name]
        maps[_UNCORRECTED[name]] = np.minimum(fitted, counted)
    return []


def _resolution_notices(scorer: Scorer, n: int) -> list[str]:
    n_distinct = scorer.relabeller.n_distinct
    if scorer.directions == ("any",) and scorer.design.blocks is None:
        # Without a direction, groups of one size can swap names and give the same map.
        sizes = Counter(Counter(scorer.design.values.tolist()).values())
        ties = math.prod(map(math.factorial, sizes.values())) if scorer.design.levels else 1
    else:
        ties = 1 + (scorer.relabeller.has_mirror and scorer.settings.direction == "both")
    if n_distinct < 20 * ties:
        return [
            f"The design permits only {n_distinct} relabelling(s), so no corrected p-value "
            f"can be below {min(1, ties / n_distinct):.2g} and nothing can be significant at 0.05. "
            "That takes more subjects, or blocks that restrict the relabellings less."
        ]
    if n < 19:
        return [f"With {n} permutation(s) no p-value can reach 0.05. Use 1,000 or more."]
    return []


def _variance_notices(scorer: Scorer) -> list[str]:
    design = scorer.design
    if design.kind != "groups" or len(design.levels) != 2:
        return []
    sizes = np.bincount(design.values.astype(int), minlength=2)
    if sizes.max() < _UNEQUAL_GROUPS * sizes.min():
        return []
    return [
        f"The groups differ in size ({sizes[0]} and {sizes[1]}). The test assumes that they vary "
        "equally. Where they do not, p-values can be far too small, most of all if the smaller "
        f"group, {design.levels[sizes.argmin()]}, varies more."
    ]
