"""From a study's images to its mask and its voxels x subjects matrix.

The mask is known only when every image has been seen. So each image is decompressed once, and
its non-zero values wait in a nameless file beside the matrix, not in memory.
"""

import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import xxhash

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images import quality
from odvba_nipype.io.images.headers import Space
from odvba_nipype.io.images.masks import automatic_mask, size_notices, with_margin
from odvba_nipype.io.images.voxels import map_volumes
from odvba_nipype.io.store import create_matrix
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.io.tables.table import listing

_BLOCKS = 8
_SLAB = 4096


@dataclass(frozen=True)
class Loaded:
    """The voxels that were read, the rule that chose them, and what was noticed on the way."""

    grid: Grid
    margin: Grid | None
    mask_rule: str
    n_incomplete: int
    notices: list[str]


class _Packed(NamedTuple):
    """An image's finite, non-zero values, with bitmaps of where they and the gaps are."""

    present: bytes
    missing: bytes
    values: bytes


class _Spool:
    """Images set aside on disk, and their sums over all images."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size
        self._places: dict[int, tuple[int, list[int]]] = {}
        self.total, self.magnitude = np.zeros(size), np.zeros(size)
        self.n_present, self.incomplete = np.zeros(size, np.int32), np.zeros(size, bool)
        self.digests: dict[int, bytes] = {}
        self.counts: dict[int, int] = {}

    def add(self, position: int, values: np.ndarray, packed: _Packed, digest: bytes) -> None:
        self._places[position] = self._file.tell(), [len(part) for part in packed]
        self._file.writelines(packed)
        self.digests[position], self.counts[position] = digest, len(packed.values) // 4
        self.total += values
        self.magnitude += np.abs(values)
        self.n_present += self.bits(packed.present)
        if packed.missing:
            self.incomplete |= self.bits(packed.missing)

    def get(self, position: int) -> _Packed:
        start, lengths = self._places[position]
        self._file.seek(start)
        return _Packed(*map(self._file.read, lengths))

    def bits(self, bitmap: bytes) -> np.ndarray:
        return np.unpackbits(np.frombuffer(bitmap, np.uint8), count=self._size).view(bool)

    def unpack(self, packed: _Packed) -> np.ndarray:
        values = np.zeros(self._size, np.float32)
        values[self.bits(packed.present)] = np.frombuffer(packed.values, np.float32)
        return values


def load_study(
    study: Study, folder: Path, n_threads: int = 1, margin_mm: float | None = None
) -> Loaded:
    """Write the float32 matrix of a study as ``data.npy`` in ``folder``.

    A voxel that is NaN or infinite in any image is left out of the mask, whether that is given or
    automatic. In a paired design each column is the first image minus the second.

    Parameters
    ----------
    margin_mm
        Also write ``margin_data.npy``, for the mask grown by this much, with 0 where an image is
        not finite. Filters that reach past the mask need it.
    """
    space = study.space
    needed = limits.reading_gb(len(study.design.subjects), study.n_voxels, space.size)
    limits.check_memory(needed, f"{len(study.images):,} images of {space}")
    # Files store the first axis fastest, so that order costs no copy.
    spooled = None
    if study.mask is not None:
        spooled = with_margin(study.mask, space, margin_mm or 0).ravel("F")
    places = _places(space, spooled)
    with tempfile.TemporaryFile(dir=folder) as file:
        spool = _Spool(file, int(places.max()) + 1)
        for position, result in map_volumes(lambda v: _pack(v, spooled), study.volumes, n_threads):
            spool.add(position, *result)
        chosen, rule = _choose_voxels(study, spool, places)
        notices = _gap_notices(study, spool, chosen, rule)
        kept = chosen & ~spool.incomplete
        grid, margin = Grid(np.ascontiguousarray(kept[places] & (places >= 0)), space.affine), None
        limits.check_limit(grid.n_voxels, limits.MAX_MASK_VOXELS, "voxels", "Give a smaller mask.")
        write = partial(_write, spool, len(study.design.subjects), n_threads)
        if margin_mm is not None:
            margin = Grid(with_margin(grid.mask, space, margin_mm), space.affine)
            write(folder / "margin_data.npy", places[margin.mask])
        matrix = write(folder / "data.npy", places[grid.mask])
    notices += size_notices(grid) if study.mask is None else []
    names = [str(source) for source in study.images]
    notices += quality.duplicate_notices(names, [spool.digests[i] for i in range(len(names))])
    notices += quality.data_notices(matrix, grid, study.design.subjects)
    return Loaded(grid, margin, rule, int(np.count_nonzero(chosen & spool.incomplete)), notices)


def _places(space: Space, spooled: np.ndarray | None) -> np.ndarray:
    """A volume of each voxel's place among those that are spooled, and -1 for the others."""
    places = np.arange(space.size) if spooled is None else np.cumsum(spooled) * spooled - 1
    return places.reshape(space.shape, order="F")


