"""Voxels that are the same in all subjects. With no variance they are evidence of nothing."""

import numpy as np

from odvba_nipype.io.study.resolve import Study

_SLAB_VALUES = 2**20
_ROUNDING = 2**-22  # of a difference of two float32 values, relative to their size


def settle_constant(
    study: Study, matrix: np.ndarray, magnitude: np.ndarray
) -> tuple[np.ndarray, int]:
    """Make rows that are constant but for rounding exactly so, and zero if a mean is tested.

    A constant would pass for a perfect effect there, and filters would spread it.

    Parameters
    ----------
    magnitude
        For each row, the mean absolute value of the images, of which rows may be differences.

    Returns
    -------
    rows, n_zeroed
        The constant rows, and how many of them were not zero before.
    """
    slack, rounding = _storage_error(study), _ROUNDING * magnitude
    step = max(1, _SLAB_VALUES // matrix.shape[1])
    rows = np.flatnonzero(np.abs(matrix[:, 0] - matrix[:, -1]) <= 2 * (slack.max() + rounding))
    found, n_zeroed = [rows[:0]], 0
    ones = np.ones(matrix.shape[1])
    tests_mean = any(np.abs(design.residualize(ones)).max() > 1e-6 for design in study.designs)
    for start in range(0, len(rows), step):
        own = rows[start : start + step]
        # One value lies within the error of every subject's.
        gap = (matrix[own] - slack).max(axis=1) - (matrix[own] + slack).min(axis=1)
        found.append(same := own[gap <= rounding[own]])
        if tests_mean:
            n_zeroed += int((np.abs(matrix[same, 0]) > slack[0] + rounding[same]).sum())
        matrix[same] = 0 if tests_mean else matrix[same].mean(axis=1, keepdims=True, dtype=float)
    return np.concatenate(found), n_zeroed


def _storage_error(study: Study) -> np.ndarray:
    """How far storage may have moved each row's values from those of an equal row.

    Files that are scaled alike round equal values alike. Those that each have their own scale are
    off by up to half their step.
    """
    files = [file for file, _ in study.volumes]
    fitted = np.array([file.step if file.step % 1 else 0 for file in files])
    if len(set(fitted)) == 1:
        fitted[:] = 0
    return np.asarray(0.51 * fitted.reshape(-1, len(study.design.subjects)).sum(axis=0))
