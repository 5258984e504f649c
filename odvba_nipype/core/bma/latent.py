"""A latent-class model of voxels, fitted by Gibbs sampling (Herskovits et al. 2004, II-E).

Voxels are the cases and subjects the variables: given its class, a voxel's states in different
subjects are independent. Every distribution has a uniform Dirichlet prior.
"""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.bma.checks import check_bits, check_codes
from odvba_nipype.core.bma.score import k2_score
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

# Sweeps without a higher likelihood after which the chain is taken to have converged.
_PATIENCE = 10
# The probability that the first class gives at the start to each state of the pattern it starts at.
_START_AGREEMENT = 0.9
# A class this far below the best in log probability is never drawn in double precision.
_NEGLIGIBLE = -37.0

_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], 1, bitorder="little") * 1.0


class Sweep(NamedTuple):
    """A pass over the voxels, with the parameters fixed.

    Attributes
    ----------
    counts
        Classes x subjects x states, from one draw of every voxel's class.
    likeliest
        Each pattern's most probable class.
    log_likelihood
        That of the parameters (equation 10), summed over the voxels.
    """

    counts: np.ndarray
    likeliest: np.ndarray
    log_likelihood: float


class LatentClassModel:
    """The patterns ``bits`` over ``n_subjects``, each standing for ``sizes`` voxels."""

    def __init__(self, bits: np.ndarray, sizes: np.ndarray, n_subjects: int) -> None:
        check_bits(bits, n_subjects)
        check_codes("The sizes", sizes, (len(bits),), 2**62)
        self.n_subjects, self.n_states, self.sizes = n_subjects, bits.shape[1], sizes
        # State 0 is whoever is in no other state.
        in_use = bits.view(np.uint8)[:, 1:, : -(-n_subjects // 8)]
        self._bytes = np.ascontiguousarray(in_use).reshape(len(bits), -1)

    def fit(
        self, start: np.ndarray, n_classes: int, max_sweeps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Sample until the likelihood stops rising, and return the last counts.

        One class starts at the states ``start``, so that a small set of voxels like them is not
        lost in a large class; the others start from a random assignment.
        """
        check_codes("The start", start, (self.n_subjects,), self.n_states)
        if n_classes < 1:
            raise InputError(f"n_classes must be at least 1, not {n_classes}.")
        even = np.ones((n_classes, self.n_subjects, self.n_states)) / self.n_states
        weights = np.full(n_classes, 1 / n_classes)
        profiles = _dirichlet(self._assign(weights, even, rng).counts, rng)
        other = (1 - _START_AGREEMENT) / (self.n_states - 1)
        profiles[0] = np.where(start[:, None] == np.arange(self.n_states), _START_AGREEMENT, other)
        counts = self._assign(weights, profiles, rng).counts
        best, stalled = -np.inf, 0
        for _ in range(max_sweeps):
            counts, _likeliest, score = self.sweep(counts, rng)
            best, stalled = (score, 0) if score > best else (best, stalled + 1)
            if stalled == _PATIENCE:
                break
        return counts

    def sweep(self, counts: np.ndarray, rng: np.random.Generator) -> Sweep:
        """Draw the parameters given the classes, then every voxel's class given the parameters.

        This has the stationary distribution of equation 11, which integrates the parameters out,
        and needs no update of the tables between one voxel and the next.
        """
        return self._assign(_dirichlet(_sizes(counts), rng), _dirichlet(counts, rng), rng)

    def class_of(
        self, pattern: int, counts: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which patterns most probably share the class of one of them, and that class's counts.

        Surplus classes empty out in the limit, but with thousands of voxels that takes far more
        sweeps than are run, and a region would be left shared at random between several. So each
        other class, nearest first, is merged in if both the K2 score and the Bayesian information
        criterion prefer it. Alone, the first would merge classes that overlap, and the second
        those of a few voxels.
        """
        counts = counts[_sizes(counts) > 0]
        current = self._at_means(counts, rng)
        own = current.likeliest[pattern]
        means = _means(counts)
        # The pattern's own class comes first, and those already tried follow it.
        distances = np.abs(means - means[own]).sum(axis=(1, 2))
        distances[own] = -1
        counts = counts[np.argsort(distances, kind="stable")]
        penalty = (1 + self.n_subjects * (self.n_states - 1)) / 2 * np.log(self.sizes.sum())
        other, log_likelihood = 1, current.log_likelihood
        while other < len(counts):
            merged = np.delete(counts, other, axis=0)
            merged[0] += counts[other]
            duplicate = _merging_gain(counts[[0, other]]) > 0
            trial = self._at_means(merged, rng).log_likelihood if duplicate else -np.inf
            if trial > log_likelihood - penalty:
                counts, log_likelihood = merged, trial
            else:
                other += 1
        likeliest = self._at_means(counts, rng).likeliest
        return likeliest == likeliest[pattern], counts[likeliest[pattern]]

    def _at_means(self, counts: np.ndarray, rng: np.random.Generator) -> Sweep:
        return self._assign(_means(_sizes(counts)), _means(counts), rng)

    def _assign(self, weights: np.ndarray, profiles: np.ndarray, rng: np.random.Generator) -> Sweep:
        if profiles.shape[1:] != (self.n_subjects, self.n_states):
            raise InputError("The counts must be classes x subjects x states of this model.")
        n_classes, n_bits = len(weights), 8 * -(-self.n_subjects // 8)
        logs = np.log(profiles)
        odds = np.zeros((n_classes, self.n_states - 1, n_bits))
        odds[..., : self.n_subjects] = (logs[..., 1:] - logs[..., :1]).transpose(0, 2, 1)
        table = (odds.reshape(n_classes, -1, 8) @ _BITS_OF_BYTE.T).transpose(1, 2, 0).copy()
        offsets = np.log(weights) + logs[..., 0].sum(axis=1)
        histogram, likeliest, score = _draw_classes(self._bytes, self.sizes, table, offsets, rng)
        others = (histogram @ _BITS_OF_BYTE).reshape(odds.shape)[..., : self.n_subjects]
        first = histogram[:, 0].sum(axis=1)[:, None, None] - others.sum(axis=1, keepdims=True)
        return Sweep(np.concatenate([first, others], axis=1).transpose(0, 2, 1), likeliest, score)


def _sizes(counts: np.ndarray) -> np.ndarray:
    """The number of voxels in each class."""
    return np.asarray(counts[:, 0].sum(axis=1))


def _merging_gain(pair: np.ndarray) -> float:
    """What making one class of two adds to the K2 score of the latent network (figure 4)."""
    apart = k2_score(_sizes(pair)) + k2_score(pair).sum()
    return float(k2_score(pair.sum(axis=0)).sum() - apart)


def _means(counts: np.ndarray) -> np.ndarray:
    """The posterior means of the probabilities along the last axis."""
    return (counts + 1) / (counts + 1).sum(axis=-1, keepdims=True)


def _dirichlet(counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A posterior draw of the probabilities along the last axis."""
    draws = rng.standard_gamma(counts + 1.0)
    return draws / draws.sum(axis=-1, keepdims=True)


@kernel
def _draw_classes(
    rows: np.ndarray,
    sizes: np.ndarray,
    table: np.ndarray,
    offsets: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Draw a class for each of the ``sizes`` voxels of every row of bytes.

    A row's log probability in each class is ``offsets`` plus ``table[position, byte]`` over its
    bytes. Returns how often each byte was drawn at each position into each class, each row's most
    probable class, and the log likelihood.
    """
    n_positions, _, n_classes = table.shape
    likeliest = np.empty(len(rows), np.int64)
    histogram = np.zeros((n_classes, n_positions, 256))
    logs, cumulative = np.empty(n_classes), np.empty(n_classes)
    drawn_here, log_likelihood = np.zeros(n_classes, np.int64), 0.0
    for row in range(len(rows)):
        best = 0
        for c in range(n_classes):
            total = offsets[c]
            for position in range(n_positions):
                total += table[position, rows[row, position], c]
            logs[c] = total
            if total > logs[best]:
                best = c
        likeliest[row] = best
        total = 0.0
        for c in range(n_classes):
            if logs[c] - logs[best] > _NEGLIGIBLE:
                total += np.exp(logs[c] - logs[best])
            cumulative[c] = total
        log_likelihood += sizes[row] * (logs[best] + np.log(total))
        for _ in range(sizes[row]):
            draw, drawn = rng.random() * total, 0
            for c in range(n_classes - 1):
                drawn += cumulative[c] <= draw
            drawn_here[drawn] += 1
        for c in range(n_classes):
            if drawn_here[c]:
                for position in range(n_positions):
                    histogram[c, position, rows[row, position]] += drawn_here[c]
                drawn_here[c] = 0
    return histogram, likeliest, log_likelihood
