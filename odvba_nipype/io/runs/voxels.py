"""The time series of 4-D runs, and the voxels that all runs cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from odvba_nipype.core.dissimilarity.rv import center_series
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import ImageFile, Space, open_image
from odvba_nipype.io.images.voxels import stream_volumes
from odvba_nipype.io.store import PathLike, load_json

MASK_RULE = "voxels that every run covers, without those under a tenth of the brightest"

_MASK_VOLUMES = 10
_VOLUMES_AT_ONCE = 16  # a cache line of float32


@dataclass(frozen=True, eq=False)
class Run:
    """One person's run, set to be read on the analysis grid, and its task waveform."""

    subject: str
    file: ImageFile
    waveform: np.ndarray


def load_runs(runs_file: PathLike, grid: Grid) -> list[Run]:
    """Open the runs that ``TaskRuns`` listed. No voxel is read."""
    stored, space = load_json(runs_file), Space(grid.mask.shape, grid.affine)
    return [
        Run(
            run["subject"],
            open_image(run["path"], stored["analyze_orientation"]).on(space, "the mask"),
            np.array(run["waveform"]),
        )
        for run in stored["runs"]
    ]


def series_gb(n_voxels: int, n_volumes: int) -> float:
    """The memory in which a run's series are read and turned into a map."""
    return (4 * (n_volumes + 3 * _VOLUMES_AT_ONCE) + 200) * n_voxels / 2**30


def read_series(
    file: ImageFile, mask: np.ndarray, voxels: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The centred series of a mask's voxels (or of those with these numbers), and which are flat.

    The run is never whole in memory: each volume is reduced to these voxels as it is read.
    """
    places = np.ravel_multi_index(np.nonzero(mask), mask.shape, order="F")
    places = places if voxels is None else places[voxels]
    series = np.empty((len(places), file.n_volumes), np.float32)
    rows = (volume.ravel(order="F").take(places) for volume in stream_volumes(file))
    start = 0
    while block := list(islice(rows, _VOLUMES_AT_ONCE)):
        series[:, start : start + len(block)] = np.array(block).T
        start += len(block)
    return series, center_series(series)


def covered_voxels(file: ImageFile) -> np.ndarray:
    """Where the first volumes of a run are finite, not zero and, in raw intensities, not dim."""
    total, covered = np.zeros(file.space.shape, order="F"), np.zeros(file.space.shape, bool, "F")
    with np.errstate(invalid="ignore"):
        for volume in islice(stream_volumes(file), _MASK_VOLUMES):
            total += volume
            covered |= volume != 0
    covered &= np.isfinite(total)
    if covered.any():
        low, high = np.percentile(total[covered], [2, 98])
        # Demeaned or standardised series lie on both sides of zero, and have no background level.
        if high > 5 * max(-low, 0):
            covered &= total > 0.1 * high
    return np.ascontiguousarray(covered)


def common_mask(files: Sequence[ImageFile], n_threads: int = 1) -> tuple[np.ndarray, list[str]]:
    """The voxels that every run covers, and a notice if that leaves out much."""
    mask, sizes = np.ones(files[0].space.shape, bool), []
    for covered in map_in_threads(covered_voxels, files, n_threads):
        mask &= covered
        sizes.append(np.count_nonzero(covered))
    smallest = f"{files[int(np.argmin(sizes))].path} covers the fewest ({min(sizes):,})"
    if not mask.any():
        raise InputError(
            f"No voxel has signal in every run; {smallest}. Check that run, or give --mask."
        )
    if mask.sum() >= 0.7 * np.median(sizes) and min(sizes) >= 0.9 * np.median(sizes):
        return mask, []
    return mask, [
        f"Only {mask.sum():,} voxels have signal in every run, where one run usually has "
        f"{np.median(sizes):,.0f}; {smallest}. Check the normalisation, or give --mask."
    ]
