"""From the tally of the null maps to p-values, uncorrected and family-wise."""

import numpy as np

from odvba_nipype.core.inference.families import part_gains
from odvba_nipype.core.inference.pooled import pooled_p
from odvba_nipype.core.inference.result import Inference as Inference
from odvba_nipype.core.inference.scoring import Scorer
from odvba_nipype.core.inference.tail import LEAST_PERMUTATIONS, lead_probability
from odvba_nipype.core.inference.tally import Tally

_UNCORRECTED = {"z": "p", "tfce": "p_tfce"}
_TAIL_FLAGS = {"z": 1, "tfce": 2}
_LEAST_P = 1e-30  # any program that reads it as float32 can still take its logarithm
_UNEQUAL_GROUPS = 1.5


def conclude(scorer: Scorer, tally: Tally) -> Inference:
    """Every p is ``(1 + count) / (1 + n)``, where ties with the observed value are counted."""
    n, shape = tally.stop - tally.start, scorer.statistic.shape
    maps, null = scorer.descriptive_maps, {}
    for name, score in scorer.observed.items():
        bar, spans = scorer.bars[name], scorer.spans(name)
        maxima = tally.maxima.get(name, np.empty(0, np.float32)).reshape(n, len(spans))
        if len(spans) > 1:
            gains = part_gains(maxima, score, spans)
            each = np.repeat(gains, [span.stop - span.start for span in spans])
            score, bar, maxima = score * each, bar * each, maxima * gains
        null[f"max_{name}"] = maxima = maxima.max(axis=1)
        reached = n - np.searchsorted(np.sort(maxima), bar, side="left")
        maps["p_fwe" if name == "z" else f"p_{name}_fwe"] = (1 + reached) / (1 + n)
        if name in _UNCORRECTED:
            maps[name] = score
        if name in scorer.counted:
            counts = tally.counts[name].reshape(shape) if n else np.zeros(shape)
            maps[_UNCORRECTED[name]] = (1 + counts) / (1 + n)
    if scorer.settings.fdr_null == "pooled":
        maps["p_pooled"] = pooled_p(maps["z"], scorer.bars["z"], tally.pools.get("z", np.zeros(1)))
    notices = _resolution_notices(scorer, n) + _variance_notices(scorer)
    if scorer.settings.tail_fit:
        maps["tail_fit"] = np.zeros(shape, np.uint8)
        notices += _fit_tails(scorer, tally, maps)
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
    ties = scorer.relabeller.n_ties if scorer.settings.direction == "both" else 1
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
    if not design.two_groups or design.variances != "equal":
        return []
    sizes = np.bincount(design.values.astype(int), minlength=2)
    if sizes.max() < _UNEQUAL_GROUPS * sizes.min():
        return []
    return [
        f"The groups differ in size ({sizes[0]} and {sizes[1]}). The test assumes that they vary "
        "equally. Where they do not, p-values can be far too small, most of all if the smaller "
        f"group, {design.levels[sizes.argmin()]}, varies more. --variances unequal allows for that."
    ]
