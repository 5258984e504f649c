"""The voxels to analyse: a user's mask on the images' grid, or an automatic one."""

from pathlib import Path

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.headers import Space, open_image, side_notices
from odvba_nipype.io.images.voxels import read_volume

_TISSUE_FLOOR = 0.1
_SIGNED_FLOOR = 1e-3
_SIGNED_SHARE = 0.05
# Brain masks in MNI space, which is roomy, hold about 1.9 litres.
_LARGEST_BRAIN_LITRES = 3.0


def load_mask(
    path: str | Path, space: Space, analyze_orientation: str | None = None
) -> tuple[np.ndarray, list[str]]:
    """The voxels of ``space`` where a mask is above zero, and notices of how it was read."""
    file = open_image(path, analyze_orientation)
    if file.n_volumes != 1:
        raise InputError(f"The mask {path} has {file.n_volumes} volumes. Give a 3-D mask.")
    limits.check_limit(file.space.size, limits.MAX_GRID_VOXELS, f"voxels in {path}", "Resample it.")
    same_grid = file.space.reordering(space) is not None
    values = read_volume(file.on(space) if same_grid else file)
    # The zero of a scaled integer image comes back only to within half a step.
    zero = abs(file.slope) / 2 if file.intercept and file.dtype.kind != "f" else 0
    mask = np.isfinite(values) & (values > zero)
    if not mask.any():
        raise InputError(f"The mask {path} is empty: no voxel is above zero. Give another.")
    notices = [] if same_grid and file.on(space).order is None else side_notices([file])
    if np.ptp(values[mask]) > 0.01 and (values[mask] % 1).any():
        notices.append(
            f"The mask {Path(path).name} is not binary; every voxel above zero is in it."
        )
    if not same_grid:
        mask = _resample(mask, file.space, space, path)
        notices.append(
            f"The mask {Path(path).name} was resampled to the images' grid by nearest neighbour; "
            f"it has {file.space}."
        )
    return np.ascontiguousarray(mask), notices


def _resample(mask: np.ndarray, own: Space, space: Space, path: str | Path) -> np.ndarray:
    from scipy.ndimage import affine_transform

    to_own = np.linalg.solve(own.affine, space.affine)
    codes = affine_transform(
        mask + np.uint8(1), to_own, output_shape=space.shape, order=0, mode="grid-constant"
    )
    resampled = codes == 2
    kept = resampled.sum() * abs(np.linalg.det(to_own)) / mask.sum()
    # A slab or a single slice holds little of a whole-brain mask, but lies inside its grid.
    if not resampled.any() or (kept < 0.75 and np.mean(codes > 0) < 0.9):
        raise InputError(
            f"The mask {path} seems to be in another space: {min(kept, 1):.0%} of it lies within "
            f"the images. It has {own}; they have {space}. Give a mask in the images' space."
        )
    return resampled


def with_margin(mask: np.ndarray, space: Space, margin_mm: float) -> np.ndarray:
    """A mask grown by a box that reaches at least ``margin_mm`` each way along each axis."""
    if not margin_mm:
        return mask
    from scipy.ndimage import maximum_filter

    reach = np.ceil(margin_mm / np.linalg.norm(space.affine[:3, :3], axis=0)).astype(int)
    return np.ascontiguousarray(maximum_filter(mask, 2 * reach + 1, mode="constant"))


def check_overlap(mask: np.ndarray, volume: np.ndarray, path: str | Path) -> None:
    """Refuse a resampled mask that lies beside the brain, though inside its grid."""
    present = np.isfinite(volume) & (volume != 0)
    shared = np.count_nonzero(mask & present)
    smaller, larger = sorted([np.count_nonzero(mask), np.count_nonzero(present)])
    # A small region may straddle the edge of the data; a mask of the whole brain may not.
    if shared < (0.75 if 2 * smaller > larger else 0.5) * smaller:
        raise InputError(
            f"The mask {path} seems to be in another space: the first image has data in only "
            f"{shared / mask.sum():.0%} of it. Give a mask in the images' space."
        )


def size_notices(grid: Grid) -> list[str]:
    """Warn of an automatic mask that is larger than any brain."""
    litres = grid.n_voxels * grid.voxel_size.prod() / 1e6
    if litres <= _LARGEST_BRAIN_LITRES:
        return []
    return [
        f"The automatic mask fills {litres:.1f} litres, more than a brain: the images are not "
        "empty outside it. Give --mask to leave out the background."
    ]


def automatic_mask(
    magnitude: np.ndarray, mean: np.ndarray, covered: np.ndarray
) -> tuple[np.ndarray, str]:
    """Choose voxels from summaries of all images, and so without regard to any label.

    Parameters
    ----------
    magnitude, mean
        Each voxel's mean absolute value and mean value.
    covered
        Where the images are not zero. In a signed map, zero lies outside the field of view; in a
        tissue map it is a measurement.

    Returns
    -------
    mask, rule
        The voxels, and the rule in words. Thresholds apply to the magnitude, which flipping signs
        leaves alone, so they do not select for a one-sample effect.
    """
    if not magnitude.any():
        return magnitude > 0, "voxels that are not zero"
    top = np.percentile(magnitude[magnitude > 0], 98)
    strong = magnitude > _TISSUE_FLOOR * top
    negative_share = (1 - mean[strong].sum() / magnitude[strong].sum()) / 2
    if negative_share < _SIGNED_SHARE:
        return strong, f"voxels with a mean absolute value above {_TISSUE_FLOOR * top:.3g}"
    return covered & (magnitude > _SIGNED_FLOOR * top), "voxels that the signed maps all cover"
