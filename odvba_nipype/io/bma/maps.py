"""From a study's images to its voxels x subjects matrix of states.

Which voxels vary is known only when every image has been seen, so each subject's discrete map
waits in memory, compressed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from odvba_nipype.core.bma.options import MAX_STATES, StateOptions
from odvba_nipype.core.bma.states import discretize, interval_names
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.bma.study import states_gb
from odvba_nipype.io.images.automatic import automatic_mask
from odvba_nipype.io.images.quality import duplicate_notices, scale_notices
from odvba_nipype.io.images.voxels import map_volumes
from odvba_nipype.io.store import create_matrix
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.io.tables.table import listing

# A block fills a cache line of the matrix, and a slab of it stays in the cache while it is turned.
_SUBJECTS_PER_BLOCK, _VOXELS_PER_SLAB = 64, 4000
_LEAST_COVERAGE = 0.8
_NOT_DISCRETE = (
    f"so the maps are not discrete (at most {MAX_STATES}). Give --thresholds to split the "
    "values, or a second time point with --followup-column or --followup-images."
)


@dataclass(frozen=True)
class LoadedMaps:
    """The voxels that vary, a name for each state, and what was noticed on the way."""

    grid: Grid
    state_names: list[str]
    notices: list[str]


class _Map(NamedTuple):
    """A subject's distinct values, and each voxel's index into them, compressed."""

    values: tuple[float, ...]
    codes: bytes


class _Reader:
    """Discretises the subjects, and keeps what decides the mask. Arrays are flat, as stored."""

    def __init__(self, study: Study, options: StateOptions) -> None:
        self.study, self.n_subjects = study, len(study.design.subjects)
        self.paired = len(study.volumes) > self.n_subjects
        self.options = options.resolved(self.paired)
        size = study.space.size
        self.given = np.ones(size, bool) if study.mask is None else study.mask.ravel("F")
        self.maps: dict[int, _Map] = {}
        self.varies, self.finite = np.zeros(size, bool), np.ones(size, bool)
        self.total, self.magnitude = np.zeros(size * self.paired), np.zeros(size * self.paired)
        # Of each image, within the mask: its values that are not finite, and not zero; their size.
        self.gaps, self.counts, self.levels = np.zeros((3, len(study.volumes)))

    def read(self, n_threads: int) -> None:
        reference = None
        for position, values, own in map_in_threads(self._convert, self._subjects(), n_threads):
            reference = values if reference is None else reference
            self.varies |= values != reference
            self.maps[position] = own

    def _subjects(self) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Each subject's volumes, made finite. Two 4-D files are passed through side by side."""
        volumes, n = self.study.volumes, self.n_subjects
        readers = [map_volumes(np.asarray, volumes[i : i + n]) for i in range(0, len(volumes), n)]
        waiting: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        arrivals = chain.from_iterable(map(enumerate, zip(*readers, strict=True)))
        for time, (position, volume) in arrivals:
            if not (finite := np.isfinite(volume)).all():
                self.finite &= finite.ravel("F")
                self.gaps[time * n + position] = np.count_nonzero(self.given & ~finite.ravel("F"))
                volume = np.where(finite, volume, np.float32(0))
            if self.options.thresholds is not None:
                sizes = np.abs(volume.ravel("F")) * self.given
                self.counts[time * n + position] = count = np.count_nonzero(sizes)
                self.levels[time * n + position] = sizes.sum(dtype=float) / max(count, 1)
            if self.paired:
                self.total += volume.ravel("F")
                self.magnitude += np.abs(volume.ravel("F"))
            waiting[position][time] = volume
            if len(waiting[position]) == len(readers):
                own = waiting.pop(position)
                yield position, [own[time] for time in sorted(own)]

    def _convert(self, subject: tuple[int, list[np.ndarray]]) -> tuple[int, np.ndarray, _Map]:
        position, volumes = subject
        voxel_size = np.linalg.norm(self.study.space.affine[:3, :3], axis=0)
        values = discretize(volumes, voxel_size, self.options).ravel("F")
        # Most of a lesion map is zero, and need not be sorted.
        marked = self.given & (values != 0)
        found = np.unique(values[marked])
        if len(found) > MAX_STATES:
            source = self.study.images[position]
            raise InputError(f"{source} has {len(found):,} values besides 0, {_NOT_DISCRETE}")
        codes = np.zeros(len(values), np.uint8)
        codes[marked] = 1 + np.searchsorted(found, values[marked])
        return position, values, _Map((0.0, *found.tolist()), isal_zlib.compress(codes, 1))

    def notices(self, n_lost: int) -> list[str]:
        """Name those who cost everyone voxels, and those whose measurements are unlike the rest."""
        names = self.study.design.subjects * (1 + self.paired)
        notices = []
        # Maps that are only split into zero and the rest may be on any scale.
        if self.paired or np.any(self.options.thresholds):
            notices += scale_notices(self.levels, names)
        if n_lost:
            worst = (i for i in np.argsort(-self.gaps, kind="stable") if self.gaps[i])
            who = listing((f"{names[i]} ({self.gaps[i]:,.0f})" for i in worst), 3)
            notices.append(
                f"{n_lost:,} voxels were left out: they are NaN or infinite in some image. Most "
                f"are missing in: {who}."
            )
        if self.paired:
            both = self.counts.reshape(2, -1)
            short = np.flatnonzero(both.min(axis=0) < _LEAST_COVERAGE * both.max(axis=0))
            # Lesions, unlike anatomy, may grow that much in everyone.
            if 0 < len(short) < self.n_subjects / 2:
                notices.append(
                    f"One image of {listing(names[i] for i in short)} is zero in much of what the "
                    "other covers, as outside a short field of view. That counts as change."
                )
        return notices

    def candidates(self) -> np.ndarray:
        """The given mask. Failing that, for pairs the tissue: smoothing spreads changes past it."""
        if self.study.mask is not None or not self.paired:
            return self.given
        n = len(self.study.volumes)
        return automatic_mask(self.magnitude / n, self.total / n, self.magnitude > 0)[0]


