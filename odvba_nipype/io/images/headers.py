"""Image headers: what a file holds, where it lies, and whether files share a grid."""

import itertools
import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib
import numpy as np
from nibabel import orientations

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.orientation import (
    affine_in_mm,
    form_codes,
    forms_conflict,
    records_sides,
)
from odvba_nipype.io.tables.table import listing

# Rounding in a header moves the farthest voxel by less than this share of a voxel.
_ROUNDING = 0.1
_FORMATS = "Give NIfTI, Analyze or MGZ volumes."


class _Pair(NamedTuple):
    path: str
    volume: int | None = None


class Source(_Pair):
    """One subject's image. It unpacks into a file and, if that holds several, the volume's index.

    Where a surface map comes as two files, ``path`` is the left hemisphere and ``other`` the right.
    """

    other: str | None = None

    def __new__(cls, path: str, volume: int | None = None, other: str | None = None) -> "Source":
        """Keep ``other`` beside the pair, so that code which unpacks a source need not know it."""
        source = super().__new__(cls, path, volume)
        source.other = other
        return source

    def __str__(self) -> str:
        return self.path if self.volume is None else f"volume {self.volume + 1} of {self.path}"

    @property
    def paths(self) -> list[str]:
        """The file, or both hemispheres' files."""
        return [self.path] if self.other is None else [self.path, self.other]


@dataclass(frozen=True, eq=False)
class Space:
    """A grid of voxels, the affine that takes them to millimetres, and its NIfTI form codes."""

    shape: tuple[int, ...]
    affine: np.ndarray
    codes: tuple[int, int] | None = None

    def __str__(self) -> str:
        sizes = " x ".join(f"{size:.4g}" for size in nib.affines.voxel_sizes(self.affine))
        origin = ", ".join(f"{position:.5g}" for position in self.affine[:3, 3])
        return f"{' x '.join(map(str, self.shape))} voxels of {sizes} mm from ({origin})"

    @property
    def size(self) -> int:
        """The number of voxels."""
        return math.prod(self.shape)

    def domain(self, mask: np.ndarray) -> Grid:
        """The voxels of a mask on this grid."""
        return Grid(np.ascontiguousarray(mask), self.affine, codes=self.codes)

    def reordering(self, target: "Space") -> np.ndarray | None:
        """The flips and swaps of axes that turn this grid into ``target``, if any do."""
        if self.shape == target.shape and np.array_equal(self.affine, target.affine):
            return np.array([[0.0, 1], [1, 1], [2, 1]])
        to_target = np.linalg.solve(target.affine, self.affine)
        order = orientations.io_orientation(to_target)
        if tuple(self.shape[axis] for axis in np.argsort(order[:, 0])) != tuple(target.shape):
            return None
        drift = to_target @ orientations.inv_ornt_aff(order, self.shape) - np.eye(4)
        corners = np.array(list(itertools.product(*((0, n - 1) for n in target.shape), [1])))
        return order if np.abs(corners @ drift.T).max() <= _ROUNDING else None


@dataclass(frozen=True, eq=False)
class ImageFile:
    """What the header of an image says.

    Attributes
    ----------
    data_path, offset, dtype, slope, intercept
        Where the voxels are stored, and how.
    knows_sides
        Whether left and right are recorded in the file, or stated by the user.
    forms_conflict
        Whether a NIfTI header's sform and qform are mirror images.
    order
        How to flip and swap the stored axes on reading; see :meth:`on`.
    """

    path: str
    space: Space
    n_volumes: int
    knows_sides: bool
    forms_conflict: bool
    data_path: str
    offset: int
    dtype: np.dtype
    slope: float
    intercept: float
    order: np.ndarray | None = None

    @property
    def step(self) -> float:
        """The distance between the values that a file of integers can hold; 0 for floats."""
        return 0 if self.dtype.kind == "f" else abs(self.slope)

    def on(self, space: Space, other: str = "the other images") -> "ImageFile":
        """This file, set to be read in the axis order of ``space``, which must be its grid."""
        order = self.space.reordering(space)
        if order is None:
            raise InputError(
                f"{self.path} is not on the grid of {other}: it has {self.space}, not {space}. "
                "Normalise or resample all images to one grid."
            )
        return replace(self, order=None if (order == [[0, 1], [1, 1], [2, 1]]).all() else order)


