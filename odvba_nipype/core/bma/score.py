"""The K2 score of a Bayesian network (Herskovits et al. 2004, equations 5 and 6)."""

import numpy as np
from scipy.special import gammaln

from odvba_nipype.core.bma.checks import check_bits, check_codes
from odvba_nipype.core.bma.patterns import pack_states, popcount
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads

# Scores that differ by less than this are equal: the order of a sum must not break a tie.
TOLERANCE = 1e-8

_MOST_CODES = 2**16
_PATTERNS_PER_CALL = 16_384
_LABELLINGS_PER_CALL = 256


def k2_score(counts: np.ndarray) -> np.ndarray:
    """The logarithm of equation 5 for each row of counts; the last axis is the node's states.

    A node's score is the sum of this over the joint states of its parents.

    >>> split, whole = np.array([[32, 21], [10, 21]]), np.array([42, 42])
    >>> round(float(k2_score(split).sum() - k2_score(whole)), 3)
    1.767
    """
    n_states = counts.shape[-1]
    total = counts.sum(axis=-1)
    return gammaln(n_states) - gammaln(total + n_states) + gammaln(counts + 1).sum(axis=-1)


def score_gains(bits: np.ndarray, labels: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """What an edge from each pattern to the variable adds to the score (dM, equation 6).

    Parameters
    ----------
    bits
        Patterns x states x words.
    labels
        Each subject's level of the variable, from 0.
    strata
        Each subject's joint state of the variable's present parents, from 0.
    """
    _check(bits, np.asarray(labels)[None], strata)
    gains = np.empty(len(bits))
    _largest_gains(bits, *_tables(labels[None], strata), gains)
    return gains


def maximum_gains(
    bits: np.ndarray, labellings: np.ndarray, strata: np.ndarray, n_threads: int = 1
) -> np.ndarray:
    """The largest of :func:`score_gains` over the patterns, for each row of ``labellings``."""
    _check(bits, labellings, strata)

    def batch_maxima(start: int) -> np.ndarray:
        tables = _tables(labellings[start : start + _LABELLINGS_PER_CALL], strata)

        def slab_maxima(first: int) -> np.ndarray:
            slab = bits[first : first + _PATTERNS_PER_CALL]
            return _largest_gains(slab, *tables, np.empty(len(slab)))

        slabs = range(0, len(bits), _PATTERNS_PER_CALL)
        return np.max(list(map_in_threads(slab_maxima, slabs, n_threads)), axis=0)

    starts = range(0, len(labellings), _LABELLINGS_PER_CALL)
    return np.concatenate([batch_maxima(start) for start in starts])


def _check(bits: np.ndarray, labellings: np.ndarray, strata: np.ndarray) -> None:
    check_codes("The strata", strata, (None,), _MOST_CODES)
    check_codes("The labels", labellings, (None, len(strata)), _MOST_CODES)
    check_bits(bits, len(strata))


def _tables(
    labellings: np.ndarray, strata: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The kernel's view of a batch of labellings. The batch is the last axis, to vectorise on."""
    n_levels = max(2, int(labellings.max()) + 1)
    levels = pack_states(labellings, n_levels)
    members = pack_states(strata[None], int(strata.max()) + 1)[0]
    counts = np.bitwise_count(members[:, None, None] & levels).sum(axis=-1, dtype=np.int64)
    log_factorial = gammaln(np.arange(len(strata) + n_levels) + 1.0)
    return members, levels.transpose(1, 2, 0).copy(), k2_score(counts), log_factorial


@kernel
def _largest_gains(
    bits: np.ndarray,
    members: np.ndarray,
    levels: np.ndarray,
    unsplit: np.ndarray,
    log_factorial: np.ndarray,
    first_gains: np.ndarray,
) -> np.ndarray:
    """Return each labelling's largest gain, and put all those of the first in ``first_gains``.

    A gain is the sum, over the strata that the pattern splits, of the K2 scores of the parts less
    the score ``unsplit`` of the whole. A pattern that splits none gains exactly zero.
    """
    n_levels, n_words, batch = levels.shape
    largest, gain = np.full(batch, -np.inf), np.empty(batch)
    count, rest = np.empty(batch, np.uint64), np.empty(batch, np.uint64)
    for pattern in range(len(bits)):
        gain[:] = 0
        for stratum in range(len(members)):
            whole = np.uint64(0)
            for word in range(n_words):
                whole += popcount(members[stratum, word])
            split = False
            for state in range(bits.shape[1]):
                size = np.uint64(0)
                for word in range(n_words):
                    size += popcount(bits[pattern, state, word] & members[stratum, word])
                if size == 0 or size == whole:
                    continue
                split = True
                rest[:] = size
                for level in range(n_levels - 1):
                    count[:] = 0
                    for word in range(n_words):
                        part = bits[pattern, state, word] & members[stratum, word]
                        if part:
                            for i in range(batch):
                                count[i] += popcount(part & levels[level, word, i])
                    for i in range(batch):
                        gain[i] += log_factorial[count[i]]
                        rest[i] -= count[i]
                norm = log_factorial[n_levels - 1] - log_factorial[int(size) + n_levels - 1]
                for i in range(batch):
                    gain[i] += log_factorial[rest[i]] + norm
            if split:
                for i in range(batch):
                    gain[i] -= unsplit[stratum, i]
        for i in range(batch):
            largest[i] = max(largest[i], gain[i])
        first_gains[pattern] = gain[0]
    return largest
