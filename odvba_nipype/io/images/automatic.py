"""The automatic mask. It comes from summaries of all images, and so without regard to any label."""

import numpy as np

from odvba_nipype.core.domain.grid import Grid

SIGNED_RULE = "voxels that the signed maps all cover"

_TISSUE_FLOOR = 0.1
_SIGNED_FLOOR = 1e-3
_SIGNED_SHARE = 0.05
_EVEN_SHARE = 0.75
_EDGE_SHARE = 0.25
_FILLED_SHARE = 0.9
_VARYING_SHARE = 0.25
# Brain masks in MNI space, which is roomy, hold about 1.9 litres.
_LARGEST_BRAIN_LITRES = 3.0


def automatic_mask(
    magnitude: np.ndarray, mean: np.ndarray, covered: np.ndarray, spread: np.ndarray | None = None
) -> tuple[np.ndarray, str]:
    """Choose voxels by the rule for tissue maps, or by that for signed maps.

    Parameters
    ----------
    magnitude, mean, spread
        Each voxel's mean absolute value, mean and, if it is known, standard deviation.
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
    signed, floor = mask_floor(magnitude, mean, spread)
    if signed:
        return covered & (magnitude > floor), SIGNED_RULE
    return magnitude > floor, tissue_rule(floor)


def mask_floor(
    magnitude: np.ndarray, mean: np.ndarray, spread: np.ndarray | None = None
) -> tuple[bool, float]:
    """Whether maps are signed, and the magnitude that a voxel of the automatic mask exceeds."""
    if not (used := magnitude > 0).any():
        return False, 0.0
    magnitude, mean = magnitude[used], mean[used]
    top = float(np.percentile(magnitude, 98))
    strong = magnitude > _TISSUE_FLOOR * top
    # Also with capped weights, so that a few huge positive values cannot outweigh the rest.
    negative = (1 - mean[strong] / magnitude[strong]) / 2
    weights = np.minimum(magnitude[strong], top), magnitude[strong]
    if max(np.average(negative, weights=own) for own in weights) >= _SIGNED_SHARE:
        return True, _SIGNED_FLOOR * top
    # The strong voxels are positive: either tissue, or one region of a signed map. Faint voxels of
    # both signs around tissue are noise or ringing, which varies far less than the tissue does and
    # does not outnumber it many times over.
    both_signs = mean <= (1 - 2 * _SIGNED_SHARE) * magnitude
    faint = ~strong & both_signs
    n_strong = np.count_nonzero(strong)
    n_field = np.count_nonzero(faint & (magnitude > _SIGNED_FLOOR * top))
    signed = bool(n_field > 5 * n_strong)
    if not signed and spread is not None and 10 * np.count_nonzero(faint) > n_strong:
        signed = bool(4 * np.median(spread[used][faint]) > np.median(spread[used][strong]))
    # A large region is a plateau in an even field of both signs, whereas tissue has partial volumes
    # and ringing dies away. A phantom in noise has neither, but fills the grid and varies little.
    even = n_field > max(n_strong / 10, _EVEN_SHARE * np.count_nonzero(~strong))
    region = magnitude[strong & ~both_signs]
    if not signed and even and np.count_nonzero(region < top / 2) < _EDGE_SHARE * len(region):
        varying = spread is not None and np.median(spread[used][strong]) > _VARYING_SHARE * top
        signed = varying or used.mean() < _FILLED_SHARE
    if signed:
        return True, _SIGNED_FLOOR * float(np.percentile(magnitude[faint], 98))
    return False, _TISSUE_FLOOR * top


def tissue_rule(floor: float) -> str:
    """The rule for tissue maps, in words."""
    return f"voxels with a mean absolute value above {floor:.3g}"


def size_notices(grid: Grid) -> list[str]:
    """Warn of an automatic mask that is larger than any brain."""
    litres = grid.n_voxels * grid.voxel_size.prod() / 1e6
    if litres <= _LARGEST_BRAIN_LITRES:
        return []
    return [
        f"The automatic mask fills {litres:.1f} litres, more than a brain: the images are not "
        "empty outside it. Give --mask to leave out the background."
    ]
