"""The geometry that surface maps lie on: GIFTI and FreeSurfer surfaces, and fsaverage5."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.core.domain.shape import unfolded
from odvba_nipype.errors import InputError
from odvba_nipype.io.surfaces.files import (
    TRIANGLE_MAGIC,
    check_vertices,
    reading,
    scan_gifti,
    stated_side,
    surface_format,
)
from odvba_nipype.io.surfaces.names import SIDE_NAMES, hemisphere_of

FSAVERAGE5 = "fsaverage5"

_THINNEST_CORTEX_MM = 1.0
_STATED_SHAPES = {
    "Spherical": "sphere",
    "Sphere": "sphere",
    "Inflated": "inflated",
    "VeryInflated": "inflated",
    "Flat": "flat",
}
_NAMED_SHAPE = re.compile(r"(?:^|[._-])(?:very_?)?(sphere|inflated|flat)(?:$|[._])")
_SHAPE_WORDS = {"sphere": "a sphere", "inflated": "an inflated surface", "flat": "a flat map"}


@dataclass(frozen=True, eq=False)
class Surface:
    """One mesh file. ``side`` is ``L``, ``R`` or None; ``shape`` is what it calls itself."""

    path: str
    vertices: np.ndarray
    faces: np.ndarray
    side: str | None = None
    shape: str | None = None

    def __str__(self) -> str:
        return f"{self.path} ({len(self.vertices):,} vertices)"


def mesh_names(mesh: str | Path | Sequence[str | Path]) -> list[str]:
    """The value of ``--mesh`` as a list."""
    return [str(mesh)] if isinstance(mesh, str | Path) else [str(name) for name in mesh]


def read_meshes(mesh: str | Sequence[str]) -> list[Surface]:
    """The surfaces that ``--mesh`` names. Of two, the first is the left one."""
    names = mesh_names(mesh)
    if names == [FSAVERAGE5]:
        return [_fsaverage5("L"), _fsaverage5("R")]
    if len(names) > 2 or FSAVERAGE5 in names:
        raise InputError("--mesh takes one file, two files (left, then right), or fsaverage5.")
    surfaces = [read_surface(name) for name in names]
    if len(surfaces) == 1:
        return surfaces
    if Path(names[0]).samefile(names[1]) and surfaces[0].side:
        raise InputError(f"--mesh has {names[0]} twice. Give the left hemisphere, then the right.")
    for surface, wanted in zip(surfaces, "LR", strict=True):
        if (side := surface.side or _side_by_place(surfaces, surface)) not in (None, wanted):
            raise InputError(
                f"The hemispheres of --mesh seem swapped: {surface.path} is a {SIDE_NAMES[side]} "
                f"hemisphere, and was given as the {SIDE_NAMES[wanted]}. Give left, then right."
            )
    return [replace(surface, side=side) for surface, side in zip(surfaces, "LR", strict=True)]


def read_surface(path: str) -> Surface:
    """Read a GIFTI or FreeSurfer surface."""
    if not Path(path).is_file():
        raise InputError(f"The mesh {path} does not exist. Give a surface file, or fsaverage5.")
    meta: dict[str, str] = {}
    with reading(path, "a GIFTI or FreeSurfer surface"):
        if surface_format(path) == "gifti":
            arrays, meta = scan_gifti(path)
            if not {"POINTSET", "TRIANGLE"} <= {intent for intent, _ in arrays}:
                raise _no_geometry(path)
            image: Any = nib.load(path)
            vertices, faces = image.agg_data(("pointset", "triangle"))
        else:
            _check_freesurfer(path)
            vertices, faces = nib.freesurfer.read_geometry(path)
        vertices, faces = np.asarray(vertices, np.float32), np.asarray(faces, np.int32)
        sound = vertices.shape[1:] == faces.shape[1:] == (3,) and np.isfinite(vertices).all()
        if not (sound and faces.min() >= 0 and faces.max() < len(vertices)):
            raise ValueError
    named = _NAMED_SHAPE.search(Path(path).name.lower())
    shape = _STATED_SHAPES.get(meta.get("GeometricType", ""), named[1] if named else None)
    return Surface(path, vertices, faces, checked_side(path, stated_side(meta)), shape)


def checked_side(path: str, stated: str | None) -> str | None:
    """A file's hemisphere, on which its name and its content must agree."""
    named = hemisphere_of(path)
    if stated and named and stated != named:
        raise InputError(
            f"The hemispheres seem swapped: {path} is named as the {SIDE_NAMES[named]} one, but "
            f"its metadata say {SIDE_NAMES[stated]}. Rename it, or correct its structure."
        )
    return stated or named


def shape_notices(surfaces: Sequence[Surface]) -> list[str]:
    """Warn of a mesh on which distances and areas are not those of the anatomy."""
    shapes = ((own, own.shape or unfolded(own.vertices, own.faces)) for own in surfaces)
    return [
        f"The mesh {Path(surface.path).name} is {_SHAPE_WORDS[shape]}, so distances and areas on "
        "it are not those of the cortex: widths of smoothing, neighbourhoods and cluster areas "
        "are distorted. Give the midthickness, white or pial surface with --mesh."
        for surface, shape in shapes
        if shape
    ]


def cortex_label(mesh: str) -> Path | None:
    """FreeSurfer's list of the vertices outside the medial wall, for a mesh in its surf folder."""
    path = Path(mesh).absolute()
    label = path.parent.parent / "label" / f"{path.name[:2]}.cortex.label"
    return label if path.parent.name == "surf" and label.is_file() else None


def fsaverage5_wall(side: str) -> np.ndarray:
    """The vertices where the template is too thin to be cortex: the core of the medial wall."""
    thickness: Any = nib.load(_shipped("thick", side))
    return np.asarray(thickness.agg_data() < _THINNEST_CORTEX_MM)


def _no_geometry(path: str) -> InputError:
    return InputError(
        f"The mesh {path} holds no vertices and triangles. Give a surface's geometry, such as a "
        ".surf.gii file or lh.white, or fsaverage5."
    )


def _check_freesurfer(path: str) -> None:
    with open(path, "rb") as file:
        if file.read(3) != TRIANGLE_MAGIC:
            raise _no_geometry(path)
        file.readline(2**16)  # who made it, and an empty line
        file.readline(2**16)
        n_vertices, n_faces = struct.unpack(">ii", file.read(8))
    check_vertices(n_vertices, path)
    if Path(path).stat().st_size < 12 * (n_vertices + n_faces):
        raise EOFError


def _side_by_place(both: Sequence[Surface], surface: Surface) -> str | None:
    """The side of a mesh that does not say, if the two lie on either side of the midline."""
    shares = [np.mean(own.vertices[:, 0] > 0) for own in both]
    if min(shares) > 0.1 or max(shares) < 0.9:
        return None
    return "R" if shares[both.index(surface)] > 0.5 else "L"


def _fsaverage5(side: str) -> Surface:
    """Halfway between the white and pial surfaces."""
    white, pial = (read_surface(_shipped(name, side)) for name in ("white", "pial"))
    return Surface(FSAVERAGE5, (white.vertices + pial.vertices) / 2, white.faces, white.side)


def _shipped(name: str, side: str) -> str:
    """A file of the fsaverage5 that nilearn ships, found without importing it."""
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise InputError("fsaverage5 comes with nilearn. Install it: pip install nilearn")
    folder = Path(spec.origin).parent / "datasets" / "data" / FSAVERAGE5
    return str(folder / f"{name}_{SIDE_NAMES[side]}.gii.gz")
