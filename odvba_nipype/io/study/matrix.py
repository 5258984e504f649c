"""From a study's images to its domain and its voxels x subjects matrix."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.io import limits
from odvba_nipype.io.images import quality
from odvba_nipype.io.images.automatic import size_notices
from odvba_nipype.io.images.masks import with_margin
from odvba_nipype.io.store import create_matrix
from odvba_nipype.io.study.constant import settle_constant
from odvba_nipype.io.study.coverage import Coverage, choose_voxels
from odvba_nipype.io.study.enhancement import thin_mask_notices
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.io.study.sources import map_images
from odvba_nipype.io.study.spool import Packed, Spool, pack

_BLOCKS = 8
_SLAB = 4096


@dataclass(frozen=True)
class Loaded:
    """The voxels that were read, the rule that chose them, and what was noticed on the way.

    Attributes
    ----------
    grid, margin
        The domain, and the same grown by the margin. A surface has no margin.
    missing
        The (voxel, row) pairs that hold the voxel's mean for want of a value, if there are any.
    constant
        The voxels that are the same in all subjects.
    """

    grid: Any
    margin: Any
    mask_rule: str
    n_incomplete: int
    notices: list[str]
    missing: np.ndarray | None = None
    constant: np.ndarray = field(default_factory=lambda: np.zeros(0, np.intp))


def load_study(
    study: Study, folder: Path, n_threads: int = 1, margin_mm: float | None = None
) -> Loaded:
    """Write the float32 matrix of a study as ``data.npy`` in ``folder``.

    A voxel that is NaN or infinite in any image is left out of the mask, whether that is given or
    automatic, unless the study keeps missing voxels. In a paired design each column is the first
    image minus the second.

    Parameters
    ----------
    margin_mm
        For volumes, also write ``margin_data.npy``, for the mask grown by this much, with 0 where
        an image is not finite outside the mask. Filters that reach past the mask need it.
    """
    space, n_rows = study.space, len(study.design.subjects)
    needed = limits.reading_gb(n_rows, study.n_voxels, space.size)
    limits.check_memory(needed, f"{len(study.images):,} images of {space}")
    spooled, places = _places(study, margin_mm or 0)
    with tempfile.TemporaryFile(dir=folder) as file:
        spool = Spool(file, int(places.max()) + 1, len(study.images))
        for position, result in map_images(lambda v: pack(v, spooled), study.volumes, n_threads):
            spool.add(position, *result)
        given = None
        if study.mask is not None:
            given = np.zeros(spool.size, bool)
            given[places[study.mask]] = True
        coverage = choose_voxels(study, spool, given)
        mask = np.ascontiguousarray(coverage.kept[places] & (places >= 0))
        order = places[mask]
        limits.check_limit(len(order), limits.MAX_MASK_VOXELS, "voxels", "Give a smaller mask.")
        magnitude, margin = spool.magnitude(), None
        if margin_mm is not None and not study.on_surface:
            around = with_margin(mask, space, margin_mm)
            margin, wider = study.domain(around), places[around]
            grown = _write(spool, n_rows, n_threads, folder / "margin_data.npy", wider)
            _fill_missing(grown, coverage, wider)
            settle_constant(study, grown, magnitude[wider])
        matrix = _write(spool, n_rows, n_threads, folder / "data.npy", order)
    missing = _fill_missing(matrix, coverage, order)
    constant, n_zeroed = settle_constant(study, matrix, magnitude[order])
    domain: Any = study.domain(mask)
    notices = coverage.notices + _constant_notices(n_zeroed, study)
    if study.mask is None and not study.on_surface:
        notices += size_notices(domain)
        notices += [] if "connectivity" in study.settings else thin_mask_notices(mask, space)
    names, subjects = [str(source) for source in study.images], study.design.subjects
    notices += quality.duplicate_notices(names, spool.digests)
    notices += quality.scale_notices(spool.levels, subjects * (len(names) // n_rows))
    notices += quality.data_notices(matrix, domain, subjects)
    return Loaded(domain, margin, coverage.rule, coverage.n_incomplete, notices, missing, constant)


def _places(study: Study, margin_mm: float) -> tuple[np.ndarray | None, np.ndarray]:
    """Which of an image's values are spooled, if not all; and each voxel's place there, or -1.

    Files store the first axis fastest, so that order costs no copy.
    """
    space = study.space
    if study.mask is None or study.on_surface:
        return None, np.arange(space.size).reshape(space.shape, order="F")
    spooled = np.flatnonzero(with_margin(study.mask, space, margin_mm).ravel("F"))
    return spooled, _ranks(spooled, space.size).reshape(space.shape, order="F")


def _ranks(order: np.ndarray, size: int) -> np.ndarray:
    """Where each of ``size`` numbers stands in ``order``, or -1."""
    ranks = np.full(size, -1, np.int32)
    ranks[order] = np.arange(len(order))
    return ranks


def _write(spool: Spool, n_rows: int, n_threads: int, path: Path, order: np.ndarray) -> np.ndarray:
    """Transpose a few blocks of subjects: one at a time would touch every page for each."""
    n_voxels, rows = len(order), _ranks(order, spool.size)
    matrix = np.asarray(create_matrix(path, (n_voxels, n_rows)))
    # The last column takes the values that lie outside the mask.
    block = np.empty((-(-n_rows // _BLOCKS), n_voxels + 1), np.float32)

    def unpack(task: tuple[np.ndarray, list[Packed]]) -> None:
        column, (first, *second) = task
        first.scatter(rows, column)
        if second:
            second[0].scatter(rows, other := np.empty_like(column))
            column -= other

    def transpose(task: tuple[range, int]) -> None:
        own, slab = task[0], slice(task[1], min(task[1] + _SLAB, n_voxels))
        matrix[slab, own.start : own.stop] = block[: len(own), slab].T

    for start in range(0, n_rows, len(block)):
        own = range(start, min(start + len(block), n_rows))
        images = ([*map(spool.get, range(i, spool.n_images, n_rows))] for i in own)
        list(map_in_threads(unpack, zip(block, images, strict=False), n_threads))
        list(map_in_threads(transpose, ((own, v) for v in range(0, n_voxels, _SLAB)), n_threads))
    return matrix


def _fill_missing(matrix: np.ndarray, coverage: Coverage, order: np.ndarray) -> np.ndarray | None:
    """Put the mean of the others where a row has no value, and return those (voxel, row) pairs."""
    if not any(map(len, coverage.lacking)):
        return None
    voxels = _ranks(order, len(coverage.kept))[np.concatenate(coverage.lacking)]
    rows = np.repeat(np.arange(matrix.shape[1]), [len(own) for own in coverage.lacking])
    matrix[voxels, rows] = 0
    counts = matrix.shape[1] - np.bincount(voxels, minlength=len(matrix))
    matrix[voxels, rows] = (matrix.sum(axis=1, dtype=float) / counts)[voxels]
    return np.column_stack([voxels, rows])[np.lexsort((rows, voxels))]


def _constant_notices(n_zeroed: int, study: Study) -> list[str]:
    if not n_zeroed:
        return []
    noun = "vertices" if study.on_surface else "voxels"
    what = "difference" if len(study.images) > len(study.design.subjects) else "value"
    return [
        f"{n_zeroed:,} {noun} have the same {what} in every subject, and it is not zero. With no "
        "variance they cannot be tested, and were set to zero. If they are background, leave them "
        "out with --mask."
    ]
