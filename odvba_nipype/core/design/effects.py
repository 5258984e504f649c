"""Effect sizes, and the subjects' values in parts of the image."""

from collections.abc import Iterator, Sequence

import numpy as np

from odvba_nipype.core.design.model import Design, adjust_data


def _slabs(n_rows: int, n_subjects: int) -> Iterator[slice]:
    """Row ranges small enough that a float64 copy stays in cache."""
    step = max(1, 2**17 // n_subjects)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def _fit(rows: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Each row's coefficient of the variable, and its residual sum of squares."""
    x = design.regressor
    adjusted = adjust_data(rows, design).astype(float)
    coefficient = adjusted @ x / (x @ x)
    total = np.einsum("ij,ij->i", adjusted, adjusted)
    # The floor is the rounding error of the sum, and keeps a perfect fit finite.
    return coefficient, np.maximum(total - coefficient**2 * (x @ x), 1e-14 * total)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def t_values(rows: np.ndarray, design: Design) -> np.ndarray:
    """The t of the positive direction for each row of subjects' values; 0 for a constant row."""
    coefficient, residual = _fit(rows, design)
    error = np.sqrt(residual / design.degrees_of_freedom) / np.linalg.norm(design.regressor)
    return _ratio(coefficient, error)


def effect_measure(design: Design) -> str:
    """``d``, ``r`` or ``eta2``: the design's ``effect_measure``."""
    return design.effect_measure


def effect_sizes(data: np.ndarray, design: Design) -> np.ndarray:
    """Each voxel's effect size in the positive direction, adjusted for the covariates.

    It is the partial correlation for a continuous variable. Otherwise it is Cohen's d: the
    difference, or the mean, over the residual standard deviation.
    """
    t = np.concatenate([t_values(data[rows], design) for rows in _slabs(*data.shape)])
    if effect_measure(design) == "r":
        return (t / np.sqrt(t**2 + design.degrees_of_freedom)).astype(np.float32)
    return (t / np.linalg.norm(design.regressor)).astype(np.float32)


def part_means(data: np.ndarray, parts: Sequence[np.ndarray]) -> np.ndarray:
    """Each subject's mean over each array of voxel numbers, parts x subjects."""
    means = np.zeros((len(parts), data.shape[1]))
    for mean, voxels in zip(means, parts, strict=True):
        for rows in _slabs(len(voxels), data.shape[1]):
            mean += data[voxels[rows]].sum(axis=0, dtype=float) / len(voxels)
    return means
