"""Signs that the images are not what the user takes them for. They warn, and change nothing."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.io.tables.table import listing

_SAMPLE_VALUES = 500_000
_OUTLIER_DEVIATIONS = 5.0
_OUTLIER_RATIO = 1.25
_SCALE_GAP, _SCALE_RANGE = 4.0, 20.0
_SMOOTH_MM = 4.5
_SMOOTH_VOXELS = 1.5


def duplicate_notices(names: Sequence[str], digests: Sequence[Hashable]) -> list[str]:
    """Name the images whose values are the same."""
    groups = defaultdict(list)
    for name, digest in zip(names, digests, strict=True):
        groups[digest].append(name)
    if same := [
        " = ".join(own[:3]) + " = ..." * (len(own) > 3) for own in groups.values() if own[1:]
    ]:
        return [f"Duplicate images, with identical values: {listing(same, 5)}."]
    return []


def scale_notices(levels: np.ndarray, names: Sequence[str]) -> list[str]:
    """Warn of images on very different scales, given the typical size of each one's values.

    :func:`outliers` cannot see this, once there are enough of them to set what is usual.
    """
    order = np.argsort(levels, kind="stable")
    order = order[levels[order] > 0]
    if len(order) < 4:
        return []
    ranked = levels[order]
    gaps = ranked[2:-1] / ranked[1:-2]  # those that leave two images on either side
    if gaps.max() < _SCALE_GAP and ranked[-2] < _SCALE_RANGE * ranked[1]:
        return []
    split = 2 + int(gaps.argmax())
    rest, few = sorted([order[:split], order[split:]], key=len, reverse=True)
    ratio = np.median(levels[few]) / np.median(levels[rest])
    how = f"{max(ratio, 1 / ratio):,.0f} times {'larger' if ratio > 1 else 'smaller'}"
    who = listing(dict.fromkeys(names[i] for i in sorted(few)), 20)
    return [
        f"The maps are on very different scales: {len(few)} of {len(levels)} have values about "
        f"{how} than the rest ({who}). Check that all have the same units and preprocessing."
    ]


def data_notices(data: np.ndarray, grid: Domain, subjects: Sequence[str]) -> list[str]:
    """Warn of outlying subjects and of smoothed volumes, from a voxels x subjects matrix."""
    notices = []
    if far := outliers(data):
        names = listing(f"{subjects[i]} ({how})" for i, how in far.items())
        notices.append(
            f"Outlying subjects, compared with the others: {names}. Check their registration and "
            "scaling."
        )
    if not isinstance(grid, Grid):
        return notices
    fwhm = smoothness_mm(data, grid)
    if fwhm > max(_SMOOTH_MM, _SMOOTH_VOXELS * grid.voxel_size.min()):
        notices.append(
            f"The maps look already smoothed (about {fwhm:.0f} mm FWHM). Filtering adds to that; "
            "unsmoothed maps give sharper outlines."
        )
    return notices


def outliers(data: np.ndarray) -> dict[int, str]:
    """The subjects who stand out in their distance from the median image, or in their scale."""
    sample = data[_spread(len(data), data.shape[1])].astype(float)
    median = np.median(sample, axis=1, keepdims=True)
    if np.mean(median == 0) > 0.5 and np.isin(sample, (0, sample.max())).all():
        # Lesions come in all sizes, and a small one may miss the sample.
        return {}
    distance = np.linalg.norm(sample - median, axis=0)
    far = {i: ratio for i, ratio in _unusual(distance).items() if ratio > 1}
    found = {i: f"{ratio:.1f} times as far from the median image" for i, ratio in far.items()}
    scales = _unusual(np.linalg.norm(sample, axis=0))
    return found | {i: f"values {ratio:.2g} times as large" for i, ratio in scales.items()}


def _unusual(sizes: np.ndarray) -> dict[int, float]:
    """Those of the sizes that are many robust deviations from their median, as ratios to it."""
    if np.median(sizes) == 0:
        return {}
    ratios = sizes / np.median(sizes)
    logs = np.abs(np.log(np.maximum(ratios, 1e-12)))
    bound = max(_OUTLIER_DEVIATIONS * 1.4826 * np.median(logs), np.log(_OUTLIER_RATIO))
    return {int(i): float(ratios[i]) for i in np.flatnonzero(logs > bound)}


def smoothness_mm(data: np.ndarray, grid: Grid) -> float:
    """The FWHM of the Gaussian that would make white noise as smooth as the maps' differences.

    For such noise, with a correlation r between neighbours, the variance of differences across two
    voxels is ``1 + r + r**2 + r**3`` times that across one. Unlike r itself, this ratio is blind to
    a subject's overall level. The result is the least over the axes, or 0 if it cannot be told.
    """
    numbers = np.full(grid.mask.shape, -1, np.int32)
    numbers[grid.mask] = np.arange(grid.n_voxels)
    correlations = np.linspace(0, 0.999, 1000)
    ratios = np.polyval([1, 1, 1, 1], correlations)
    widths = []
    for axis, size in enumerate(grid.voxel_size):
        along = np.moveaxis(numbers, axis, 0)
        runs = along[:-2], along[1:-1], along[2:]
        inside = (runs[0] >= 0) & (runs[1] >= 0) & (runs[2] >= 0)
        if (count := int(inside.sum())) >= 20:
            chosen = _spread(count, data.shape[1])
            first, second, third = (data[run[inside][chosen]].astype(float) for run in runs)
            near, far = (np.var(other - first, axis=1).sum() for other in (second, third))
            r = np.interp(far / near, ratios, correlations) if near > 0 else 0
            # A ratio this near to 1 is chance, which large voxels would turn into millimetres.
            widths.append(size * np.sqrt(-2 * np.log(2) / np.log(r)) if r > 0.3 else 0)
    return float(min(widths, default=0))


def _spread(n_voxels: int, n_subjects: int) -> np.ndarray:
    """Evenly spaced voxels, enough to judge by."""
    count = min(n_voxels, max(500, _SAMPLE_VALUES // n_subjects))
    return np.linspace(0, n_voxels - 1, count).astype(np.intp)
