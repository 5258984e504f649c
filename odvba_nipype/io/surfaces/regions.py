"""Masks and parcellations on surfaces."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib
import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import quiet_nibabel
from odvba_nipype.io.images.masks import graded_notices
from odvba_nipype.io.surfaces import cifti
from odvba_nipype.io.surfaces.files import (
    check_vertices,
    open_surface,
    read_maps,
    reading,
    surface_format,
)
from odvba_nipype.io.surfaces.meshes import Surface, checked_side, cortex_label
from odvba_nipype.io.surfaces.names import SIDE_NAMES, hemisphere_of, other_hemisphere
from odvba_nipype.io.surfaces.space import SurfaceSpace
from odvba_nipype.io.surfaces.study import count_words


class Regions(NamedTuple):
    """One file's values, its names for them, and their ``side`` or CIFTI ``layout``."""

    path: str
    values: np.ndarray
    names: dict[int, str]
    side: str | None = None
    layout: cifti.Layout | None = None

    def on(self, space: SurfaceSpace) -> np.ndarray:
        """The value at every place of a space, and 0 where the file has none."""
        placed, counts = np.zeros(space.size, self.values.dtype), dict(space.mesh.hemispheres)
        if self.layout is not None:
            own = cifti.cortices(self.layout)
            for side in own.keys() & counts.keys():
                self._check_count(own[side], counts[side])
            places = space.places_of(self.layout)
            placed[places[places >= 0]] = self.values[places >= 0]
            return placed
        if len(counts) > 1 and len(self.values) == space.n_vertices:
            placed[: space.n_vertices] = self.values
            return placed
        if len(counts) > 1 and self.side is None:
            raise InputError(
                f"{self.path} does not say which hemisphere it is. Put lh or rh (or hemi-L or "
                "hemi-R) in its name; the other's file is then found beside it."
            )
        side = "" if "" in counts else self.side or next(iter(counts))
        if side not in counts:
            raise InputError(
                f"{self.path} is of the {SIDE_NAMES[side]} hemisphere, and the maps are of the "
                "other. Give that one's file."
            )
        # A FreeSurfer label lists its vertices, and so ends with the last of them.
        listed = self.path.endswith(".label") and len(self.values) < counts[side]
        self._check_count(counts[side] if listed else len(self.values), counts[side])
        placed[space.spans[side]][: len(self.values)] = self.values
        return placed

    def _check_count(self, own: int, needed: int) -> None:
        if own != needed:
            raise InputError(
                f"{self.path} has {count_words(own)}, and the maps have {count_words(needed)}. "
                "Give one on the maps' mesh."
            )


def is_surface_regions(path: str | Path) -> bool:
    """Whether a mask or an atlas is on a surface."""
    return str(path).endswith((".annot", ".label")) or surface_format(path) is not None


def with_sibling(path: str | Path) -> list[str]:
    """A file and, if it lies beside it, the other hemisphere's; left first."""
    other = other_hemisphere(path) if surface_format(path) != "cifti" else None
    paths = [str(path), *([other] if other and os.path.isfile(other) else [])]
    return sorted(paths, key=lambda own: hemisphere_of(own) or "")


def files_for(path: str | Path, space: SurfaceSpace) -> list[str]:
    """Of a file and its sibling, those of the hemispheres that a space has."""
    return [own for own in with_sibling(path) if hemisphere_of(own) in space.spans] or [str(path)]


def read_regions(path: str) -> Regions:
    """Read an annotation, a FreeSurfer label, or the one map of any surface file."""
    if path.endswith((".annot", ".label")):
        with reading(path, "a FreeSurfer annotation or label"), quiet_nibabel():
            return _annotation(path) if path.endswith(".annot") else _label(path)
    file = open_surface(path)
    if file.n_maps != 1:
        raise InputError(f"{path} has {file.n_maps} maps. A mask or an atlas has one.")
    (values,) = read_maps(file, [0])
    values, names = np.nan_to_num(values, posinf=0, neginf=0), {}
    with reading(path), quiet_nibabel():
        image: Any = nib.load(path) if file.format in ("gifti", "cifti") else None
        if file.format == "gifti":
            names = {own.key: getattr(own, "label", "") for own in image.labeltable.labels}
        elif file.format == "cifti" and hasattr(axis := image.header.get_axis(0), "label"):
            names = {key: name for key, (name, _) in axis.label[0].items()}
    if file.format == "cifti":
        return Regions(path, values, names, layout=cifti.read_layout(path))
    return Regions(path, values, names, checked_side(path, file.stated_side))


def load_surface_mask(path: str, space: SurfaceSpace) -> tuple[np.ndarray, list[str]]:
    """The places where a mask, or those of both hemispheres, are above zero."""
    if os.path.isfile(path) and not is_surface_regions(path):
        raise InputError(
            f"The mask {path} is not on a surface, as the maps are. Give a GIFTI, CIFTI, MGH or "
            "FreeSurfer label file."
        )
    values = sum(read_regions(own).on(space) for own in files_for(path, space))
    mask = np.asarray(values) > 0
    if not mask.any():
        raise InputError(f"The mask {path} is empty: no vertex is above zero. Give another.")
    notices = graded_notices(np.asarray(values), mask, path)
    spans = {f"the {SIDE_NAMES[side]} hemisphere": own for side, own in space.spans.items() if side}
    spans["the subcortical voxels"] = slice(space.n_vertices, None)
    if absent := [name for name, span in spans.items() if mask[span].size and not mask[span].any()]:
        notices.append(f"The mask {Path(path).name} leaves out {' and '.join(absent)}.")
    return mask, notices


def cortex(space: SurfaceSpace, surfaces: Sequence[Surface]) -> np.ndarray:
    """The places outside the medial wall, as far as the files' layout or FreeSurfer's label say."""
    inside = np.zeros(space.size, bool)
    inside[space.columns] = True
    for surface in surfaces:
        if surface.side in space.spans and (label := cortex_label(surface.path)):
            span = space.spans[surface.side]
            inside[span] &= read_regions(str(label)).on(space)[span] > 0
    return inside


def _annotation(path: str) -> Regions:
    with open(path, "rb") as file:
        count = int.from_bytes(file.read(4), "big")
    if os.path.getsize(path) < 8 * count:
        raise EOFError
    check_vertices(count, path)
    codes, colours, names = nib.freesurfer.read_annot(path, orig_ids=True)
    numbers = {int(code): i + 1 for i, code in enumerate(colours[:, 4])}
    found, inverse = np.unique(codes, return_inverse=True)
    labels = np.array([numbers.get(int(code), 0) for code in found], np.float32)[inverse]
    named = {i + 1: name.decode(errors="replace") for i, name in enumerate(names)}
    return Regions(path, labels, named, hemisphere_of(path))


def _label(path: str) -> Regions:
    vertices = np.atleast_1d(nib.freesurfer.read_label(path))
    check_vertices(int(vertices.max(initial=0)), path)
    values = np.minimum(np.bincount(vertices), 1).astype(np.float32)
    return Regions(path, values, {1: Path(path).stem}, hemisphere_of(path))
