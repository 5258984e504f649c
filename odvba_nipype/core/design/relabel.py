"""Relabellings of a design: drawn at random, or enumerated where few exist.

Relabelling ``i`` depends on the seed and on ``i`` alone. Covariates are handled by the Smith scheme
(Winkler et al. 2014, NeuroImage 92:381-397): the adjusted regressor is shuffled, adjusted again
and scaled back to its length. With unequal variances or repeated measures its signs are flipped
instead (Hemerik, Goeman and Finos 2020), which leaves each subject's weight where it is. The
columns of an F test move together.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Relabellings

_NULL_STREAM, _CALIBRATION_STREAM = 0, 1
# Labels that differ by less than this share of their range differ by rounding only.
_ROUNDING = 1e-9


class Relabeller:
    """The relabellings that a design permits.

    A *unit* moves or flips as one: a row, a person, or a whole block. Units trade places only
    within a *pool*: the subjects of one block, or the whole blocks of one size.

    Examples
    --------
    >>> Relabeller(Design.of(np.arange(6) < 3)).n_distinct
    20
    """

    def __init__(self, design: Design, seed: int = 0) -> None:
        self._design = design
        self._seed = seed
        self._regressor = design.regressor
        self._flips = design.relabels_by_sign
        # Where subjects are only shuffled, or a mean is flipped, methods may read the values too.
        self._moves_values = not design.general and self._flips == design.flips_signs
        self._unit = units_of(design)
        sizes = np.bincount(self._unit)
        by_size = design.blocks is None or design.whole_blocks or self._flips
        self._pool = sizes if by_size else np.asarray(design.blocks)
        self._by_pool = np.argsort(self._pool, kind="stable")
        self._members = np.argsort(self._unit, kind="stable")
        self._first = np.cumsum(sizes) - sizes
        self._place = np.argsort(self._members) - self._first[self._unit]

    @cached_property
    def n_distinct(self) -> int:
        """The number of distinct relabellings, the observed one included."""
        if self._flips:
            return int(2 ** len(self._telling))
        return math.prod(_n_arrangements(labels) for _, labels in self._pools)

    def is_exhaustive(self, n_permutations: int) -> bool:
        """Whether that many permutations are enough to try every relabelling once."""
        return self.n_distinct <= n_permutations + 1

    @cached_property
    def has_mirror(self) -> bool:
        """Whether some relabelling reverses the observed one, as swapping equal groups does."""
        if self._flips:
            return True
        if self._design.n_tested > 1:
            return False
        codes = _codes(np.stack([self._regressor, -self._regressor]))
        own, reverse = (Counter(zip(self._pool, self._by_unit(c), strict=True)) for c in codes)
        return own == reverse

    @cached_property
    def n_ties(self) -> int:
        """How many distinct relabellings are sure to give the observed map without a direction."""
        if self._design.n_tested == 1 or self._flips:
            return 1 + self.has_mirror
        groups = _row_codes(self._design.tested_basis)
        if self._design.blocks is not None or groups.max() != self._design.n_tested:
            return 1
        # Groups of one size can swap names.
        return math.prod(map(math.factorial, Counter(np.bincount(groups).tolist()).values()))

    def null(self, indices: Iterable[int], exhaustive: bool = False) -> Relabellings:
        """The null relabellings with these indices.

        Enumerated, the first ``n_distinct - 1`` are all those but the observed one, once each.
        """
        if exhaustive:
            return self._apply([self._enumerated((i + 1) % self.n_distinct) for i in indices])
        return self._apply([self._drawn(_NULL_STREAM, i) for i in indices])

    def calibration(self, indices: Iterable[int]) -> Relabellings:
        """The observed labelling at index 0, then relabellings independent of the null ones."""
        identity = self._enumerated(0)
        return self._apply(
            [self._drawn(_CALIBRATION_STREAM, i) if i else identity for i in indices]
        )

    def repeats(self, batch: Relabellings) -> tuple[np.ndarray, np.ndarray]:
        """Which rows of ``batch`` are the observed labelling, and which are its mirror image."""
        values, regressor = self._design.values, self._regressor
        if batch.bases is not None and not self._moves_values:
            shared = np.square(batch.bases @ self._design.tested_basis).sum(axis=(1, 2))
            return shared >= self._design.n_tested - 1e-12, np.zeros(len(shared), bool)
        slack = _ROUNDING * np.abs(regressor).max()
        same = np.abs(batch.regressors - regressor).max(axis=1) <= slack
        mirrored = np.abs(batch.regressors + regressor).max(axis=1) <= slack
        if self._moves_values:
            same &= (batch.values == values).all(axis=1)
            mirrored &= np.ptp(batch.values + values, axis=1) <= _ROUNDING * np.ptp(values)
        return same, mirrored

    def _drawn(self, stream: int, index: int) -> np.ndarray:
        """A random move: for each unit its sign, or the unit whose labels it takes."""
        # NumPy promises that raw bits stay the same across versions, but not that shuffles do.
        source = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=(stream, index)))
        bits = source.random_raw(len(self._pool))
        if self._flips:
            return np.where(bits >> 63, -1, 1)
        move = np.empty(len(bits), int)
        move[self._by_pool] = np.lexsort((bits, self._pool))
        return move

    def _enumerated(self, rank: int) -> np.ndarray:
        """The move of this rank among the distinct ones. Rank 0 changes nothing."""
        if self._flips:
            signs = np.ones(len(self._pool), int)
            signs[self._telling] = [1 - 2 * (rank >> bit & 1) for bit in range(len(self._telling))]
            return signs
        move = np.arange(len(self._pool))
        if rank:
            for units, labels in self._pools:
                rank, own = divmod(rank, _n_arrangements(labels))
                move[units] = units[_arrangement(labels, own)]
        return move

    def _apply(self, moves: list[np.ndarray]) -> Relabellings:
        by_subject = np.array(moves)[:, self._unit]
        design = self._design

        def moved(column: np.ndarray) -> np.ndarray:
            if self._flips:
                return np.asarray(by_subject * column, dtype=float)
            source = self._members[self._first[by_subject] + self._place]
            return np.ascontiguousarray(column[source], dtype=float)

        regressors = design.residualize(np.ascontiguousarray(moved(self._regressor)))
        if design.covariates is not None or not self._moves_values:
            # Adjusting again shortens every regressor but the observed one, and a statistic that
            # depends on that length would single the observed one out.
            left = np.linalg.norm(regressors, axis=1) / np.linalg.norm(self._regressor)
            regressors *= np.divide(1, left, out=np.zeros_like(left), where=left > 1e-7)[:, None]
        bases = None
        if design.f_test:
            columns = [design.residualize(moved(column)) for column in design.tested_basis.T]
            bases = orthonormal_rows(np.stack(columns, axis=1))
        return Relabellings(np.ascontiguousarray(moved(design.values)), regressors, bases)

    @cached_property
    def _telling(self) -> np.ndarray:
        """The units whose sign matters: not a person with one scan, in a within-person test."""
        weights = np.bincount(self._unit, np.square(self._design.tested_basis).sum(axis=1))
        return np.flatnonzero(weights > _ROUNDING**2)

    @cached_property
    def _pools(self) -> list[tuple[np.ndarray, list[tuple[int, ...]]]]:
        """The units of each pool, and labels that are equal where trading them changes nothing."""
        codes = np.unique(self._design.values, return_inverse=True)[1]
        if self._design.general:
            codes = _row_codes(self._design.tested_basis)
        elif len(self._design.levels) <= 2:  # covariates tell apart subjects of one group
            codes = codes + len(codes) * _codes(self._regressor)
        labels = self._by_unit(codes)
        bounds = np.flatnonzero(np.diff(self._pool[self._by_pool])) + 1
        return [(units, [labels[u] for u in units]) for units in np.split(self._by_pool, bounds)]

    def _by_unit(self, codes: np.ndarray) -> list[tuple[int, ...]]:
        return [tuple(part.tolist()) for part in np.split(codes[self._members], self._first[1:])]


def units_of(design: Design) -> np.ndarray:
    """Each row's unit of relabelling, as codes from 0."""
    labels = design.persons
    if design.blocks is not None:
        # With its own intercept, a block of two has one difference, and so one sign to flip.
        pairs = design.relabels_by_sign and design.adjusts_for_blocks and labels is None
        if design.whole_blocks or (pairs and max(Counter(design.blocks.tolist()).values()) <= 2):
            labels = design.blocks
    if labels is None:
        return np.arange(len(design.subjects))
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    if design.general or design.variances == "unequal":  # by first row, so that no name matters
        return np.asarray(np.argsort(np.argsort(first))[codes])
    return np.asarray(codes)


