"""Whether coordinates can be taken for those of a standard space."""

import numpy as np
from scipy import ndimage

from odvba_nipype.core.domain.grid import Grid

# The pooled ICBM-152 to Talairach transform of Lancaster et al. (2007).
_MNI_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
    ]
)


def talairach(mni: np.ndarray) -> np.ndarray:
    """Talairach coordinates of MNI coordinates (the last axis)."""
    return mni @ _MNI_TO_TALAIRACH[:, :3].T + _MNI_TO_TALAIRACH[:, 3]


def values_at(volume: np.ndarray, affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The value of the voxel nearest to each world point, and 0 outside the volume."""
    inverse = np.linalg.inv(affine)
    # Halves always round up: rounding to even would make regions alternate in thickness.
    index = np.floor(points @ inverse[:3, :3].T + inverse[:3, 3] + 0.5001).astype(int)
    inside = np.all((index >= 0) & (index < volume.shape), axis=1)
    values = np.zeros(len(points), volume.dtype)
    values[inside] = volume[tuple(index[inside].T)]
    return values


def is_unregistered(grid: Grid) -> bool:
    """Whether the affine is a scanner's (oblique) or a placeholder.

    Programs that know no origin put it in the first voxel or in the middle of the grid. Such a
    grid often lies inside a template's brain, so overlap alone cannot tell.
    """
    origin = np.linalg.inv(grid.affine)[:3, 3]
    middle = (np.array(grid.mask.shape) - 1) / 2
    oblique = np.abs(grid.affine[:3, :3] / grid.voxel_size).max(axis=0).min() < 0.9999
    return bool(oblique or np.abs(origin).max() <= 1.01 or np.abs(origin - middle).max() <= 1.01)


def _thinned(grid: Grid) -> Grid:
    """Voxels about 4 mm apart, which is enough to judge overlap, unless too few would be left."""
    steps = np.maximum(1, np.round(4 / grid.voxel_size)).astype(int)
    thin = Grid(grid.mask[:: steps[0], :: steps[1], :: steps[2]], grid.affine * [*steps, 1])
    return thin if thin.n_voxels >= 1000 else grid


def _share_within(grid: Grid, other: Grid) -> float:
    """The share of ``grid``'s voxels that are enclosed by ``other`` or two steps from it."""
    outline = ndimage.binary_fill_holes(
        ndimage.binary_dilation(np.pad(other.mask, 2), iterations=2)
    )
    affine = other.affine.copy()
    affine[:3, 3] -= affine[:3, :3] @ [2, 2, 2]
    return float(values_at(outline, affine, grid.coordinates()).sum() / max(1, grid.n_voxels))


def overlap(grid: Grid, other: Grid) -> tuple[float, float]:
    """The share of each mask that lies within the other, give or take a margin."""
    first, second = _thinned(grid), _thinned(other)
    return _share_within(first, second), _share_within(second, first)


def fits_template(grid: Grid, brain: Grid) -> bool:
    """Whether a mask can be in the space of a human template whose brain is given.

    It can if it lies in the brain, or if it is a generous one that holds the whole brain. A slice
    or a crop may hang further over the edge than a mask of brain size.
    """
    if is_unregistered(grid) or grid.voxel_size.max() < 0.3:
        return False
    inside, covered = overlap(grid, brain)
    return (
        inside >= (0.5 if grid.n_voxels * np.prod(grid.voxel_size) < 3e5 else 0.8) or covered >= 0.9
    )
