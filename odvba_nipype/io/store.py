"""The files that nodes pass to each other: the mask, maps, the data matrix and the design."""

import base64
import json
import os
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.io.domains import (
    domain_arrays,
    domain_from_arrays,
    element_image,
    load_domain,
    save_mask,
)
from odvba_nipype.io.images.writing import Intent, volume_image, write_image

__all__ = [
    "PathLike",
    "create_matrix",
    "domain_arrays",
    "domain_from_arrays",
    "load_constant",
    "load_design",
    "load_designs",
    "load_grid",
    "load_json",
    "load_map",
    "load_matrix",
    "save_design",
    "save_json",
    "save_map",
    "save_mask",
    "subject_counts",
]

PathLike = str | Path


def save_json(path: PathLike, content: Any) -> str:
    """Write JSON, with NumPy values as plain ones and paths as text, and return the path."""

    def plain(value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value.tolist()

    text = json.dumps(content, indent=2, default=plain, allow_nan=False)
    Path(path).write_text(text + "\n", encoding="utf-8")
    return str(path)


def load_json(path: PathLike) -> Any:
    """Read a JSON file."""
    return json.loads(Path(path).read_text(encoding="utf-8"))


def load_grid(mask_file: PathLike) -> Any:
    """Read the domain of a mask file: a grid, a mesh, or both together."""
    return load_domain(mask_file)


def save_map(
    path: PathLike, values: np.ndarray, grid: Domain, fill: float = 0, intent: Intent = None
) -> str:
    """Write one value per element as NIfTI, in the type of ``values``, and return the path.

    A map on a surface is only for :func:`load_map`; :mod:`.surfaces.export` writes one for users.
    """
    if isinstance(grid, Grid):
        return write_image(path, volume_image(values, grid, fill, intent))
    return write_image(path, element_image(values))


def load_map(path: PathLike, grid: Domain) -> np.ndarray:
    """Read the values that :func:`save_map` wrote, or those in the mask of any map on a grid."""
    image: Any = nib.load(path, mmap=False)
    values = np.asanyarray(image.dataobj)
    if isinstance(grid, Grid):
        return values.reshape(grid.mask.shape)[grid.mask]
    return values.reshape(grid.n_voxels)


def create_matrix(path: PathLike, shape: tuple[int, ...], dtype: type = np.float32) -> np.memmap:
    """Create a writable, memory-mapped ``.npy`` file.

    Its space is claimed at once. On a full disk that is an error here, where writing to a sparse
    mapping would kill the process with a bus error.
    """
    matrix = np.lib.format.open_memmap(path, mode="w+", dtype=dtype, shape=shape)
    if hasattr(os, "posix_fallocate"):
        with open(path, "r+b") as file:
            os.posix_fallocate(file.fileno(), 0, Path(path).stat().st_size)
    return matrix


def load_matrix(path: PathLike) -> np.ndarray:
    """Map a voxels x subjects matrix read-only, so that workers share its memory."""
    return np.asarray(np.load(path, mmap_mode="r"))


def save_design(
    path: PathLike,
    design: Design,
    notices: Iterable[str] = (),
    others: Iterable[Design] = (),
    constant: np.ndarray | None = None,
    **extra: Any,
) -> str:
    """Write the designs of a run, with what the user should know of how its inputs were read.

    Parameters
    ----------
    others
        Further tests on the same rows.
    constant
        The numbers of the voxels that are the same in all subjects.
    """
    content = {**design.record(), "notices": list(notices), **extra}
    if records := [other.record() for other in others]:
        content["other_designs"] = records
    # Inside the file, because Nipype's clean-up deletes one that no connection names.
    if design.missing is not None:
        content["missing_pairs"] = _pack(np.asarray(design.missing).T)
    if constant is not None and len(constant):
        content["constant_voxels"] = _pack(constant)
    return save_json(path, content)


def load_designs(path: PathLike) -> list[Design]:
    """Read every design that :func:`save_design` wrote, in this release or an earlier one."""
    stored = load_json(path)
    designs = [Design.from_record(own) for own in (stored, *stored.get("other_designs", ()))]
    if "missing_pairs" not in stored:
        return designs
    missing = np.ascontiguousarray(_unpack(stored["missing_pairs"]).reshape(2, -1).T)
    return [replace(design, missing=missing) for design in designs]


def load_design(path: PathLike) -> Design:
    """Read the first design that :func:`save_design` wrote."""
    return load_designs(path)[0]


def load_constant(design_file: PathLike) -> np.ndarray:
    """The numbers of the voxels that are the same in all subjects, and so are never a finding."""
    packed = load_json(design_file).get("constant_voxels")
    return _unpack(packed) if packed else np.zeros(0, np.int64)


def subject_counts(design: Design, n_voxels: int) -> np.ndarray:
    """How many of a design's rows have a value at each voxel."""
    counts = np.full(n_voxels, len(design.subjects), np.int32)
    if design.missing is not None:
        counts -= np.bincount(design.missing[:, 0], minlength=n_voxels)
    return counts


def _pack(numbers: np.ndarray) -> str:
    """Integers as text. Their differences repeat, and so compress well."""
    steps = np.diff(np.ravel(numbers), prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(steps.tobytes(), 3)).decode()


def _unpack(text: str) -> np.ndarray:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4"), dtype=np.int64)
