"""Files of values on vertices: GIFTI, MGH, FreeSurfer's curv and CIFTI."""

import gzip
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

import nibabel as nib
import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.headers import ImageFile, open_image
from odvba_nipype.io.images.voxels import read_volumes
from odvba_nipype.io.surfaces.names import hemisphere_of

_CURV_MAGIC, TRIANGLE_MAGIC = b"\xff\xff\xff", b"\xff\xff\xfe"
_NIFTI2_BYTES = 540
_CIFTI_INTENTS = range(3000, 3100)
_RESHAPED_FSAVERAGE = (27307, 1, 6)  # as FreeSurfer folds it for formats with short axes
_SIDES = {"CortexLeft": "L", "CortexRight": "R"}
_NOT_MAPS = ("POINTSET", "TRIANGLE", "NODE_INDEX")


@dataclass(frozen=True, eq=False)
class SurfaceFile:
    """What is known of a file before its values are read.

    Attributes
    ----------
    format
        ``gifti``, ``mgh``, ``curv`` or ``cifti``.
    n_values
        The length of a map: its vertices or, in CIFTI, its grayordinates.
    stated_side
        ``L`` or ``R``, if the file itself records its hemisphere.
    volume
        Of an MGH file, its header as that of a volume.
    """

    path: str
    format: str
    n_values: int
    n_maps: int
    stated_side: str | None = None
    volume: ImageFile | None = None

    @property
    def side(self) -> str | None:
        """The hemisphere, from the file or else from its name."""
        return None if self.format == "cifti" else self.stated_side or hemisphere_of(self.path)


def surface_format(path: str | Path) -> str | None:
    """The format of a surface file, or None for a volume and for what cannot be read."""
    name = str(path).lower()
    if name.endswith((".gii", ".gii.gz")):
        return "gifti"
    try:
        if name.endswith((".mgh", ".mgz")):
            shape = open_image(path).space.shape
            column = shape[0] > 1 and shape[1:] == (1, 1)
            return "mgh" if column or shape == _RESHAPED_FSAVERAGE else None
        if name.endswith((".img", ".hdr", ".gz")):  # raw voxels can begin with any bytes
            return None
        with open(path, "rb") as file:
            head = file.read(508)
    except (OSError, InputError):
        return None
    if head[:3] in (_CURV_MAGIC, TRIANGLE_MAGIC):
        return "curv"
    if head[4:7] == b"n+2" and len(head) == 508:
        order = "<" if head[0] else ">"
        return "cifti" if struct.unpack(order + "i", head[504:])[0] in _CIFTI_INTENTS else None
    return None


def n_maps(path: str | Path) -> int:
    """The number of maps in a file of any format, be they volumes or on a surface."""
    return open_surface(path).n_maps if surface_format(path) else open_image(path).n_volumes


@contextmanager
def reading(path: str | Path, what: str = "a surface map") -> Iterator[None]:
    """Turn any failure to read a file into a message that names it."""
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except Exception as error:  # a damaged file surfaces as any of a dozen types
        raise InputError(f"{path} is truncated, damaged or not {what}. Check the file.") from error


def open_surface(path: str | Path) -> SurfaceFile:
    """Read what a file says of itself, and refuse one that is past the size limit."""
    opener = {"gifti": _open_gifti, "mgh": _open_mgh, "curv": _open_curv, "cifti": _open_cifti}
    with reading(path):
        if (kind := surface_format(path)) is None:
            open_image(path)
            raise InputError(
                f"{path} is a volume, where a surface map is needed (GIFTI, CIFTI, MGH or curv)."
            )
        file = opener[kind](str(path))
    check_vertices(file.n_values, path)
    return file


def check_vertices(count: int, path: str | Path) -> None:
    """Refuse a file that claims more vertices than can be analysed."""
    limits.check_limit(count, limits.MAX_MASK_VOXELS, f"vertices in {path}", "Use a coarser mesh.")


def read_maps(file: SurfaceFile, indices: Sequence[int]) -> Iterator[np.ndarray]:
    """The maps with these ascending indices, as float32."""
    if file.volume is not None:
        yield from (volume.ravel("F") for volume in read_volumes(file.volume, indices))
        return
    with reading(file.path):
        if file.format == "curv":
            maps: Any = [nib.freesurfer.read_morph_data(file.path)]
        elif file.format == "cifti":
            maps = _cifti_maps(file)
        else:
            arrays = (array.data for array in nib.load(file.path).darrays)
            maps = [row for array in arrays for row in array.reshape(file.n_values, -1).T]
        chosen = [maps[index].reshape(file.n_values) for index in indices]
    with np.errstate(over="ignore"):
        chosen = [values.astype(np.float32, copy=False) for values in chosen]
    yield from chosen


