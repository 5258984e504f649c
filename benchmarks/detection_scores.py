"""Running a method on a case of the detection study, and scoring what it finds."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from benchmarks.detection_cases import Case
from benchmarks.detection_methods import analyse
from odvba_nipype.core.baseline.filters import parametric_p
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.simulate.effects import distance_to_truth

# With the observed map, a whole number of batches.
N_PERMUTATIONS = 255
FALSE_POSITIVE_RATES = np.linspace(0, 0.05, 201)
# The grey-matter mask of a whole brain: 190,000 voxels of 2 mm.
BRAIN_MM3 = 1.52e6
SCOPES = ("brain", "box")
FAR_MM = 6


class Score(NamedTuple):
    """What one method found in one case.

    Attributes
    ----------
    roc
        The true positive rate at each of ``FALSE_POSITIVE_RATES``, for each of ``SCOPES``. ``box``
        counts false positives among the analysed voxels. ``brain`` adds the rest of a brain, which
        has no effect and so has false positives at the nominal rate.
    rates
        True and false positive rates at p < 0.05, and at p < 0.02.
    fwe, tfce
        True and false voxels at a family-wise p of 0.05, without and with TFCE.
    n_true, n_far
        The voxels of the truth, and those that TFCE finds more than ``FAR_MM`` from it.
    """

    kind: str
    roc: np.ndarray
    rates: np.ndarray
    fwe: np.ndarray
    tfce: np.ndarray
    n_true: int
    n_far: int

    def partial_area(self, scope: str) -> float:
        """The area under ``roc``, scaled so that 0.5 is chance and 1 is perfect (McClish 1989)."""
        chance = FALSE_POSITIVE_RATES.mean()
        mean = np.trapezoid(self.roc[SCOPES.index(scope)], FALSE_POSITIVE_RATES) / 0.05
        return float(0.5 + 0.5 * (mean - chance) / (1 - chance))


def score(case: Case, settings: Mapping[str, Any]) -> Score:
    """``settings`` are keywords of ``analyse``, and ``parametric``."""
    options, people = dict(settings), case.cohort
    parametric = options.pop("parametric", False)
    found = analyse(people, case.design, N_PERMUTATIONS, **options)
    p = parametric_p(found.statistic, case.design) if parametric else found.p
    truth = np.array([case.truth > 0, case.truth < 0])
    sides = truth.any(axis=1)
    true, false = np.sort(p[truth]), np.sort(p[sides][:, case.truth == 0], axis=None)
    levels = np.unique(np.r_[0, true, false])
    tpr, fpr = (np.searchsorted(values, levels, "right") / len(values) for values in (true, false))
    rates = [np.mean(values < level) for level in (0.05, 0.02) for values in (true, false)]

    def counts(corrected: np.ndarray | None) -> np.ndarray:
        hits = np.zeros_like(truth) if corrected is None else corrected <= 0.05
        return np.array([np.sum(hits & truth), np.sum(hits & ~truth)])

    share = people.grid.n_voxels * np.prod(people.grid.voxel_size) / BRAIN_MM3
    rates_by_scope = (share * fpr + (1 - share) * levels, fpr)
    roc = np.array([np.interp(FALSE_POSITIVE_RATES, rate, tpr) for rate in rates_by_scope])
    far = distance_to_truth(case.truth, people.grid) > FAR_MM
    n_far = 0 if found.p_tfce_fwe is None else int(np.sum(found.p_tfce_fwe[:, far] <= 0.05))
    corrected = counts(found.p_fwe), counts(found.p_tfce_fwe)
    return Score(case.kind, roc, np.array(rates), *corrected, int(truth.sum()), n_far)


def score_all(
    cases: Iterable[Case], methods: Mapping[str, Mapping[str, Any]], n_threads: int
) -> dict[str, list[Score]]:
    """Each method's scores, in the order of the cases."""

    def one_case(case: Case) -> list[Score]:
        return [score(case, settings) for settings in methods.values()]

    by_case = list(map_in_threads(one_case, cases, n_threads))
    return {name: [row[i] for row in by_case] for i, name in enumerate(methods)}


def mean_area(scores: list[Score], scope: str, kind: str | None = None) -> float:
    """The mean partial area over the cases of one kind, or over all."""
    return float(np.mean([s.partial_area(scope) for s in scores if kind in (None, s.kind)]))
