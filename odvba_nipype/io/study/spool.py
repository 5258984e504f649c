"""Images set aside on disk until the mask is known, and their sums over all images.

Each image is decompressed once. Its finite, non-zero values wait in a nameless file, with bitmaps
of where they and the gaps are.
"""

from functools import cached_property
from typing import IO, NamedTuple

import numpy as np
import xxhash

from odvba_nipype.core.kernels.jit import kernel


class Packed(NamedTuple):
    """One image. ``missing`` is empty if every value is finite."""

    present: np.ndarray
    missing: np.ndarray
    values: np.ndarray

    def scatter(self, rows: np.ndarray, column: np.ndarray) -> None:
        """Set ``column[rows[place]]`` to the value at each place. A row of -1 is the last."""
        column[:] = 0
        _scatter(self.present, self.values, rows, column)


def pack(image: np.ndarray, places: np.ndarray | None) -> tuple[Packed, bytes]:
    """An image's values, or those at these places in storage order, and a digest of them."""
    flat = image.ravel("F") if places is None else image.ravel("F").take(places)
    present, missing = flat != 0, np.zeros(0, np.uint8)
    if not (finite := np.isfinite(flat)).all():
        present &= finite
        missing = np.packbits(~finite, bitorder="little")
    bitmap = np.packbits(present, bitorder="little")
    values = np.empty(np.count_nonzero(present), np.float32)
    flat.flags.writeable = False  # one compilation serves both kinds of array
    _gather(bitmap, flat, values)
    digest = xxhash.xxh3_128_digest(bitmap.data) + xxhash.xxh3_128_digest(values.data)
    return Packed(bitmap, missing, values), digest


class Spool:
    """The images of a study, by position.

    Attributes
    ----------
    n_present, n_missing
        At each place, how many images are finite and not zero, and how many are not finite.
    counts, levels, digests
        Of each image: how many values it has, their mean absolute value, and their digest.
    """

    def __init__(self, file: IO[bytes], size: int, n_images: int) -> None:
        self._file, self.size, self.n_images = file, size, n_images
        self._starts, self._has_gaps = [0] * n_images, [False] * n_images
        self._sums = np.zeros((size, 4))
        self.n_missing = np.zeros(size, np.int32)
        self.counts, self.levels = np.zeros(n_images, int), np.zeros(n_images)
        self.digests = [b""] * n_images

    def add(self, position: int, packed: Packed, digest: bytes) -> None:
        """Keep an image, and add it to the sums."""
        self._starts[position], self.digests[position] = self._file.tell(), digest
        self._file.writelines(part.data for part in packed)
        self.counts[position] = count = len(packed.values)
        self.levels[position] = _add(packed.present, packed.values, self._sums) / max(count, 1)
        if len(packed.missing):
            self._has_gaps[position] = True
            self.n_missing += self._bits(packed.missing)

    @cached_property
    def n_present(self) -> np.ndarray:
        return self._sums[:, 0].astype(np.int32)

    def magnitude(self) -> np.ndarray:
        """Each place's mean absolute value."""
        return self._sums[:, 2] / self.n_images

    def moments(self, n: np.ndarray | int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place's mean absolute value, mean and standard deviation over ``n`` images."""
        mean, magnitude, square = (self._sums[:, i] / n for i in (1, 2, 3))
        return magnitude, mean, np.sqrt(np.maximum(square - mean**2, 0))

    def get(self, position: int, *, values: bool = True) -> Packed:
        """An image as it was added, or only its bitmaps."""
        length = -(-self.size // 8)
        packed = Packed(
            np.empty(length, np.uint8),
            np.empty(length * self._has_gaps[position], np.uint8),
            np.empty(self.counts[position] * values, np.float32),
        )
        self._file.seek(self._starts[position])
        for part in packed:
            self._file.readinto(part.data)  # type: ignore[attr-defined]
        return packed

    def gaps(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """Where an image is zero, and where it is not finite."""
        present, missing, _ = self.get(position, values=False)
        not_finite = self._bits(missing) if len(missing) else np.zeros(self.size, bool)
        return ~(self._bits(present) | not_finite), not_finite

    def _bits(self, bitmap: np.ndarray) -> np.ndarray:
        return np.unpackbits(bitmap, count=self.size, bitorder="little").view(bool)


@kernel
def _gather(bitmap: np.ndarray, flat: np.ndarray, values: np.ndarray) -> None:
    """``values[:] = flat[bits]``."""
    taken = 0
    for byte in range(len(bitmap)):
        if bitmap[byte]:
            for bit in range(8):
                if bitmap[byte] >> bit & 1:
                    values[taken] = flat[8 * byte + bit]
                    taken += 1


@kernel
def _scatter(bitmap: np.ndarray, values: np.ndarray, rows: np.ndarray, column: np.ndarray) -> None:
    """``column[rows[bits]] = values``."""
    taken = 0
    for byte in range(len(bitmap)):
        if bitmap[byte]:
            for bit in range(8):
                if bitmap[byte] >> bit & 1:
                    column[rows[8 * byte + bit]] = values[taken]
                    taken += 1


@kernel
def _add(bitmap: np.ndarray, values: np.ndarray, sums: np.ndarray) -> float:
    """``sums[bits] += [1, values, abs(values), values ** 2]``; returns ``abs(values).sum()``."""
    taken, total = 0, 0.0
    for byte in range(len(bitmap)):
        if bitmap[byte]:
            for bit in range(8):
                if bitmap[byte] >> bit & 1:
                    place, value = 8 * byte + bit, np.float64(values[taken])
                    sums[place, 0] += 1
                    sums[place, 1] += value
                    sums[place, 2] += abs(value)
                    sums[place, 3] += value * value
                    total += abs(value)
                    taken += 1
    return total
