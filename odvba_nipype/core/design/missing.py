"""Voxels that some subjects lack.

To leave a row out of a regression is to give it a nuisance column of its own. That is a small
update of the complete model, so each pattern of missing rows costs little.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Gap(NamedTuple):
    """The ``voxels`` that lack the same ``rows``.

    For a vector x that is adjusted for the nuisance, ``x[rows] @ root`` are the coordinates of the
    part of x that is lost with those rows. Each column of ``root`` costs a degree of freedom.
    """

    voxels: np.ndarray
    rows: np.ndarray
    root: np.ndarray

    def excess(self, residuals: np.ndarray) -> np.ndarray:
        """By how much the missing rows' values exceed what the other rows predict for them."""
        return np.asarray(residuals[:, self.rows] @ self.root @ self.root.T)


def gaps(missing: np.ndarray | None, nuisance_basis: np.ndarray) -> Iterator[Gap]:
    """Group (voxel, row) pairs by their pattern."""
    if missing is None or not len(missing):
        return
    n_rows = len(nuisance_basis)
    pairs = np.unique(missing[:, 0].astype(np.int64) * n_rows + missing[:, 1])
    voxels, starts = np.unique(pairs // n_rows, return_index=True)
    alike: dict[bytes, list[int]] = {}
    for voxel, rows in zip(voxels.tolist(), np.split(pairs % n_rows, starts[1:]), strict=True):
        alike.setdefault(rows.tobytes(), []).append(voxel)
    for pattern, own in alike.items():
        rows = np.frombuffer(pattern, np.int64)
        known = nuisance_basis[rows]
        values, vectors = np.linalg.eigh(np.eye(len(rows)) - known @ known.T)
        kept = values > 1e-9
        yield Gap(np.array(own), rows, vectors[:, kept] / np.sqrt(values[kept]))


def select_rows(missing: np.ndarray | None, index: np.ndarray) -> np.ndarray | None:
    """The pairs of a matrix that is cut down to the rows at ``index``."""
    if missing is None:
        return None
    voxels = [missing[missing[:, 1] == row, 0] for row in index]
    rows = np.repeat(np.arange(len(index)), [len(own) for own in voxels])
    return np.column_stack([np.concatenate(voxels), rows]) if len(rows) else None
