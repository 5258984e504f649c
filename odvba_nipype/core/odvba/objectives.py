"""The objectives of ODVBA and ODVBA-C, in the solver's terms, and their discrimination degrees."""

from functools import cached_property

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import LANES, load, sqrt, store, where
from odvba_nipype.core.odvba.presets import Parameters
from odvba_nipype.core.odvba.solver.batch import Programs, pad_lanes

# In float32, a smaller share of the sum of squares than this is rounding error.
_LEAST_RESIDUAL = 1e-6


class Objective:
    """One batch of relabellings, given as adjusted regressors x (lanes x subjects, none zero).

    ODVBA (2011, equation 4): with h = x / |x|^2, d = Z'h is m1 - m2, or with covariates the
    adjusted difference, or in a one-sample design the mean. S_W is Z'Z - |x|^2 d d', so
    gamma S_W - S_B = gamma Z'Z - (1 + gamma |x|^2) d d', and c = mu / 2.

    ODVBA-C (2013, equation 5): d = m_H - m_L, the matrix is Z'Z - gamma d d', and c = Z'x. The
    paper finds positive relations only; c = -Z'x finds the negative ones.

    An F test has orthonormal bases, lanes x q x subjects, in place of regressors. Each of their
    rows is taken at the length that two equal groups give.

    Attributes
    ----------
    factors
        For each solve of a neighbourhood, the factor in c.
    """

    def __init__(self, regressors: np.ndarray, design: Design, parameters: Parameters) -> None:
        self._parameters = parameters
        n_used, regressors = len(regressors), pad_lanes(regressors)
        self._observed_squares, columns = float(design.regressor @ design.regressor), None
        if regressors.ndim == 3:
            self._observed_squares = len(design.subjects) / 4
            columns = regressors.T / np.sqrt(self._observed_squares)
            regressors = regressors[:, 0] * np.sqrt(self._observed_squares)
        self._squares = np.einsum("ij,ij->i", regressors, regressors)
        if columns is not None:  # a relabelling may leave nothing of the first column
            self._squares[:] = self._observed_squares
        # Turns t into equation 11's effect size; a slope gets the scale of two equal groups.
        size = len(design.subjects) / 4 if parameters.continuous else self._observed_squares
        self._effect_per_t = np.sqrt(design.degrees_of_freedom / size)
        g, tau2 = parameters.scatter_weight, parameters.tau2
        # The true labels come alone, and their filters are stored for any kind of degree.
        with_energy = parameters.degree != "separation" or n_used == 1
        if parameters.continuous:
            b = np.full(len(regressors), parameters.gamma)
            contrasts = extreme_contrasts(regressors, parameters.extreme_fraction).T
            unit = 1 / np.sqrt(self._observed_squares) if parameters.standardize else 1.0
            with_separation = parameters.degree == "separation" or n_used == 1
            self.programs = Programs(
                contrasts, regressors.T, g, b, tau2, n_used, with_energy, None, with_separation
            )
            self.factors: tuple[float, ...] = (float(unit), -float(unit))
        else:
            contrasts, b = regressors.T / self._squares, 1 + g * self._squares
            self.programs = Programs(contrasts, None, g, b, tau2, n_used, with_energy, columns)
            self.factors = (parameters.mu / 2,)

    def degrees(self, moments: np.ndarray, factor: float) -> np.ndarray:
        """The discrimination degrees before the power phi, negative in the negative direction.

        ``separation`` is |d'w| (ODVBA-C, equation 8). ``effect_size`` is the difference of the
        projected means over their pooled deviation (2011, equation 11).
        """
        continuous = self._parameters.continuous
        if self._parameters.degree == "separation":
            return np.copysign(moments[:, 0], factor) if continuous else moments[:, 0].copy()
        row, scales, gain = self.effect_size_terms
        return effect_sizes(moments, row, scales[self.factors.index(factor)], gain)

    @cached_property
    def effect_size_terms(self) -> tuple[int, np.ndarray, float]:
        """The last three arguments of :func:`effect_sizes`, with a scale for each factor."""
        root, continuous = np.sqrt(self._squares), self._parameters.continuous
        scales = [[1 / (factor * root) if continuous else root] for factor in self.factors]
        return 3 if continuous else 0, np.array(scales, np.float32), float(self._effect_per_t)


@kernel
def effect_sizes(moments: np.ndarray, row: int, scale: np.ndarray, gain: float) -> np.ndarray:
    """``gain * x / sqrt(energy - x ** 2)``, where x, a scaled moment, is the explained length."""
    degrees = np.empty((len(moments), moments.shape[2]), np.float32)
    for n in range(len(moments)):
        for lane in range(0, moments.shape[2], LANES):
            explained = load(moments[n], row, lane) * load(scale, 0, lane)
            energy = load(moments[n], 1, lane)
            residual, least = energy - explained * explained, _LEAST_RESIDUAL * energy
            ratio = explained / sqrt(where(residual > least, residual, least))
            store(degrees, n, lane, where(least > 0, gain * ratio, 0))
    return degrees


def extreme_contrasts(regressors: np.ndarray, fraction: float) -> np.ndarray:
    """Weights that give the mean of the highest subjects less that of the lowest, for each row.

    Subjects that tie at a cut share the places left, so the order of the rows of a table never
    matters.

    >>> extreme_contrasts(np.array([[0.0, 0, 1, 5]]), 0.25).tolist()
    [[-0.5, -0.5, 0.0, 1.0]]
    """
    size = max(1, int(fraction * regressors.shape[1] + 1e-9))
    rounding = 1e-9 * np.abs(regressors).max(axis=1, keepdims=True)

    def highest(values: np.ndarray) -> np.ndarray:
        excess = values - np.sort(values, axis=1)[:, [-size]]
        above, tied = excess > rounding, np.abs(excess) <= rounding
        share = (size - above.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)
        return (above + tied * share) / size

    return highest(regressors) - highest(-regressors)
