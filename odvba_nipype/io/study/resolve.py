"""A study's inputs, checked before any computing."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images import masks
from odvba_nipype.io.images.automatic import automatic_mask
from odvba_nipype.io.images.digest import digest_files
from odvba_nipype.io.images.headers import ImageFile, Source, Space, side_notices
from odvba_nipype.io.images.voxels import check_complete, read_volume
from odvba_nipype.io.study.cohort import Cohort, read_cohort
from odvba_nipype.io.study.enhancement import enhancement_settings, skeleton_notices, with_settings
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.sources import open_sources, refuse_surfaces
from odvba_nipype.io.surfaces import regions
from odvba_nipype.io.surfaces.meshes import (
    FSAVERAGE5,
    cortex_label,
    fsaverage5_wall,
    mesh_names,
    read_meshes,
)
from odvba_nipype.io.surfaces.space import SurfaceSpace
from odvba_nipype.io.surfaces.study import (
    STANDARD_MESHES,
    count_words,
    find_space,
    with_both_hemispheres,
)
from odvba_nipype.options import DEFAULTS, OPTIONS

__all__ = ["Study", "StudyRequest", "fingerprint", "open_sources", "resolve_study"]

# Grey matter fills a fifth of the usual box; half of that is a safe floor before any is read.
_LEAST_MASK_SHARE = 0.1
_NO_MESH = (
    "Give its geometry with --mesh: one or two GIFTI or FreeSurfer surfaces (left, then right), "
    "or fsaverage5."
)


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that is known of a study before its images are read.

    Attributes
    ----------
    images
        Each subject's image. In a paired design, all the first ones and then all the second.
    volumes
        For each of ``images``, its file set to be read on ``space``, and the volume's index.
    space
        A grid's ``Space``, or a ``SurfaceSpace``.
    mask
        The given mask on ``space``, if there is one.
    n_voxels
        The size of the given mask, or an estimate of the automatic one's.
    cortex
        On a surface, the places outside the medial wall, as far as that is known in advance.
    template_wall
        The mesh's own medial wall, for maps that come with no mask and do not mark theirs.
    settings
        The connectivity and the exponents of TFCE that were asked for.
    derivatives
        What was taken from another program's output folder.
    """

    design: Design
    images: list[Source]
    volumes: list[tuple[Any, int]]
    space: Any
    mask: np.ndarray | None
    n_voxels: int
    notices: list[str]
    excluded: list[dict[str, str]]
    covariate_coding: dict[str, list[str] | None]
    other_designs: Sequence[Design] = ()
    cortex: np.ndarray | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    missing_voxels: str = DEFAULTS["missing_voxels"]
    derivatives: Mapping[str, Any] | None = None
    template_wall: np.ndarray | None = None

    @property
    def designs(self) -> list[Design]:
        """Every test of the run. They share their rows."""
        return [self.design, *self.other_designs]

    @property
    def on_surface(self) -> bool:
        """Whether the maps lie on a mesh."""
        return isinstance(self.space, SurfaceSpace)

    @property
    def element_size(self) -> float:
        """The volume of a voxel in mm3, or the mean area of a vertex in mm2."""
        if self.on_surface:
            return float(self.space.mesh.element_sizes.mean())
        return float(abs(np.linalg.det(self.space.affine[:3, :3])))

    def domain(self, mask: np.ndarray | None = None) -> Domain:
        """The domain of a mask on ``space``; by default, of all that may be analysed."""
        if mask is None:
            known = (self.mask, self.cortex, np.ones(self.space.shape, bool))
            mask = next(own for own in known if own is not None)
        return with_settings(self.space.domain(mask), self.settings)


def resolve_study(request: StudyRequest, *, local: bool = True) -> Study:
    """Check a request against its table, the headers, the mesh, the mask and a few images.

    Parameters
    ----------
    local
        Whether the analysis will run on this machine, and so must fit in its memory.
    """
    cohort = read_cohort(request)
    request = cohort.request
    study = _on_surfaces(request, cohort) if request.mesh else _in_volumes(request, cohort, local)
    _check_size(len(cohort.images), study.n_voxels, study.space, local)
    return replace(
        study,
        other_designs=cohort.designs[1:],
        settings=enhancement_settings(request, study.space),
        missing_voxels=OPTIONS["missing_voxels"].check(request.missing_voxels),
        derivatives=cohort.derivatives,
    )


