"""Bayesian morphological analysis: the greedy search for representative voxels and their clusters.

Herskovits, Peng and Davatzikos (2004), IEEE Transactions on Medical Imaging 23:723-737, figure 2.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from odvba_nipype.core.bma.equivalence import equivalent_by_clustering, equivalent_by_threshold
from odvba_nipype.core.bma.null import family_wise_p, null_gains
from odvba_nipype.core.bma.options import SearchOptions
from odvba_nipype.core.bma.patterns import Patterns, count_bits
from odvba_nipype.core.bma.score import TOLERANCE, k2_score, score_gains
from odvba_nipype.core.bma.states import check_groups
from odvba_nipype.core.design.checks import check_shape
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError


class Step(NamedTuple):
    """The voxel that raises the score most, given the representatives before it.

    ``p`` is family-wise over the voxels, against the permuted maxima ``null``; both are None in
    the ``paper`` preset.
    """

    voxel: int
    gain: float
    p: float | None = None
    null: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """The result of the search.

    Attributes
    ----------
    representatives
        The parents of the variable, in the order in which they were chosen.
    clusters
        For each voxel the number of its representative, from 1, or 0.
    marginal_gains
        Each voxel's gain as the only parent.
    stop
        Why the search ended: no voxel raised the ``score``, the best failed the ``test``, or the
        ``limit`` on representatives was reached.
    rejected
        The best voxel of the last step, if it raised the score but was not taken.
    """

    representatives: list[Step]
    clusters: np.ndarray
    marginal_gains: np.ndarray
    stop: Literal["score", "test", "limit"]
    rejected: Step | None = None


def search_network(
    states: np.ndarray,
    design: Design,
    options: SearchOptions | None = None,
    *,
    coordinates: np.ndarray | None = None,
    n_threads: int = 1,
) -> Network:
    """Find the voxels that are jointly associated with the groups of ``design``.

    Parameters
    ----------
    states
        Voxels x subjects, integers from 0.
    coordinates
        Voxels x 3. Where the paper's tie rule leaves a choice, the most central of the tied voxels
        is taken; without coordinates, the first.
    """
    check_groups(design)
    check_shape(states, design)
    if coordinates is not None and np.shape(coordinates)[:-1] != (len(states),):
        raise InputError(f"The coordinates must have a row for each of {len(states)} voxels.")
    search = _Search(states, design, options or SearchOptions(), coordinates, n_threads)
    chosen: list[Step] = []
    marginal_gains = (gains := search.gains())[search.patterns.of_voxel]
    while True:
        step, associated = search.propose(gains)
        if chosen:
            search.form_cluster(len(chosen), chosen[-1].voxel, associated)
        if step is None:
            return Network(chosen, search.clusters(), marginal_gains, "score")
        if not associated.any():
            return Network(chosen, search.clusters(), marginal_gains, "test", step)
        if len(chosen) == search.options.max_representatives:
            return Network(chosen, search.clusters(), marginal_gains, "limit", step)
        chosen.append(step)
        search.add_parent(step.voxel)
        gains = search.gains()


class _Search:
    """The state of the search, on distinct patterns: identical voxels always share their fate."""

    def __init__(
        self,
        states: np.ndarray,
        design: Design,
        options: SearchOptions,
        coordinates: np.ndarray | None,
        n_threads: int,
    ) -> None:
        self.states, self.design, self.options = states, design, options
        self.coordinates, self.n_threads = coordinates, n_threads
        self.patterns = Patterns.of(states)
        self.strata = np.zeros(states.shape[1], int)
        self.labels = np.zeros(len(self.patterns.sizes), np.int32)
        self.free = np.arange(len(self.labels))  # the paper's V

    def gains(self) -> np.ndarray:
        """The gain of each free pattern."""
        return score_gains(self.patterns.bits[self.free], self.design.values, self.strata)

    def propose(self, gains: np.ndarray) -> tuple[Step | None, np.ndarray]:
        """The best voxel, and which free patterns would earn an edge (the paper's A)."""
        associated = gains > TOLERANCE
        if not associated.any():
            return None, associated
        best, options = float(gains.max()), self.options
        voxel = self._break_tie(self.free[gains >= best - TOLERANCE])
        if options.preset == "paper":
            return Step(voxel, best), associated
        null = null_gains(
            self.patterns.bits[self.free],
            self.design,
            self.strata,
            options.n_permutations,
            options.seed,
            self.n_threads,
        )
        associated &= family_wise_p(gains, null) <= options.alpha
        return Step(voxel, best, float(family_wise_p(best, null)), null), associated

    def _break_tie(self, tied: np.ndarray) -> int:
        own_scores = k2_score(count_bits(self.patterns.bits[tied]))
        best = tied[own_scores >= own_scores.max() - TOLERANCE]
        voxels = np.flatnonzero(np.isin(self.patterns.of_voxel, best))
        if self.coordinates is None:
            return int(voxels[0])
        places = self.coordinates[voxels]
        return int(voxels[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()])

    def add_parent(self, voxel: int) -> None:
        """Split the strata by the states of ``voxel``."""
        joint = self.strata * self.patterns.bits.shape[1] + self.states[voxel]
        self.strata = np.unique(joint, return_inverse=True)[1]

    def form_cluster(self, number: int, voxel: int, associated: np.ndarray) -> None:
        """Take the voxels equivalent to a representative out of the search.

        Its own pattern gains nothing once it is a parent, so it is always among the candidates.
        """
        options, candidates = self.options, self.free[~associated]
        bits, own = self.patterns.bits[candidates], self.states[voxel]
        if options.equivalence == "threshold":
            equivalent = equivalent_by_threshold(bits, own, options.equivalence_threshold)
        else:
            equivalent = equivalent_by_clustering(
                bits,
                self.patterns.sizes[candidates],
                own,
                np.random.default_rng([options.seed, number]),
                options.n_classes,
                options.max_sweeps,
            )
        self.labels[candidates[equivalent]] = number
        self.free = np.flatnonzero(self.labels == 0)

    def clusters(self) -> np.ndarray:
        """Each voxel's cluster."""
        return self.labels[self.patterns.of_voxel]
