"""A study's inputs, checked before any computing."""

from dataclasses import dataclass

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images import masks
from odvba_nipype.io.images.digest import digest_files
from odvba_nipype.io.images.headers import (
    ImageFile,
    Source,
    Space,
    on_one_grid,
    open_image,
    side_notices,
)
from odvba_nipype.io.images.voxels import check_complete, read_volume
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.request import StudyRequest

__all__ = ["Study", "StudyRequest", "fingerprint", "open_sources", "resolve_study"]

# Grey matter fills a fifth of the usual box; half of that is a safe floor before any is read.
_LEAST_MASK_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that is known of a study before its images are read.

    Attributes
    ----------
    images
        Each subject's image. In a paired design, all the first ones and then all the second.
    volumes
        For each of ``images``, its file set to be read on ``space``, and the volume's index.
    mask
        The given mask on ``space``, if there is one.
    n_voxels
        The size of the given mask, or an estimate of the automatic one's.
    """

    design: Design
    images: list[Source]
    volumes: list[tuple[ImageFile, int]]
    space: Space
    mask: np.ndarray | None
    n_voxels: int
    notices: list[str]
    excluded: list[dict[str, str]]
    covariate_coding: dict[str, list[str] | None]


def resolve_study(request: StudyRequest, *, local: bool = True) -> Study:
    """Check a request against its table, the headers, the mask and one image.

    Parameters
    ----------
    local
        Whether the analysis will run on this machine, and so must fit in its memory.
    """
    cohort = read_cohort(request)
    images, n_subjects = cohort.images + cohort.subtracted, len(cohort.images)
    space, volumes = open_sources(images, request.analyze_orientation)
    files = list(dict.fromkeys(file for file, _ in volumes))
    least = 0 if request.mask else int(_LEAST_MASK_SHARE * space.size)
    _check_size(n_subjects, least, space, local)
    notices, mask = cohort.notices + side_notices(files), None
    if request.mask:
        mask, mask_notices = masks.load_mask(request.mask, space, request.analyze_orientation)
        notices += mask_notices
        _check_size(n_subjects, int(mask.sum()), space, local)
    for file in files:
        check_complete(file)
    n_voxels = _count_voxels(request, mask, space, min(volumes, key=lambda volume: volume[1]))
    _check_size(n_subjects, n_voxels, space, local)
    design, excluded, coding = cohort.design, cohort.excluded, cohort.covariate_coding
    return Study(design, images, volumes, space, mask, n_voxels, notices, excluded, coding)


def open_sources(
    sources: list[Source], analyze_orientation: str | None = None, space: Space | None = None
) -> tuple[Space, list[tuple[ImageFile, int]]]:
    """Open one volume per source on ``space``, by default the grid that they share."""
    paths = list(dict.fromkeys(source.path for source in sources))
    files = [open_image(path, analyze_orientation) for path in paths]
    for file in files:
        what = f"voxels in {file.path}"
        limits.check_limit(file.space.size, limits.MAX_GRID_VOXELS, what, "Use larger voxels.")
    space, files = on_one_grid(files) if space is None else (space, [f.on(space) for f in files])
    by_path = dict(zip(paths, files, strict=True))
    for path, volume, _ in sources:
        count = by_path[path].n_volumes
        if volume is None and count > 1:
            raise InputError(
                f"{path} has {count} volumes. Give one 3-D map per subject, or a single 4-D file "
                "of all subjects with --images."
            )
        if volume is not None and volume >= count:
            raise InputError(f"{path} has {count} volumes, so there is no volume {volume + 1}.")
    return space, [(by_path[path], volume or 0) for path, volume, _ in sources]


def fingerprint(request: StudyRequest) -> str:
    """A digest of the content of every file that a request leads to."""
    try:
        cohort = read_cohort(request)
    except InputError as error:
        return str(error)  # the run raises it, where Nipype can report it
    named = (
        request.table,
        request.mask,
        request.design_mat,
        request.design_con,
        request.design_grp,
    )
    images = (source.path for source in cohort.images + cohort.subtracted)
    return digest_files([*map(str, filter(None, named)), *images]) + repr(cohort.notices)


def _check_size(n_subjects: int, n_voxels: int, space: Space, local: bool) -> None:
    limits.check_limit(n_voxels, limits.MAX_MASK_VOXELS, "voxels to analyse", "Use larger voxels.")
    if local:
        # The analysis holds the matrix twice, as read and as adjusted.
        needed = max(
            8 * n_subjects * n_voxels / 2**30, limits.reading_gb(n_subjects, n_voxels, space.size)
        )
        limits.check_memory(needed, f"{n_subjects:,} images of {space}")


def _count_voxels(
    request: StudyRequest, mask: np.ndarray | None, space: Space, first: tuple[ImageFile, int]
) -> int:
    if mask is None:
        volume = np.nan_to_num(read_volume(*first), posinf=0, neginf=0)
        own, _ = masks.automatic_mask(np.abs(volume), volume, volume != 0)
        # The mean of many tissue maps reaches farther than any one of them.
        return min(space.size, max(int(1.2 * own.sum()), int(_LEAST_MASK_SHARE * space.size), 1))
    if open_image(str(request.mask), request.analyze_orientation).space.reordering(space) is None:
        masks.check_overlap(mask, read_volume(*first), str(request.mask))
    return int(mask.sum())
