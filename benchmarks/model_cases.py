"""Linear models whose tested term has no effect, beside others that have strong ones.

Each case turns independent maps with a population mean of zero into data and a design.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.terms import indicators

N_PEOPLE, N_VISITS = 30, 4


class Case(NamedTuple):
    """``make(maps, rng)`` gives the data and the design, from that many maps."""

    make: Callable
    n_maps: int


def linear(tested, *nuisance, **options):
    columns = np.column_stack([np.ones(len(tested)), *nuisance])
    return Design.linear([str(row) for row in range(len(tested))], tested, columns, **options)


def scaled_groups(n_first, factor, share, maps, rng):
    """The first group's standard deviation is ``factor`` times larger in a share of the voxels."""
    data = maps.copy()
    data[: round(share * len(data)), :n_first] *= factor
    return data, Design.of(np.arange(data.shape[1]) < n_first)


def three_groups(factor, maps, rng):
    """Groups of 10, 14 and 20; the smallest has ``factor`` times the standard deviation."""
    groups = indicators(np.repeat([0, 1, 2], [10, 14, 20]))
    return maps * (1 + (factor - 1) * groups[:, 0]), linear(groups[:, 1:])


def interaction(maps, rng):
    """Group and age each move every voxel by two standard deviations."""
    group = np.arange(maps.shape[1]) < 16
    age = rng.normal(size=len(group)) + group / 2
    data = maps + 2 * maps.std(axis=1, keepdims=True) * (group + age)
    return data, linear(group * age, group, age)


def longitudinal(term, maps, rng):
    """Arms of 10 and 20 at uneven times, with a quarter of the later visits missing.

    Each person has a level and a slope of their own, and the noise of a visit grows with time.
    """
    person, visit = np.divmod(np.arange(N_PEOPLE * N_VISITS), N_VISITS)
    years = visit + (visit > 0) * rng.uniform(-0.4, 0.4, len(visit))
    levels, slopes, errors = np.split(maps, [N_PEOPLE, 2 * N_PEOPLE], axis=1)
    data = levels[:, person] + slopes[:, person] * years / 4 + errors * (1 + years / 2) / 3
    arm, years = (person < 10) - 0.5, years - years.mean()
    tested, *nuisance = {
        "arm:years": (arm * years, arm, years),
        "arm": (arm, years, arm * years),
        "visit": (indicators(visit)[:, 1:], arm),
    }[term]
    data = data + maps.std(axis=1, keepdims=True) * nuisance[0]
    kept = np.flatnonzero((visit == 0) | (rng.random(len(visit)) < 0.75))
    design = linear(tested, *nuisance, persons=person, within=term != "arm")
    return data[:, kept], design.subset(kept)


def _groups(n_first, n_second, factor=1.0, share=1.0):
    return Case(partial(scaled_groups, n_first, factor, share), n_first + n_second)


def _visits(term):
    return Case(partial(longitudinal, term), N_PEOPLE * (2 + N_VISITS))


CASES = {
    "F over three groups": Case(partial(three_groups, 1), 44),
    "F, the smallest group doubled": Case(partial(three_groups, 2), 44),
    "Interaction beside main effects": Case(interaction, 44),
    "Repeated: arm by years": _visits("arm:years"),
    "Repeated: arm": _visits("arm"),
    "Repeated: F over visits": _visits("visit"),
    "11 against 33, the 11 doubled": _groups(11, 33, 2),
    "11 against 33, the 11 halved": _groups(11, 33, 0.5),
    "11 against 33, doubled in a quarter of the voxels": _groups(11, 33, 2, 0.25),
    "22 against 22, one doubled": _groups(22, 22, 2),
    "5 against 5": _groups(5, 5),
}
