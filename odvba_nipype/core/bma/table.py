"""The conditional probability table of the variable, given the representative voxels."""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.bma.checks import check_codes


class ProbabilityTable(NamedTuple):
    """One row for each joint state of the representatives that some subject has.

    Attributes
    ----------
    states
        Rows x representatives.
    counts
        Rows x levels of the variable: the numbers of subjects, N_ijk.
    """

    states: np.ndarray
    counts: np.ndarray

    @property
    def frequencies(self) -> np.ndarray:
        """The share of each row's subjects at each level, as in the paper's table I."""
        return self.counts / self.counts.sum(axis=1, keepdims=True)

    @property
    def posterior_means(self) -> np.ndarray:
        """The means of the Dirichlet posterior (equation 3), which are never 0 or 1."""
        return (self.counts + 1) / (self.counts + 1).sum(axis=1, keepdims=True)


def probability_table(parents: np.ndarray, labels: np.ndarray) -> ProbabilityTable:
    """Count the levels ``labels`` in each joint state of ``parents``, representatives x subjects.

    >>> probability_table(np.array([[0, 0, 1, 1]]), np.array([0, 1, 1, 1])).counts.tolist()
    [[1, 1], [0, 2]]
    """
    check_codes("The labels", labels, (np.shape(parents)[-1],), 2**16)
    states, rows = np.unique(parents.T, axis=0, return_inverse=True)
    counts = np.zeros((len(states), int(labels.max()) + 1), int)
    np.add.at(counts, (rows.ravel(), labels.astype(int)), 1)
    return ProbabilityTable(states, counts)
