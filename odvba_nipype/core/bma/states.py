"""From images to discrete states, and from a numeric variable to groups."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from odvba_nipype.core.bma.options import MAX_STATES, StateOptions, check_cuts
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.smoothing import FWHM_PER_SIGMA
from odvba_nipype.errors import InputError

# The values of a discrete map agree to this many decimals, even after scaling to integers and back.
_DECIMALS = 3


def discretize(
    volumes: Sequence[np.ndarray], voxel_size: np.ndarray, options: StateOptions
) -> np.ndarray:
    """One subject's discrete map, from one finite volume or two time points (section II-A).

    With thresholds, a voxel holds the number of them that it exceeds. Without, it keeps its value.

    >>> first, second = np.array([[[5.0, 4.0, 3.0]]]), np.full((1, 1, 3), 4.0)
    >>> discretize([first, second], np.ones(3), StateOptions(fwhm=0)).ravel().tolist()
    [1.0, 0.0, 0.0]
    """
    if len(volumes) not in (1, 2) or np.shape(volumes[0]) != np.shape(volumes[-1]):
        raise InputError("Give one volume, or two time points of one shape.")
    options = options.resolved(paired=len(volumes) == 2)
    if options.thresholds is None:
        return np.asarray(volumes[0].round(_DECIMALS), np.float32)

    def smooth(volume: np.ndarray) -> np.ndarray:
        sigmas = (options.fwhm or 0) / FWHM_PER_SIGMA / voxel_size
        return np.asarray(ndimage.gaussian_filter(volume, sigmas, output=np.float32))

    if len(volumes) == 1:
        values = smooth(volumes[0])
    elif options.change == "difference":
        values = smooth(volumes[0] - volumes[1])
    else:
        first, second = map(smooth, volumes)
        with np.errstate(all="ignore"):
            values = np.where(first == second, np.float32(1), first / second)
    states = np.zeros_like(values)
    for threshold in options.thresholds:
        states += values > np.float32(threshold)
    return states


def interval_names(cuts: Sequence[float]) -> list[str]:
    """Names of the intervals between cuts. A value at a cut belongs below it.

    >>> interval_names([5, 15])
    ['up to 5', 'above 5 up to 15', 'above 15']
    """
    texts = [f"{cut:.15g}" for cut in cuts]
    middle = [f"above {low} up to {high}" for low, high in pairwise(texts)]
    return [f"up to {texts[0]}", *middle, f"above {texts[-1]}"]


def split_variable(design: Design, cuts: Sequence[float]) -> Design:
    """The design with its numeric variable split into groups at ``cuts``."""
    check_cuts(cuts, "--cut")
    values = design.values
    if design.grouped:  # a column of just two numbers is read as groups
        try:
            numbers = np.array([float(level.replace(",", ".")) for level in design.levels])
        except ValueError:
            raise InputError(
                f"--cut splits numbers, and '{design.variable}' holds the groups "
                f"{', '.join(design.levels)}. Leave it out."
            ) from None
        values = numbers[values.astype(int)]
    groups = np.searchsorted(cuts, values).astype(float)
    return design.as_groups(groups, tuple(interval_names(cuts)))


def check_groups(design: Design) -> None:
    """Refuse a design that the network has no place for."""
    if not design.grouped:
        raise InputError(
            f"Bayesian morphometry needs groups, and '{design.variable}' is not categorical. "
            "Split it with --cut, as in --cut 5 for values above 5 against the rest, or give "
            f"--categorical {design.variable} if its numbers are codes."
        )
    if len(design.levels) > MAX_STATES:
        raise InputError(
            f"'{design.variable}' has {len(design.levels)} groups, and at most {MAX_STATES} are "
            "allowed. Choose some with --levels, or merge them."
        )
    if design.covariate_names or design.whole_blocks:
        raise InputError(
            "Bayesian morphometry cannot adjust for covariates or exchange whole blocks. "
            "Leave them out; blocks within which subjects are exchanged are allowed."
        )
