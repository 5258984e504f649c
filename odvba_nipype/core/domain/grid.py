"""The voxels under analysis and where they lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Grid:
    """A 3-D boolean mask and its affine. Voxels are numbered in the order of ``volume[mask]``."""

    mask: np.ndarray
    affine: np.ndarray

    @cached_property
    def n_voxels(self) -> int:
        """The number of voxels in the mask."""
        return int(np.count_nonzero(self.mask))

    @property
    def voxel_size(self) -> np.ndarray:
        """Edge lengths of a voxel, in millimetres."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    def coordinates(self) -> np.ndarray:
        """World coordinates in millimetres, voxels x 3."""
        return np.argwhere(self.mask) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def volume(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Put one value per voxel back on the grid, with ``fill`` outside the mask."""
        volume = np.full(self.mask.shape, fill, dtype=values.dtype)
        volume[self.mask] = values
        return volume