def load_maps(
    study: Study, options: StateOptions, states_file: str | Path, n_threads: int = 1
) -> LoadedMaps:
    """Write the uint8 states of the voxels that vary between subjects to ``states_file``.

    A voxel that is NaN or infinite in any image is left out.
    """
    reader = _Reader(study, options)
    reader.read(n_threads)
    maps = [reader.maps[position] for position in range(reader.n_subjects)]
    candidates, notices = reader.candidates(), _map_notices(study, maps, reader.options)
    lost = int(np.count_nonzero(candidates & reader.varies & ~reader.finite))
    notices += reader.notices(lost)
    kept = (candidates & reader.varies & reader.finite).reshape(study.space.shape, order="F")
    grid = study.space.domain(kept)
    _check_size(grid, len(maps), lost)
    order = np.ravel_multi_index(np.nonzero(kept), kept.shape, order="F")
    values = sorted({value for own in maps for value in own.values})
    if len(values) - 1 > MAX_STATES:
        count = len(values) - 1
        raise InputError(f"The maps have {count:,} values besides 0, {_NOT_DISCRETE}")
    matrix = np.asarray(create_matrix(states_file, (len(order), len(maps)), np.uint8))
    used = _fill(matrix, maps, np.array(values), order)
    if (thresholds := reader.options.thresholds) is None:
        return LoadedMaps(grid, [f"{value:g}" for value in used], notices)
    return LoadedMaps(grid, [interval_names(thresholds)[int(value)] for value in used], notices)


def _check_size(grid: Grid, n_subjects: int, n_lost: int) -> None:
    if not grid.n_voxels:
        mend = "Check the images, --mask and --thresholds."
        if n_lost:
            mend = f"{n_lost:,} voxels are NaN in some image; if NaN means 0 there, replace it."
        raise InputError(f"The mask is empty: no voxel's state differs between subjects. {mend}")
    limits.check_limit(grid.n_voxels, limits.MAX_MASK_VOXELS, "voxels", "Give a smaller mask.")
    what = f"{n_subjects:,} maps of {grid.n_voxels:,} voxels"
    limits.check_memory(states_gb(n_subjects, grid.n_voxels), what)


def _fill(
    matrix: np.ndarray, maps: list[_Map], values: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """Write each voxel's index into those of ``values`` that occur in the mask; return these."""
    used = np.zeros(len(values), bool)
    for start in range(0, len(maps), _SUBJECTS_PER_BLOCK):
        block = []
        for own in maps[start : start + _SUBJECTS_PER_BLOCK]:
            codes = np.frombuffer(isal_zlib.decompress(own.codes), np.uint8).take(order).tobytes()
            states = np.searchsorted(values, own.values).astype(np.uint8)
            used[states] |= [code in codes for code in range(len(states))]
            # Indexing would first widen every byte to eight.
            block.append(np.frombuffer(codes.translate(states.tobytes().ljust(256)), np.uint8))
        for first in range(0, len(order), _VOXELS_PER_SLAB):
            slab = slice(first, first + _VOXELS_PER_SLAB)
            matrix[slab, start : start + len(block)] = np.array([row[slab] for row in block]).T
    if not used.all():
        renumbered = (np.cumsum(used) - 1).astype(np.uint8)
        for rows in np.array_split(matrix, 1 + matrix.size // 2**22):
            rows[:] = renumbered[rows]
    return np.asarray(values[used])


def _map_notices(study: Study, maps: list[_Map], options: StateOptions) -> list[str]:
    notices = []
    marked = {i: own for i, own in enumerate(maps) if len(own.values) > 1}
    # Among maps that are mostly alike, as when whole regions are marked, a copy means nothing.
    if 2 * len(set(marked.values())) > len(marked):
        names = [str(study.images[i]) for i in marked]
        notices += duplicate_notices(names, list(marked.values()))
    codings = Counter(own.values[1:] for own in marked.values())
    if options.thresholds is None and len(codings) > 1 and max(map(len, codings)) == 1:
        found = listing(f"{value:g} in {count}" for (value,), count in codings.items())
        notices.append(
            f"Each map marks voxels with one value, but not the same one ({found}). These count as "
            "different states; if they mean the same, give --thresholds 0."
        )
    return notices