def _pack(volume: np.ndarray, given: np.ndarray | None) -> tuple[np.ndarray, _Packed, bytes]:
    values = volume.ravel("F") if given is None else volume.ravel("F")[given]
    finite, missing = np.isfinite(values), b""
    if not finite.all():
        values, missing = np.where(finite, values, np.float32(0)), np.packbits(~finite).tobytes()
    present = values != 0
    packed = _Packed(np.packbits(present).tobytes(), missing, values[present].tobytes())
    return (
        values,
        packed,
        xxhash.xxh3_128_digest(packed.present + xxhash.xxh3_128_digest(packed.values)),
    )


def _choose_voxels(study: Study, spool: _Spool, places: np.ndarray) -> tuple[np.ndarray, str]:
    """The voxels that would be analysed if none were NaN or infinite."""
    if study.mask is not None:
        chosen = np.zeros(len(spool.total), bool)
        chosen[places[study.mask]] = True
        return chosen, "the voxels of the given mask"
    n = len(study.images)
    # A float is never exactly zero by chance, but a value stored as an integer can be.
    share = 1 if all(file.dtype.kind == "f" for file, _ in study.volumes) else 0.9
    covered = (spool.n_present >= share * n) | spool.incomplete
    return automatic_mask(spool.magnitude / n, spool.total / n, covered)


def _gap_notices(study: Study, spool: _Spool, chosen: np.ndarray, rule: str) -> list[str]:
    """Report the voxels that are lost to NaN and infinity, and refuse a mask with no data."""
    lost = np.count_nonzero(chosen & spool.incomplete)
    if not spool.n_present[chosen & ~spool.incomplete].any():
        position = min(spool.counts, key=spool.counts.__getitem__)
        raise InputError(
            f"The mask is empty: among {rule}, none has data that are finite in every image. "
            f"The image with the fewest usable voxels is {study.images[position]} "
            f"({spool.counts[position]:,}). Check it, or give another --mask."
        )
    if not lost:
        return []
    bitmaps = {position: spool.get(position).missing for position in sorted(spool.counts)}
    gaps = {p: np.count_nonzero(spool.bits(b) & chosen) for p, b in bitmaps.items() if b}
    subjects = study.design.subjects
    worst = sorted((p for p in gaps if gaps[p]), key=lambda position: -gaps[position])
    names = listing((f"{subjects[p % len(subjects)]} ({gaps[p]:,})" for p in worst), 3)
    return [
        f"{lost:,} of {np.count_nonzero(chosen):,} voxels were left out of the mask because they "
        f"are NaN or infinite in at least one image. Most are missing in: {names}."
    ]


def _write(
    spool: _Spool, n_subjects: int, n_threads: int, path: Path, order: np.ndarray
) -> np.ndarray:
    """Transpose a few blocks of subjects: one at a time would touch every page for each."""
    n_voxels = len(order)
    matrix = np.asarray(create_matrix(path, (n_voxels, n_subjects)))

    def column(images: list[_Packed]) -> np.ndarray:
        first, *second = (spool.unpack(packed).take(order) for packed in images)
        return first - second[0] if second else first

    block = np.empty((-(-n_subjects // _BLOCKS), n_voxels), np.float32)
    for start in range(0, n_subjects, len(block)):
        subjects = range(start, min(start + len(block), n_subjects))
        images = ([*map(spool.get, range(i, len(spool.counts), n_subjects))] for i in subjects)
        for row, values in enumerate(map_in_threads(column, images, n_threads)):
            block[row] = values
        for voxel in range(0, n_voxels, _SLAB):
            slab = slice(voxel, voxel + _SLAB)
            matrix[slab, start : subjects.stop] = block[: len(subjects), slab].T
    return matrix
