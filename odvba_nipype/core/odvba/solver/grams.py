"""The Gram matrices Z'Z of small neighbourhoods, which give a filter's energy |Zw|^2 quickly.

They do not depend on the labels. With one, the energy takes k^2 / 2 products in place of k times
the number of subjects. Each is stored as its lower triangle, with the entries off the diagonal
doubled, in strips of ``ROWS`` rows that are laid out column by column.
"""

import numpy as np

from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import Vector, fill, load, read_only
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.solver.block import filtered_energy

ROWS = 4
# The matrices may take this many values, or half as many as the data if that is more.
_ROOM = 40_000_000
NO_GRAMS, NO_PLACES = read_only(np.zeros(0, np.float32)), np.zeros(0, np.int64)


def gram_bounds(cover: Cover, n_subjects: int) -> np.ndarray:
    """Where each neighbourhood's matrix lies in one flat array. The largest ones have none."""
    sizes = cover.sizes
    strips = -(-sizes // ROWS)
    lengths = ROWS * ROWS * strips * (strips + 1) // 2
    room = max(_ROOM, cover.n_voxels * n_subjects // 2)
    largest = min(
        n_subjects, int(np.searchsorted(np.cumsum(np.bincount(sizes, lengths)), room)) - 1
    )
    return np.append(0, np.cumsum(lengths * (sizes <= largest)))


def fill_grams(data: np.ndarray, cover: Cover, grams: np.ndarray, n_threads: int = 1) -> None:
    """Compute the matrices of the adjusted float32 ``data`` into ``grams``."""
    places, data = gram_bounds(cover, data.shape[1]), read_only(data)

    def one_slab(slab: range) -> None:
        own = slice(slab.start, slab.stop + 1)
        _fill(data, cover.bounds[own], cover.members, places[own], grams)

    list(map_in_threads(one_slab, cover.slabs(2**16), n_threads))


@kernel
def _fill(
    data: np.ndarray, bounds: np.ndarray, members: np.ndarray, places: np.ndarray, grams: np.ndarray
) -> None:
    for n in range(len(bounds) - 1):
        if places[n] == places[n + 1]:
            continue
        z = data[members[bounds[n] : bounds[n + 1]]]
        gram, at = np.dot(z, z.T), places[n]
        for first in range(0, len(z), ROWS):
            for j in range(first + ROWS):
                for i in range(first, first + ROWS):
                    grams[at] = (2 if j < i else 1) * gram[i, j] if j <= i < len(z) else 0
                    at += 1


@kernel
def energy_of(data: np.ndarray, rows: np.ndarray, gram: np.ndarray, w: np.ndarray) -> Vector:
    """|Zw|^2 for Z' = ``data[rows]``, from the neighbourhood's ``gram`` unless that is empty."""
    return gram_energy(gram, w) if len(gram) else filtered_energy(data, rows, w)


@kernel
def gram_energy(gram: np.ndarray, w: np.ndarray) -> Vector:
    """w'Z'Zw in each lane, from one neighbourhood's stored matrix."""
    total, last, at = fill(w, 0), len(w) - 1, np.uint64(0)
    columns = gram.reshape(-1, ROWS)
    for first in range(0, len(w), ROWS):
        a = b = c = d = fill(w, 0)
        for j in range(min(first + ROWS, len(w))):
            weight = load(w, j, 0)
            a, b = a + weight * columns[at, 0], b + weight * columns[at, 1]
            c, d = c + weight * columns[at, 2], d + weight * columns[at, 3]
            at += np.uint64(1)
        # Rows past the last one hold zeros, so any weight will do for them.
        total += a * load(w, first, 0) + b * load(w, min(first + 1, last), 0)
        total += c * load(w, min(first + 2, last), 0) + d * load(w, min(first + 3, last), 0)
    return total
