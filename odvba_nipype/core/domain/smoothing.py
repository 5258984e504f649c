"""Filtering each subject's image, held as a column of the voxels x subjects matrix."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from odvba_nipype.core.domain.checks import check_fwhm, check_matrix, check_output
from odvba_nipype.core.domain.lattice import Lattice
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))

# Sixteen float32 columns fill a cache line, so a slab reads the matrix without waste.
_SLAB = 16
_BAND_ROWS = 32


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """The smallest box that holds the mask."""
    if not mask.any():
        raise InputError("The mask is empty; give one with voxels.")
    box: tuple[slice, ...] = ndimage.find_objects(mask.astype(np.int8))[0]
    return box


def apply_separable(volume: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Multiply each axis of a volume by its own banded matrix (new length x old length).

    Matrix products over the band are several times quicker than ``ndimage``'s convolutions.
    """
    for matrix in matrices:
        # Each pass consumes the first axis and appends the new one, so three restore the order.
        lines = volume.reshape(len(volume), -1).T
        result = np.zeros((len(lines), len(matrix)), volume.dtype)
        for start in range(0, len(matrix), _BAND_ROWS):
            rows = slice(start, start + _BAND_ROWS)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            band = slice(used[0], used[-1] + 1)
            np.matmul(lines[:, band], matrix[rows, band].T, out=result[:, rows])
        volume = result.reshape(*volume.shape[1:], len(matrix))
    return volume


def filter_subjects(
    function: Callable[[np.ndarray], np.ndarray],
    data: np.ndarray,
    grid: Lattice,
    *,
    target: Lattice | None = None,
    out: np.ndarray | None = None,
    n_threads: int = 1,
) -> np.ndarray:
    """Pass each subject's image through ``function``, a few subjects at a time.

    ``function`` maps a float32 volume, cropped to ``bounding_box(grid.mask)`` and zero outside
    the mask, to one of the same shape. The other arguments are those of :func:`smooth`.
    """
    check_matrix(data, grid.n_voxels)
    box = bounding_box(grid.mask)
    shape = grid.mask[box].shape
    source = np.flatnonzero(grid.mask[box])
    if target is not None and (
        target.mask.shape != grid.mask.shape or np.any(target.mask & ~grid.mask)
    ):
        raise InputError("the target mask must lie inside the mask of the data")
    kept = source if target is None else np.flatnonzero(target.mask[box])
    result = check_output(out, (len(kept), data.shape[1]))

    def filter_slab(start: int) -> None:
        slab = np.array(data[:, start : start + _SLAB], dtype=np.float32)
        filtered = np.empty((slab.shape[1], len(kept)), np.float32)
        volume = np.zeros(shape, np.float32)
        for column, row in zip(slab.T, filtered, strict=True):
            volume.reshape(-1)[source] = column
            row[:] = function(volume).reshape(-1)[kept]
        result[:, start : start + _SLAB] = filtered.T

    for _ in map_in_threads(filter_slab, range(0, data.shape[1], _SLAB), n_threads):
        pass
    return result


def smooth(
    data: np.ndarray,
    grid: Lattice,
    fwhm: float,
    *,
    normalize: bool = True,
    target: Lattice | None = None,
    out: np.ndarray | None = None,
    n_threads: int = 1,
) -> np.ndarray:
    """Smooth every subject with nilearn's Gaussian kernel: cut at 4 sigma, reflected at the border.

    Parameters
    ----------
    data
        Voxels of ``grid`` x subjects.
    fwhm
        Full width at half maximum in millimetres; 0 copies the data.
    normalize
        Average over the mask's voxels only, so that its edge does not fade. Otherwise the image
        is zero outside the mask.
    target
        A mask inside that of ``grid``, whose voxels alone are returned.
    out
        A float32 array for the result. It may be ``data`` itself.

    Examples
    --------
    >>> from odvba_nipype.core.domain.grid import Grid
    >>> grid = Grid(np.ones((4, 4, 1), bool), np.eye(4))
    >>> bool(np.allclose(smooth(np.full((16, 2), 3.0), grid, fwhm=4), 3))
    True
    """
    blur = gaussian_blur(grid, fwhm, normalize)
    return filter_subjects(blur, data, grid, target=target, out=out, n_threads=n_threads)


def gaussian_blur(
    grid: Lattice, fwhm: float, normalize: bool
) -> Callable[[np.ndarray], np.ndarray]:
    """The filter of :func:`smooth`, for volumes as :func:`filter_subjects` passes them."""
    check_fwhm(fwhm)
    box = bounding_box(grid.mask)
    sigmas = fwhm / FWHM_PER_SIGMA / grid.voxel_size
    matrices = [
        ndimage.gaussian_filter(np.eye(length, dtype=np.float32), (sigma, 0))[part, part]
        for length, sigma, part in zip(grid.mask.shape, sigmas, box, strict=True)
    ]
    inside = grid.mask[box]
    gain = np.ones(inside.shape, np.float32)
    if normalize:
        gain[inside] /= apply_separable(inside.astype(np.float32), matrices)[inside]

    def blur(volume: np.ndarray) -> np.ndarray:
        blurred = apply_separable(volume, matrices)
        blurred *= gain
        return blurred

    return blur


def gaussian_reach(fwhm: float) -> float:
    """The distance in millimetres, along each axis, beyond which :func:`smooth` takes nothing."""
    return 4 * fwhm / FWHM_PER_SIGMA