def fingerprint(request: StudyRequest) -> str:
    """A digest of the content of every file that a request leads to."""
    try:
        cohort = read_cohort(request)
        request = cohort.request
        images, others = cohort.images + cohort.subtracted, []
        if request.mesh:
            meshes = mesh_names(request.mesh)
            images = _hemispheres(images, request, [])
            others += meshes
            others += [str(label) for label in map(cortex_label, meshes) if label]
            others += regions.with_sibling(request.mask) if request.mask else []
    except InputError as error:
        return str(error)  # the run raises it, where Nipype can report it
    designs = request.design_mat, request.design_con, request.design_grp, request.design_fts
    named = map(str, filter(None, (request.table, request.mask, *designs)))
    paths = [*named, *others, *(path for source in images for path in source.paths)]
    # A design can hold values from files that are not named here, such as head sizes.
    read = [design.record() for design in cohort.designs], cohort.derivatives, cohort.notices
    return digest_files(paths) + json.dumps(read, default=lambda value: value.tolist())


def _in_volumes(request: StudyRequest, cohort: Cohort, local: bool) -> Study:
    images, n_subjects = cohort.images + cohort.subtracted, len(cohort.images)
    refuse_surfaces(images, _NO_MESH)
    space, volumes = open_sources(images, request.analyze_orientation)
    if space.shape[1:] == (1, 1) and space.size in STANDARD_MESHES:
        raise InputError(
            f"{images[0].path} is a column of {count_words(space.size)}, not a volume. Convert "
            "the maps to MGH or GIFTI, and give their geometry with --mesh."
        )
    files = list(dict.fromkeys(file for file, _ in volumes))
    least = 0 if request.mask else int(_LEAST_MASK_SHARE * space.size)
    _check_size(n_subjects, least, space, local)
    notices, mask = cohort.notices + side_notices(files), None
    if request.mask:
        mask, mask_notices = masks.load_mask(request.mask, space, request.analyze_orientation)
        notices += mask_notices + skeleton_notices(mask, space, request)
        _check_size(n_subjects, int(mask.sum()), space, local)
    for file in files:
        check_complete(file)
    if request.mask and mask is not None:
        masks.check_resampled(request.mask, mask, space, volumes, request.analyze_orientation)
    n_voxels = _estimate_voxels(space, volumes) if mask is None else int(mask.sum())
    design, excluded, coding = cohort.design, cohort.excluded, cohort.covariate_coding
    return Study(design, images, volumes, space, mask, n_voxels, notices, excluded, coding)


def _on_surfaces(request: StudyRequest, cohort: Cohort) -> Study:
    notices, surfaces, mask = list(cohort.notices), read_meshes(request.mesh), None
    images = _hemispheres(cohort.images + cohort.subtracted, request, notices)
    space, volumes = find_space(images, surfaces, notices)
    cortex = regions.cortex(space, surfaces)
    if request.mask:
        mask, mask_notices = regions.load_surface_mask(request.mask, space)
        notices += mask_notices
    n_voxels = int(np.count_nonzero(cortex if mask is None else cortex & mask))
    design, excluded, coding = cohort.design, cohort.excluded, cohort.covariate_coding
    study = Study(design, images, volumes, space, mask, n_voxels, notices, excluded, coding)
    wall = None
    if mask is None and space.layout is None and surfaces[0].path == FSAVERAGE5:
        wall = np.concatenate([fsaverage5_wall(side) for side in space.spans])
    return replace(study, cortex=cortex, template_wall=wall)


def _hemispheres(images: list[Source], request: StudyRequest, notices: list[str]) -> list[Source]:
    two_meshes = len(mesh_names(request.mesh)) > 1
    return with_both_hemispheres(images, notices) if two_meshes else images


def _check_size(n_subjects: int, n_voxels: int, space: Space | SurfaceSpace, local: bool) -> None:
    limits.check_limit(n_voxels, limits.MAX_MASK_VOXELS, "voxels to analyse", "Use larger voxels.")
    if local:
        # The analysis holds the matrix twice, as read and as adjusted.
        needed = max(
            8 * n_subjects * n_voxels / 2**30, limits.reading_gb(n_subjects, n_voxels, space.size)
        )
        limits.check_memory(needed, f"{n_subjects:,} images of {space}")


def _estimate_voxels(space: Space, volumes: Sequence[tuple[ImageFile, int]]) -> int:
    """From the median of three images, so that no one odd image decides, wherever it is listed."""
    sizes = []
    for file, index in sorted(volumes, key=lambda own: (own[1], own[0].path))[:3]:
        values = np.nan_to_num(read_volume(file, index).ravel("F"), posinf=0, neginf=0)
        step = 7 if len(values) > 10**5 else 1
        values = values[::step]
        sizes.append(step * automatic_mask(np.abs(values), values, values != 0)[0].sum())
    # The mean of many tissue maps reaches farther than any one of them.
    return min(space.size, max(int(1.2 * np.median(sizes)), int(_LEAST_MASK_SHARE * space.size), 1))
