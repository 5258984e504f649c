"""The files that nodes pass to each other: the mask, maps, the data matrix and the design."""

import json
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid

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


def load_grid(mask_file: PathLike) -> Grid:
    """Read a mask that is already on the analysis grid."""
    image = nib.load(mask_file)
    values = np.nan_to_num(np.asanyarray(image.dataobj)).reshape((*image.shape, 1)[:3])
    return Grid(np.ascontiguousarray(values != 0), image.affine)


def save_map(path: PathLike, values: np.ndarray, grid: Grid, fill: float = 0) -> str:
    """Write one value per voxel as NIfTI, in the type of ``values``, and return the path."""
    image = nib.Nifti1Image(grid.volume(values, fill), grid.affine)
    image.header.set_xyzt_units("mm")
    image.to_filename(path)
    return str(path)


def load_map(path: PathLike, grid: Grid) -> np.ndarray:
    """Read the in-mask values of a map on the analysis grid."""
    return np.asanyarray(nib.load(path).dataobj).reshape(grid.mask.shape)[grid.mask]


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


def save_design(path: PathLike, design: Design, notices: Iterable[str] = (), **extra: Any) -> str:
    """Write a design, with what the user should know of how its inputs were read."""
    content = {field.name: getattr(design, field.name) for field in fields(design)}
    return save_json(path, {**content, "notices": list(notices), **extra})


def load_design(path: PathLike) -> Design:
    """Read what :func:`save_design` wrote."""
    stored = load_json(path)
    content = {field.name: stored[field.name] for field in fields(Design)}
    for name in ("subjects", "levels", "covariate_names"):
        content[name] = tuple(content[name])
    for name, dtype in (("values", float), ("covariates", float), ("blocks", int)):
        if content[name] is not None:
            content[name] = np.array(content[name], dtype=dtype)
    return Design(**content)
