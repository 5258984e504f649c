"""Voxels that some subjects lack."""

from collections.abc import Iterator

import numpy as np


def patterns(missing: np.ndarray | None, n_rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the voxels that lack the same rows, with the rows that they have as booleans."""
    if missing is None or not len(missing):
        return
    pairs = np.unique(missing, axis=0)
    voxels, starts = np.unique(pairs[:, 0], return_index=True)
    alike: dict[bytes, list[int]] = {}
    for voxel, rows in zip(voxels.tolist(), np.split(pairs[:, 1], starts[1:]), strict=True):
        alike.setdefault(rows.tobytes(), []).append(voxel)
    for absent, own in alike.items():
        present = np.ones(n_rows, bool)
        present[np.frombuffer(absent, pairs.dtype)] = False
        yield np.array(own), present


def restricted(basis: np.ndarray, present: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what ``basis`` spans on the present rows; 0 on the others."""
    left, singular, _ = np.linalg.svd(basis * present[:, None], full_matrices=False)
    return np.asarray(left[:, singular > 1e-7] * present[:, None])


def select_rows(missing: np.ndarray | None, index: np.ndarray) -> np.ndarray | None:
    """The pairs of a matrix that is cut down to the rows at ``index``."""
    if missing is None:
        return None
    voxels = [missing[missing[:, 1] == row, 0] for row in index]
    rows = np.repeat(np.arange(len(index)), [len(own) for own in voxels])
    return np.column_stack([np.concatenate(voxels), rows]) if len(rows) else None