def open_image(path: str | Path, analyze_orientation: str | None = None) -> ImageFile:
    """Read the header of a NIfTI, Analyze or MGZ file, and refuse one past the size limits."""
    if analyze_orientation not in (None, "radiological", "neurological"):
        raise InputError("The Analyze orientation is either radiological or neurological.")
    image = _load(str(path))
    proxy, shape = image.dataobj, tuple(int(n) for n in (*image.shape, 1, 1))
    if proxy.dtype.kind not in "iuf" or sum(n > 1 for n in shape[3:]) > 1 or min(shape) < 1:
        raise InputError(
            f"{path} holds {proxy.dtype} values of shape {image.shape}. Give maps with one real "
            "number per voxel."
        )
    n_voxels, n_volumes = math.prod(shape[:3]), math.prod(shape[3:])
    limits.check_limit(n_voxels, limits.MAX_GRID_VOXELS, f"voxels in {path}", "Use larger voxels.")
    limits.check_limit(n_volumes, limits.MAX_VOLUMES, "images", f"Split {path}, or repair it.")
    affine, recorded = affine_in_mm(image, path), records_sides(image)
    if not recorded and analyze_orientation:
        neurological = analyze_orientation == "neurological"
        if (np.linalg.det(affine) > 0) != neurological:
            affine = np.diag([-1.0, 1, 1, 1]) @ affine
    return ImageFile(
        path=str(path),
        space=Space(shape[:3], affine, form_codes(image)),
        n_volumes=n_volumes,
        knows_sides=recorded or analyze_orientation is not None,
        forms_conflict=forms_conflict(image),
        data_path=str(image.file_map["image"].filename),
        offset=int(proxy.offset),
        dtype=proxy.dtype,
        slope=float(proxy.slope),
        intercept=float(proxy.inter),
    )


def check_index(source: Source, count: int, noun: str = "volume") -> None:
    """Refuse a source that does not pick one of the ``count`` images in its file."""
    path, index = source
    if index is None and count > 1:
        raise InputError(
            f"{path} has {count} {noun}s. Give one map per subject, a single file of all subjects "
            f"with --images, or end each name with ,1 for its first {noun}."
        )
    if index is not None and index >= count:
        raise InputError(f"{path} has {count} {noun}s, so there is no {noun} {index + 1}.")


def on_one_grid(files: Sequence[ImageFile]) -> tuple[Space, list[ImageFile]]:
    """The grid that most files are stored on, and the files set to be read on it."""
    keys = [(file.space.shape, *file.space.affine.round(2).ravel().tolist()) for file in files]
    usual = files[keys.index(Counter(keys).most_common(1)[0][0])]
    placed = [file.on(usual.space, usual.path) for file in files]
    unsure = [file for file in placed if not file.knows_sides]
    if unsure and any(file.order is not None for file in placed):
        raise InputError(
            f"The images are stored in different axis orders, and {unsure[0].path} does not "
            "record left and right. State them with --analyze-orientation."
        )
    codes = Counter(file.space.codes for file in files if file.space.codes)
    commonest = max(codes, key=lambda own: (codes[own], own), default=None)
    return replace(usual.space, codes=commonest), placed


def side_notices(files: Sequence[ImageFile]) -> list[str]:
    """Say so if left and right cannot be known."""
    notices = []
    if unsure := [Path(file.path).name for file in files if not file.knows_sides]:
        notices.append(
            f"Left and right cannot be known from {listing(unsure, 1)} (Analyze, or NIfTI with no "
            "orientation). Radiological storage was assumed, so sides may be swapped; state it "
            "with --analyze-orientation radiological or neurological."
        )
    if mixed := [Path(file.path).name for file in files if file.forms_conflict]:
        notices.append(
            f"The sform and the qform of {listing(mixed, 1)} disagree on left and right. The "
            "sform was used."
        )
    return notices


def with_extension(path: str) -> str:
    """Complete a name that leaves out its extension, as FSL allows, if just one file fits."""
    found = [path + end for end in (".nii.gz", ".nii", ".img") if os.path.isfile(path + end)]
    return found[0] if len(found) == 1 and not os.path.isfile(path) else path


def image_parts(path: str | Path) -> list[str]:
    """The files that make up an image: for a pair, header, voxels and SPM's affine."""
    name = str(path)
    stem, extension, compression = nib.filename_parser.splitext_addext(name)
    if extension.lower() not in (".hdr", ".img"):
        return [name]
    endings = [e.upper() if extension.isupper() else e for e in (".hdr", ".img", ".mat")]
    parts = [stem + ending + compression for ending in endings]
    return parts if Path(parts[2]).exists() else parts[:2]


@contextmanager
def quiet_nibabel() -> Iterator[None]:
    """nibabel prints each flaw of a header at every opening, and never names the file."""
    logger = nib.imageglobals.logger
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.disabled = disabled


def _load(path: str) -> Any:
    for part in (path, *image_parts(path)):
        if not Path(part).is_file():
            raise InputError(f"The image {part} does not exist. Check the path.")
    if path.lower().endswith((".gii", ".gii.gz")):  # nibabel would decode all of it
        raise InputError(f"{path} is a surface file. {_FORMATS}")
    try:
        with quiet_nibabel():
            image = nib.load(path)
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except Exception as error:  # a damaged header surfaces as any of a dozen types
        raise InputError(f"{path} is truncated, damaged or not an image. {_FORMATS}") from error
    if not isinstance(image, nib.AnalyzeImage | nib.MGHImage):
        raise InputError(f"{path} is a {type(image).__name__}. {_FORMATS}")
    return image
