"""A cap on the map that TFCE enhances, which keeps it from spilling past an effect's edge.

ODVBA's statistic is raised in every neighbourhood that touches an effect, and TFCE would declare
that whole halo significant. So a voxel may stand only as high as its own t supports or, inside a
wide effect, as high as the smoothed t of itself and all its neighbours does. The cap is a fixed
function of the labelling, applied to every relabelling, so the test stays exact.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_matrix
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.surroundings import map_smoother, neighbors_at
from odvba_nipype.core.kernels.jit import kernel

# Empirical: docs/detection.md says on which cases they were chosen and checked.
_OWN_GAIN, _INTERIOR_GAIN = 1.3, 1.33
_FWHM, _STEP_MM = 4.0, 2.0


class LocalCeiling:
    """The ``Ceiling`` for an adjusted voxels x subjects matrix."""

    def __init__(self, data: np.ndarray, design: Design, grid: Domain) -> None:
        check_matrix(data, grid.n_voxels, len(design.subjects))
        self._data, self._grid = data, grid
        self._dof = np.float32(design.degrees_of_freedom)
        self._smooth = map_smoother(grid, _FWHM)

    def __call__(self, regressor: np.ndarray) -> np.ndarray:
        """The cap for each direction. An F test's basis gives one, from the root of q F."""
        return next(self.of_many(regressor[None]))

    def of_many(self, regressors: np.ndarray) -> Iterator[np.ndarray]:
        """The cap of each regressor or basis, from one pass over the data."""
        lengths = np.linalg.norm(regressors, axis=-1, keepdims=True)
        units = (regressors / np.maximum(lengths, 1e-300)).astype(np.float32)
        products = units.reshape(-1, units.shape[-1]) @ self._data.T
        for own in products.reshape(len(units), -1, len(self._data)):
            yield self._cap(own, f_test=regressors.ndim == 3)

    def _cap(self, products: np.ndarray, f_test: bool) -> np.ndarray:
        # Smoothing is linear, so the smoothed images need not be kept: only their lengths.
        r = np.array([products, [*map(self._smooth, products)]]) * self._inverse_lengths[:, None]
        r = np.linalg.norm(r, axis=1) if f_test else r[:, 0]
        own, smoothed = r * np.sqrt(self._dof / np.maximum(1 - r * r, np.float32(1e-6)))
        return _caps(own, smoothed, self._neighbors)[: 1 if f_test else 2]

    @cached_property
    def _inverse_lengths(self) -> np.ndarray:
        squares = np.zeros((2, len(self._data)))
        for start in range(0, self._data.shape[1], 16):
            for image in np.ascontiguousarray(self._data[:, start : start + 16].T):
                squares += np.square([image, self._smooth(image)], dtype=float)
        lengths = np.sqrt(np.where(squares > 1e-60, squares, np.inf)).astype(np.float32)
        return np.asarray(np.float32(1) / lengths)

    @cached_property
    def _neighbors(self) -> np.ndarray:
        return neighbors_at(self._grid, _STEP_MM)


@kernel
def _caps(own: np.ndarray, smoothed: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    caps = np.empty((2, len(own)), np.float32)
    for voxel in range(len(own)):
        least = most = smoothed[voxel]
        for i in range(neighbors.shape[1]):
            value = smoothed[neighbors[voxel, i]]
            least, most = min(least, value), max(most, value)
        caps[0, voxel] = max(_OWN_GAIN * own[voxel], _INTERIOR_GAIN * least)
        caps[1, voxel] = max(-_OWN_GAIN * own[voxel], -_INTERIOR_GAIN * most)
    return caps
