"""The inputs of Bayesian morphometry, checked before any voxel is read."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from odvba_nipype.core.bma.states import check_groups, split_variable
from odvba_nipype.core.design.checks import check_design
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images import masks
from odvba_nipype.io.images.digest import digest_files
from odvba_nipype.io.images.headers import side_notices
from odvba_nipype.io.images.voxels import check_complete
from odvba_nipype.io.study.cohort import Cohort, read_cohort
from odvba_nipype.io.study.resolve import Study, StudyRequest
from odvba_nipype.io.study.sources import open_sources, refuse_surfaces

# The share of the grid in which maps are expected to differ, and the least that is likely.
_USUAL_SHARE, _LEAST_SHARE = 0.4, 0.05
_MOST_CODES = 4
_NO_SURFACES = "Bayesian morphometry takes no surfaces; give maps in volumes."


@dataclass(frozen=True)
class MapRequest(StudyRequest):
    """A :class:`~odvba_nipype.io.study.resolve.StudyRequest`, and what only this analysis takes.

    Attributes
    ----------
    cut
        Where to split a numeric variable. A value at a cut belongs to the group below.
    followup_column, followup_images, followup_files
        The second time point, given as ``image_column``, ``images`` or ``in_files`` give the first.
    """

    cut: Sequence[float] = ()
    followup_column: str | None = None
    followup_images: str | None = None
    followup_files: Any = None

    @property
    def followup(self) -> StudyRequest | None:
        """The request for the images of the second time point, if there is one."""
        given = (self.followup_column, self.followup_images, self.followup_files)
        if (count := sum(source is not None for source in given)) > 1:
            raise InputError("Give the second time point once: as a column, a pattern or a list.")
        second = replace(self, image_column=given[0], images=given[1], in_files=given[2])
        return second if count else None


MAP_FIELDS = tuple(field.name for field in fields(MapRequest))


def resolve_maps(request: MapRequest, *, local: bool = True) -> Study:
    """Check a request against its table, the headers and the mask.

    With two time points, the study's images are all the first ones and then all the second. The
    analysis must fit in this machine's memory if it is ``local``.
    """
    cohort = _read_time_points(request)
    design = _groups(cohort.design, request.cut, cohort.notices)
    images = cohort.images + cohort.subtracted
    refuse_surfaces(images, _NO_SURFACES)
    space, volumes = open_sources(images, request.analyze_orientation)
    files = list(dict.fromkeys(file for file, _ in volumes))
    notices, mask = cohort.notices + side_notices(files), None
    if given := cohort.request.mask:
        mask, mask_notices = masks.load_mask(given, space, request.analyze_orientation)
        notices += mask_notices
    n_voxels = int(_USUAL_SHARE * space.size + 1 if mask is None else mask.sum())
    if local:
        needed = states_gb(len(design.subjects), int(_LEAST_SHARE / _USUAL_SHARE * n_voxels))
        limits.check_memory(needed + limits.reading_gb(0, 0, space.size), f"Maps of {space}")
    for file in files:
        check_complete(file)
    return Study(design, images, volumes, space, mask, n_voxels, notices, cohort.excluded, {})


def states_gb(n_subjects: int, n_voxels: int) -> float:
    """The memory for the matrix of states, its bit sets with their copies, and a few maps."""
    return (2.5 * n_subjects + 150) * n_voxels / 2**30


def fingerprint_maps(request: MapRequest) -> str:
    """A digest of the content of every file that a request leads to."""
    try:
        cohort = _read_time_points(request)
    except InputError as error:
        return str(error)  # the run raises it, where Nipype can report it
    named = filter(None, (request.table, cohort.request.mask, request.design_grp))
    images = (source.path for source in cohort.images + cohort.subtracted)
    return digest_files([*map(str, named), *images]) + repr(cohort.notices)


def _read_time_points(request: MapRequest) -> Cohort:
    if request.mesh:
        raise InputError(_NO_SURFACES)
    exponents = request.tfce_extent, request.tfce_height
    if request.skeleton or request.connectivity or exponents != (None, None):
        raise InputError(
            "Bayesian morphometry has no TFCE, and its clusters need not touch. Leave out "
            "--skeleton, --connectivity and the exponents."
        )
    cohort, followup = read_cohort(request, many_groups=True), request.followup
    return cohort if followup is None else _join(cohort, read_cohort(followup, many_groups=True))


def _groups(design: Design, cuts: Sequence[float], notices: list[str]) -> Design:
    """Split a numeric variable at the cuts. With none, a few whole numbers are taken as codes."""
    codes, groups = np.unique(design.values, return_inverse=True)
    if len(cuts):
        design = split_variable(design, cuts)
    elif design.continuous and len(codes) <= _MOST_CODES and not (codes % 1).any():
        levels = tuple(f"{code:.0f}" for code in codes)
        design = design.as_groups(groups, levels)
        notices.append(
            f"Each value of '{design.variable}' ({', '.join(levels)}) was taken as a group. To "
            "split the values otherwise, give --cut."
        )
    check_groups(design)
    check_design(design)
    return design


def _join(first: Cohort, second: Cohort) -> Cohort:
    """The subjects who have both time points. Only ``drop_missing`` lets the two differ."""
    position = {key: i for i, key in enumerate(_keys(second.design))}
    pairs = [(i, position[key]) for i, key in enumerate(_keys(first.design)) if key in position]
    if not pairs:
        raise InputError("No subject has an image at both time points. Check their paths.")
    if same := [first.images[i] for i, j in pairs if first.images[i] == second.images[j]]:
        raise InputError(f"{same[0]} is given as both time points. Check the follow-up images.")
    excluded = {entry["subject"]: entry for entry in second.excluded + first.excluded}
    return replace(
        first,
        design=first.design.subset(np.array([i for i, _ in pairs])),
        images=[first.images[i] for i, _ in pairs],
        subtracted=[second.images[j] for _, j in pairs],
        notices=list(dict.fromkeys(first.notices + second.notices)),
        excluded=list(excluded.values()),
    )


def _keys(design: Design) -> list[tuple[str, Any]]:
    """What tells rows apart: with repeated measures, one person has a row for each value."""
    values = [design.levels[int(v)] for v in design.values] if design.levels else design.values
    return list(zip(design.subjects, values, strict=True))
