"""Which voxels touch, and TFCE's exponents: from a request to its domain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.joined import Joined
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Space
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.surfaces.space import SurfaceSpace
from odvba_nipype.options import OPTIONS

_FIELDS = {
    "connectivity": "connectivity",
    "tfce_extent": "extent_exponent",
    "tfce_height": "height_exponent",
}
# What randomise uses with --T2.
_SKELETON = {"connectivity": 26, "extent_exponent": 1.0, "height_exponent": 2.0}
_MOST_INTERIOR, _FEWEST_VOXELS, _LARGEST_VOXEL_MM = 0.05, 100, 2.5


def enhancement_settings(request: StudyRequest, space: Space | SurfaceSpace) -> dict[str, Any]:
    """The fields of the domain that a request sets."""
    if isinstance(space, SurfaceSpace):
        if request.skeleton:
            raise InputError("--skeleton is for a thin mask in a volume. Leave it out with --mesh.")
        if request.connectivity is not None and not len(space.voxels):
            raise InputError(
                "--connectivity is for voxels; on a mesh, vertices touch along edges. Leave it out."
            )
    given = {name: value for name in _FIELDS if (value := getattr(request, name)) is not None}
    checked = {_FIELDS[name]: OPTIONS[name].check(value) for name, value in given.items()}
    return (_SKELETON if request.skeleton else {}) | checked


def with_settings(domain: Any, settings: Mapping[str, Any]) -> Domain:
    """A domain with these settings. Exponents that are given hold for vertices and voxels alike."""
    if isinstance(domain, Joined):
        parts: dict[str, Any] = {
            name: with_settings(getattr(domain, name), settings) for name in ("mesh", "grid")
        }
        return replace(domain, **parts)
    kept = {k: v for k, v in settings.items() if k != "connectivity" or isinstance(domain, Grid)}
    changed: Domain = replace(domain, **kept)
    return changed


def skeleton_notices(mask: np.ndarray, space: Space, request: StudyRequest) -> list[str]:
    """Suggest --skeleton for a thin mask, unless the user has chosen how voxels touch."""
    return [] if request.skeleton or request.connectivity else thin_mask_notices(mask, space)


def thin_mask_notices(mask: np.ndarray, space: Space) -> list[str]:
    """Say so if hardly a voxel of a mask has all six of its neighbours in it."""
    coarse = np.linalg.norm(space.affine[:3, :3], axis=0).min() > _LARGEST_VOXEL_MM
    if coarse or min(mask.shape) < 5 or (count := np.count_nonzero(mask)) < _FEWEST_VOXELS:
        return []
    inner = slice(1, -1)
    interior = mask[inner, inner, inner].copy()
    for axis in range(3):
        for shifted in (slice(None, -2), slice(2, None)):
            interior &= mask[tuple(shifted if i == axis else inner for i in range(3))]
    if np.count_nonzero(interior) > _MOST_INTERIOR * count:
        return []
    return [
        "The mask is thin, like a TBSS skeleton. If it is one, give --skeleton, which joins "
        "voxels that touch at a corner and uses TFCE's two-dimensional exponents."
    ]