def scan_gifti(path: str | Path) -> tuple[list[tuple[str, tuple[int, ...]]], dict[str, str]]:
    """The intent and shape of each array of a GIFTI file, and its metadata, with none decoded."""
    arrays, meta = list[tuple[str, tuple[int, ...]]](), dict[str, str]()
    text, name = list[str](), [""]

    def start(tag: str, attributes: dict[str, str]) -> None:
        text.clear()
        parser.CharacterDataHandler = None if tag == "Data" else text.append
        if tag == "DataArray":
            shape = (int(attributes[f"Dim{i}"]) for i in range(int(attributes["Dimensionality"])))
            arrays.append((attributes["Intent"].removeprefix("NIFTI_INTENT_"), tuple(shape)))

    def end(tag: str) -> None:
        if tag == "Name":
            name[0] = "".join(text).strip()
        elif tag == "Value":
            meta.setdefault(name[0], "".join(text).strip())

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    with (gzip.open if str(path).lower().endswith(".gz") else open)(path, "rb") as stream:
        while block := stream.read(2**20):
            parser.Parse(block)
    parser.Parse(b"", True)
    for _, shape in arrays:
        check_vertices(shape[0], path)
        what = f"values in {path}"
        limits.check_limit(math.prod(shape), limits.MAX_GRID_VOXELS, what, "Split the file.")
    return arrays, meta


def stated_side(meta: dict[str, str]) -> str | None:
    """The hemisphere in a GIFTI file's metadata."""
    return _SIDES.get(meta.get("AnatomicalStructurePrimary", ""))


def _geometry_error(path: str) -> InputError:
    return InputError(
        f"{path} holds a surface's geometry, not values on it. Give it with --mesh, and the "
        "subjects' maps (such as .shape.gii or lh.thickness) as the images."
    )


def _open_gifti(path: str) -> SurfaceFile:
    arrays, meta = scan_gifti(path)
    if any(intent in _NOT_MAPS[:2] for intent, _ in arrays):
        raise _geometry_error(path)
    lengths = {shape[0] for _, shape in arrays}
    if len(lengths) != 1 or any(intent in _NOT_MAPS for intent, _ in arrays):
        raise InputError(f"{path} does not hold maps with one value for every vertex of a mesh.")
    count = sum(math.prod(shape[1:]) for _, shape in arrays)
    return SurfaceFile(path, "gifti", lengths.pop(), count, stated_side(meta))


def _open_mgh(path: str) -> SurfaceFile:
    file = open_image(path)
    return SurfaceFile(path, "mgh", file.space.size, file.n_volumes, volume=file)


def _open_curv(path: str) -> SurfaceFile:
    with open(path, "rb") as file:
        magic, count, _, per_vertex = struct.unpack(">3siii", file.read(15))
    if magic == TRIANGLE_MAGIC:
        raise _geometry_error(path)
    if per_vertex != 1 or count < 1 or Path(path).stat().st_size < 15 + 4 * count:
        raise EOFError
    return SurfaceFile(path, "curv", count, 1)


def cifti_header(path: str) -> Any:
    """Only the NIfTI header: parsing the XML of every subject would take most of the reading."""
    with open(path, "rb") as file:
        return nib.Nifti2Header(file.read(_NIFTI2_BYTES), check=False)


def _cifti_maps(file: SurfaceFile) -> np.ndarray:
    values = np.asanyarray(nib.arrayproxy.ArrayProxy(file.path, cifti_header(file.path)))
    return values.reshape(file.n_maps, file.n_values)


def _open_cifti(path: str) -> SurfaceFile:
    header = cifti_header(path)
    shape = header.get_data_shape()[4:]
    if len(shape) != 2:
        raise InputError(f"{path} is not a dense CIFTI file of maps. Give a .dscalar.nii file.")
    needed = int(header["vox_offset"]) + math.prod(shape) * header.get_data_dtype().itemsize
    if Path(path).stat().st_size < needed:
        raise EOFError
    return SurfaceFile(path, "cifti", int(shape[1]), int(shape[0]))