def orthonormal_rows(rows: np.ndarray) -> np.ndarray:
    """The nearest orthonormal rows to each q x subjects matrix of a batch.

    The rows had unit length before they were adjusted. A direction that has lost all of it is
    dropped, and its row is zero.
    """
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    kept = singular > 1e-7
    whole = np.reshape(kept.all(axis=1), (-1, 1, 1))
    return np.ascontiguousarray(np.where(whole, left @ right, right * kept[:, :, None]))


def _row_codes(columns: np.ndarray) -> np.ndarray:
    """Integers that are equal where whole rows are equal but for rounding."""
    return np.asarray(np.unique(_codes(columns), axis=0, return_inverse=True)[1].ravel())


def _codes(values: np.ndarray) -> np.ndarray:
    """Integers that are equal where ``values`` are equal but for rounding."""
    ordered = np.sort(values, axis=None)
    steps = ordered[1:][np.diff(ordered) > _ROUNDING * np.abs(ordered).max()]
    return np.searchsorted(steps, values, side="right")


def _n_arrangements(labels: Sequence[tuple[int, ...]]) -> int:
    repeats = math.prod(math.factorial(count) for count in Counter(labels).values())
    return math.factorial(len(labels)) // repeats


def _arrangement(labels: Sequence[tuple[int, ...]], rank: int) -> list[int]:
    """Positions that put ``labels`` in the distinct order of this rank; rank 0 is their own."""
    left: dict[tuple[int, ...], list[int]] = {}
    for position in reversed(range(len(labels))):
        left.setdefault(labels[position], []).append(position)
    total, order = _n_arrangements(labels), []
    for n_left in range(len(labels), 0, -1):
        for positions in sorted(filter(None, left.values()), key=lambda found: found[-1]):
            share = total * len(positions) // n_left
            if rank < share:
                break
            rank -= share
        order.append(positions.pop())
        total = share
    return order
