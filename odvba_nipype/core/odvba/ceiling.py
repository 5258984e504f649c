"""A cap on the map that TFCE enhances, which keeps it from spilling past an effect's edge.

ODVBA's statistic is raised in every neighbourhood that touches an effect, and TFCE would declare
that whole halo significant. So a voxel may stand only as high as its own t supports or, inside a
wide effect, as high as the smoothed t of itself and all its neighbours does. The cap is a fixed
function of the labelling, applied to every relabelling, so the test stays exact.
"""

from functools import cached_property

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import bounding_box, gaussian_blur
from odvba_nipype.core.kernels.jit import kernel

# Empirical: docs/detection.md says on which cases they were chosen and checked.
_OWN_GAIN, _INTERIOR_GAIN = 1.3, 1.33
_FWHM, _STEP_MM = 4.0, 2.0


class LocalCeiling:
    """The ``Ceiling`` for an adjusted voxels x subjects matrix."""

    def __init__(self, data: np.ndarray, design: Design, grid: Grid) -> None:
        self._data, self._grid = data, grid
        self._dof = np.float32(design.degrees_of_freedom)
        self._inside = grid.mask[bounding_box(grid.mask)]
        self._blur = gaussian_blur(grid, _FWHM, normalize=False)

    def __call__(self, regressor: np.ndarray) -> np.ndarray:
        """The cap for the positive and the negative direction."""
        unit = regressor / max(np.linalg.norm(regressor), 1e-300)
        products = self._data @ unit.astype(np.float32)
        # Smoothing is linear, so the smoothed images need not be kept: only their lengths.
        own, smoothed = map(self._t, (products, self._smooth(products)), self._inverse_lengths)
        return _caps(own, smoothed, self._neighbors)

    def _t(self, products: np.ndarray, inverse_length: np.ndarray) -> np.ndarray:
        r = products * inverse_length
        return r * np.sqrt(self._dof / np.maximum(1 - r * r, np.float32(1e-6)))

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        volume = np.zeros(self._inside.shape, np.float32)
        volume[self._inside] = values
        return self._blur(volume)[self._inside]

    @cached_property
    def _inverse_lengths(self) -> np.ndarray:
        squares = np.zeros((2, len(self._data)))
        for start in range(0, self._data.shape[1], 16):
            for image in np.ascontiguousarray(self._data[:, start : start + 16].T):
                squares += np.square([image, self._smooth(image)], dtype=float)
        return np.float32(1) / np.sqrt(np.where(squares > 1e-60, squares, np.inf)).astype(
            np.float32
        )

    @cached_property
    def _neighbors(self) -> np.ndarray:
        """Voxels x 6: a step each way along each axis, or the voxel itself off the mask."""
        grid, own = self._grid, np.arange(len(self._data), dtype=np.int32)
        steps = np.maximum(np.rint(_STEP_MM / grid.voxel_size), 1).astype(int)
        number = np.pad(grid.volume(own, -1), [(step, step) for step in steps], constant_values=-1)
        points = np.argwhere(number >= 0)
        found = np.array(
            [number[tuple((points + s).T)] for s in (*np.diag(steps), *-np.diag(steps))]
        )
        return np.ascontiguousarray(np.where(found < 0, own, found).T)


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
