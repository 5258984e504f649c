"""Reading voxels, a volume at a time.

nibabel says where they are; ISA-L inflates them, about twice as fast as zlib. A 4-D file is
passed through once, where slicing it would inflate it from the start for every volume.
"""

import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from isal import igzip, isal_zlib
from nibabel import openers, orientations

from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import ImageFile

Result = TypeVar("Result")

_GZIP = (".gz", ".mgz")
_INFLATE_ERROR = cast(type[Exception], isal_zlib.error)  # its stub declares an instance


def read_volume(file: ImageFile, index: int = 0) -> np.ndarray:
    """One volume as float32. It may be read-only, and keeps any NaN or infinity."""
    with _opened(file) as stream:
        content = _read(stream, file, index)
        if file.n_volumes == 1:
            _drain(stream)
    return _decode(content, file)


def stream_volumes(file: ImageFile) -> Iterator[np.ndarray]:
    """Every volume of a file in turn, as :func:`read_volume` gives it."""
    return read_volumes(file, range(file.n_volumes))


def read_volumes(file: ImageFile, indices: Sequence[int]) -> Iterator[np.ndarray]:
    """The volumes with these ascending indices, from one pass through the file."""
    for content in _contents(file, indices):
        yield _decode(content, file)


def map_volumes(
    function: Callable[[np.ndarray], Result],
    volumes: Sequence[tuple[ImageFile, int]],
    n_threads: int = 1,
) -> Iterator[tuple[int, Result]]:
    """Yield each position in ``volumes`` with ``function`` of that volume, in the files' order."""

    def run(task: tuple[int, Callable[[], np.ndarray]]) -> tuple[int, Result]:
        position, load = task
        return position, function(load())

    return map_in_threads(run, _tasks(volumes), n_threads)


def check_complete(file: ImageFile) -> None:
    """Raise if a file is shorter than its header says. A whole one is rarely read for this."""
    expected = file.offset + file.n_volumes * _volume_bytes(file)
    if file.data_path.lower().endswith(".gz"):
        with open(file.data_path, "rb") as raw:
            raw.seek(max(0, os.path.getsize(file.data_path) - 4))
            if int.from_bytes(raw.read(), "little") == expected % 2**32:  # gzip's own count
                return
    elif file.data_path.lower().endswith((".mgz", ".bz2", ".zst")):
        return  # these record no length to compare with, and fail when they are read
    with _opened(file) as stream:
        stream.seek(expected - 1)
        if not stream.read(1):
            raise EOFError


def _tasks(
    volumes: Sequence[tuple[ImageFile, int]],
) -> Iterator[tuple[int, Callable[[], np.ndarray]]]:
    wanted = defaultdict(list)
    for position, (file, index) in enumerate(volumes):
        wanted[file].append((index, position))
    for file, entries in wanted.items():
        indices, positions = zip(*sorted(entries), strict=True)
        if file.n_volumes == 1:
            yield from ((position, partial(read_volume, file)) for position in positions)
        else:
            for position, content in zip(positions, _contents(file, indices), strict=True):
                yield position, partial(_decode, content, file)


def _contents(file: ImageFile, indices: Sequence[int]) -> Iterator[bytes]:
    with _opened(file) as stream:
        for index in indices:
            yield _read(stream, file, index)
        _drain(stream)


@contextmanager
def _opened(file: ImageFile) -> Iterator[Any]:
    opener: Any = igzip.open if file.data_path.lower().endswith(_GZIP) else openers.ImageOpener
    try:
        with opener(file.data_path, "rb") as stream:
            yield stream
    except PermissionError:
        raise InputError(f"{file.data_path} cannot be read: permission denied.") from None
    except (EOFError, OSError, zlib.error, _INFLATE_ERROR) as error:
        raise InputError(
            f"{file.data_path} is truncated or damaged: it does not hold the voxels that its "
            "header promises. Copy or compute it again."
        ) from error


def _volume_bytes(file: ImageFile) -> int:
    return file.space.size * file.dtype.itemsize


def _read(stream: Any, file: ImageFile, index: int) -> bytes:
    size = _volume_bytes(file)
    stream.seek(file.offset + index * size)
    content: bytes = stream.read(size)
    if len(content) < size:
        raise EOFError
    return content


def _drain(stream: Any) -> None:
    """gzip compares its checksum only at the end of the stream."""
    while isinstance(stream, igzip.IGzipFile) and stream.read(2**20):
        pass


def zero_band(file: ImageFile) -> float:
    """How far from zero a scaled integer can come back that was zero when it was written.

    A writer that fits the values to the type's range rounds them to half a step, and the intercept
    to single precision. A whole step is no such fit, and is taken at its word.
    """
    if not file.intercept or not file.step % 1:
        return 0
    return max(0.51 * file.step, 2**-22 * abs(file.intercept))


def _restore_zero(values: np.ndarray, file: ImageFile) -> None:
    """Make the value nearest to zero exact, if it is so common that it must be the background."""
    if band := zero_band(file):
        distance = np.abs(values)
        count = np.count_nonzero(zero := distance <= band)
        if count > 8 + 2 * (np.count_nonzero(distance <= band + file.step) - count):
            values[zero] = 0


def _decode(content: bytes, file: ImageFile) -> np.ndarray:
    values = np.frombuffer(content, file.dtype).reshape(file.space.shape, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        if (file.slope, file.intercept) != (1, 0):
            values = values * np.float64(file.slope) + file.intercept
            _restore_zero(values, file)
        values = values.astype(np.float32, copy=False)
    return values if file.order is None else orientations.apply_orientation(values, file.order)
