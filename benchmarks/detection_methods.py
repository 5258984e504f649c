"""The methods that the detection studies compare, run in memory as the commands run them."""

import numpy as np

from benchmarks.detection_cases import Cohort
from odvba_nipype.core.baseline.filters import build_baseline
from odvba_nipype.core.design.adjust import adjust_data
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.result import Inference
from odvba_nipype.core.odvba.method import build_odvba
from odvba_nipype.core.odvba.multiscale.weights import subject_weights


class BestWidth:
    """At each voxel, the largest t over Gaussian widths: scale alone, with no learnt filter.

    ``weighted`` adds what else `multiscale` has: subject weights, and the likelihood ratio for t.
    """

    n_directions, root = 2, None

    def __init__(self, people: Cohort, design: Design, widths, weighted: bool = False):
        data, self._dof = people.data, design.degrees_of_freedom if weighted else None
        if weighted:
            own = adjust_data(data[people.inside], design)
            data = adjust_data(data, design.unweighted())
            data *= subject_weights(own - people.grid.smooth(own, 8))
        self._tests = [
            build_baseline(data, design, people.around, target=people.grid, fwhm=width)
            for width in widths
        ]
        self.batch_size = self._tests[0].batch_size

    def __call__(self, batch):
        t = self._tests[0](batch)
        for test in self._tests[1:]:
            np.maximum(t, test(batch), out=t)
        return (
            t
            if self._dof is None
            else np.copysign(np.sqrt(self._dof * np.log1p(t * t / self._dof)), t)
        )


def analyse(
    people: Cohort,
    design: Design,
    n_permutations: int,
    tfce=False,
    variances="equal",
    seed=0,
    **settings,
) -> Inference:
    """``settings`` are keywords of ``build_baseline``, of ``BestWidth`` or of ``build_odvba``."""
    data, grid = people.data[people.inside], people.grid
    (design,), _ = settle_variances([design], data, variances)
    if "method" in settings:
        method = build_baseline(people.data, design, people.around, target=grid, **settings)
    elif "widths" in settings:
        method = BestWidth(people, design, **settings)
    else:
        method = build_odvba(data, design, grid, seed=seed, **settings)
    options = {"n_permutations": n_permutations, "tfce": tfce, "tfce_uncorrected": False}
    return permutation_test(method, design, grid, seed=seed, **options)
