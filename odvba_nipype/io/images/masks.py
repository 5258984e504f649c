"""A user's mask, on the images' grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.automatic import automatic_mask, size_notices
from odvba_nipype.io.images.headers import ImageFile, Space, open_image, side_notices
from odvba_nipype.io.images.voxels import map_volumes, read_volume, zero_band

__all__ = [
    "automatic_mask",
    "check_overlap",
    "check_resampled",
    "graded_notices",
    "load_mask",
    "size_notices",
    "with_margin",
]

# The values that stand for certainty in probabilities that are stored as whole numbers.
_FULL_SCALES = (100, 255)


def load_mask(
    path: str | Path, space: Space, analyze_orientation: str | None = None
) -> tuple[np.ndarray, list[str]]:
    """The voxels of ``space`` where a mask is above zero, and notices of how it was read."""
    file = open_image(path, analyze_orientation)
    if file.n_volumes != 1:
        raise InputError(f"The mask {path} has {file.n_volumes} volumes. Give a 3-D mask.")
    same_grid = file.space.reordering(space) is not None
    values = read_volume(file.on(space) if same_grid else file)
    mask = np.isfinite(values) & (values > zero_band(file))
    if not mask.any():
        raise InputError(f"The mask {path} is empty: no voxel is above zero. Give another.")
    notices = [] if same_grid and file.on(space).order is None else side_notices([file])
    notices += graded_notices(values, mask, path)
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


def graded_notices(values: np.ndarray, mask: np.ndarray, path: str | Path) -> list[str]:
    """Warn of a mask that holds probabilities, in any scale. Labels just mark regions."""
    found = np.unique(values[mask])
    if np.ptp(found) <= 0.01 * min(found[-1], 1):
        return []
    if not (found % 1).any() and found[-1] not in _FULL_SCALES:
        # Unlike labels, probabilities change from one voxel to the next.
        both = mask[1:] & mask[:-1]
        changes = np.count_nonzero(both & (values[1:] != values[:-1]))
        if len(found) < 8 or changes <= np.count_nonzero(both) / 3:
            return []
    low = np.count_nonzero(mask & (values < found[-1] / 2))
    return [
        f"The mask {Path(path).name} is not binary: its values run from {found[0]:.3g} to "
        f"{found[-1]:.3g}. Everything above zero is in it, and {low / mask.sum():.0%} of that is "
        "under half the maximum. If it holds probabilities, threshold it first."
    ]


def check_resampled(
    path: str | Path,
    mask: np.ndarray,
    space: Space,
    volumes: Sequence[tuple[ImageFile, int]],
    analyze_orientation: str | None = None,
) -> None:
    """Refuse a mask from another grid that lies beside the data, though inside their grid.

    It passes if it fits any one image, or all of them together, so their order does not matter.
    """
    if open_image(path, analyze_orientation).space.reordering(space) is not None:
        return
    union, sizes = np.zeros(space.shape, bool), []
    for _, present in map_volumes(_present, volumes):
        if present.any() and _fits(mask, present):
            return
        union |= present
        sizes.append(np.count_nonzero(present))
    # Where lesions lie says little of where the brain is.
    if not (2 * np.median(sizes) < np.count_nonzero(union) and (mask & union).any()):
        check_overlap(mask, union, path)


def check_overlap(mask: np.ndarray, volume: np.ndarray, path: str | Path) -> None:
    """Refuse a mask that lies beside the voxels where ``volume`` has data."""
    if not _fits(mask, present := _present(volume)):
        raise InputError(
            f"The mask {path} seems to be in another space: the images have data in only "
            f"{(mask & present).sum() / mask.sum():.0%} of it. Give a mask in the images' space."
        )


def _present(volume: np.ndarray) -> np.ndarray:
    return np.asarray(np.isfinite(volume) & (volume != 0))


def _fits(mask: np.ndarray, present: np.ndarray) -> bool:
    smaller, larger = sorted([np.count_nonzero(mask), np.count_nonzero(present)])
    # A small region may straddle the edge of the data; a mask of the whole brain may not.
    return bool(
        np.count_nonzero(mask & present) >= (0.75 if 2 * smaller > larger else 0.5) * smaller
    )
