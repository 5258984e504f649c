"""``multiscale`` as a method of the permutation engine."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from odvba_nipype.core.design.adjust import adjust_data
from odvba_nipype.core.design.checks import check_data
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.method import Relabellings, random_bases
from odvba_nipype.core.kernels.simd import LANES, aligned_empty, read_only
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.core.odvba.multiscale.levels import Level, build_levels
from odvba_nipype.core.odvba.multiscale.scales import choose_radii, smoothness_mm
from odvba_nipype.core.odvba.multiscale.scores import (
    combine,
    contrast_scores,
    evidence,
    signed_scores,
)
from odvba_nipype.errors import InputError

# A point may stand as high as a slope times its own g, plus an offset; widest scale first. That one
# could spread an effect farthest, so it needs the most support.
_CAPS = ((2.0, 0.0), (3.0, 2.0), (3.0, 2.0), (3.0, 2.0))
# A soft maximum of two null scores is about this far above 0.
_LOWERED = 0.5
_N_RANDOM = 192
# How far a neighbourhood's null spread is its own, and not the typical one of its level. A real
# effect widens its own, so that in small samples it would otherwise hide itself.
_LOCAL = 0.5
_SLAB = 512


class NullScale(NamedTuple):
    """Standardises the scores of one level: ``(score - mean) * gain``.

    ``lean`` holds one number, the null mean of the points' own g. It is 0 for a t test. In an F
    test each point helps to choose the contrast that it is measured along.
    """

    mean: np.ndarray
    gain: np.ndarray
    lean: np.ndarray


class Multiscale:
    """Scores every scale for a batch of relabellings, and combines them into one z map."""

    root = None
    standardized = True

    def __init__(self, levels: Sequence[Level], scales: Sequence[NullScale], design: Design):
        self.levels = [level.read_only() for level in levels]
        self.scales = [NullScale(*map(read_only, scale)) for scale in scales]
        self._design = design
        self._steps = list(zip(self.levels[::-1], self.scales[::-1], _CAPS, strict=False))
        if levels[0].data.shape[1] != len(design.subjects):
            raise InputError("The filters were prepared for other subjects than the design's.")
        self.n_directions = len(design.directions)
        self.batch_size = 2 * LANES if len(levels[0].data) * design.n_tested < 900_000 else LANES

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """The statistic: directions x voxels x batch."""
        columns = batch.regressors[:, None] if batch.bases is None else batch.bases
        bases, maps = _as_lanes(columns), None
        for step in self._steps:
            maps = self._descend(*step, bases, maps)
        return np.asarray(maps)[..., : len(columns)]

    @cached_property
    def scale(self) -> np.ndarray:
        """The radius in millimetres whose score is highest at each voxel: directions x voxels."""
        bases, maps, radii = _as_lanes(self._design.tested_basis.T[None]), None, None
        for level, scale, cap in self._steps:
            own = np.full((self.n_directions, len(level.data)), level.radius_mm, np.float32)
            if maps is not None and radii is not None:
                parts = [s[..., 0].copy() for _, s, _ in _scores(level, bases, self._design)]
                z = (np.concatenate(parts, axis=1) - scale.mean) * scale.gain
                shape = len(level.data), maps.shape[1]
                wider = sparse.csr_array(level.wider[::-1], shape)
                beaten = (z < (wider @ maps[..., 0].T).T) | (scale.gain == 0)
                own = np.where(beaten & (np.diff(wider.indptr) > 0), radii[:, _nearest(wider)], own)
            maps, radii = self._descend(level, scale, cap, bases, maps), own
        return np.asarray(radii)

    def _descend(
        self,
        level: Level,
        scale: NullScale,
        cap: tuple[float, float],
        bases: np.ndarray,
        wider: np.ndarray | None,
    ) -> np.ndarray:
        maps = aligned_empty((self.n_directions, len(level.data), bases.shape[2]))
        bounds, members, weights = level.wider
        for slab, scores, own in _scores(level, bases, self._design):
            for side in range(self.n_directions):
                combine(
                    *(scores[side], own[side], scale.mean[slab], scale.gain[slab]),
                    *(bounds[slab.start : slab.stop + 1], members, weights),
                    maps[side] if wider is None else wider[side],
                    (cap[0], cap[1] - cap[0] * float(scale.lean[0]), _LOWERED),
                    maps[side, slab],
                )
        return maps


def prepare_multiscale(
    data: np.ndarray, design: Design, domain: Domain, n_threads: int = 1
) -> tuple[Multiscale, dict[str, Any]]:
    """The method for raw voxels x subjects data, and a record of what it chose for them."""
    check_data(data, design, domain)
    adjusted = adjust_data(data, design)
    smoothness = smoothness_mm(adjusted, domain)
    radii = choose_radii(domain.spacing_mm, smoothness)
    levels, weights = build_levels(adjusted, design, domain, radii, n_threads)
    scales = [null_scale(level.read_only(), design, n_threads) for level in levels]
    for level, scale in zip(levels, scales, strict=True):
        # On a surface TFCE weighs extent more, and wide null clusters would hide small effects.
        scale.gain[: level.n_vertices] *= max(1, level.radius_mm / radii[0]) ** (-1 / 3)
    record = {
        "scales_mm": list(radii),
        "smoothness_mm": round(smoothness, 2),
        "weight_range": [round(float(weights.min()), 3), round(float(weights.max()), 3)],
    }
    return Multiscale(levels, scales, design), record


def null_scale(level: Level, design: Design, n_threads: int = 1) -> NullScale:
    """The mean and standard deviation of each neighbourhood's score under random regressors."""
    n_points = len(level.data)
    if not level.radius_mm and not design.f_test:
        return NullScale(*(np.zeros(n, np.float32) for n in (n_points, n_points, 1)))

    def moments(batch: np.ndarray) -> np.ndarray:
        sums = np.empty((3, n_points))
        for slab, scores, own in _scores(level, _as_lanes(batch), design):
            sums[:2, slab] = np.einsum("dij->i", scores), np.einsum("dij,dij->i", scores, scores)
            sums[2, slab] = own[0].sum(axis=1) if design.f_test else 0
        return sums

    batches = np.split(random_bases(design, _N_RANDOM), _N_RANDOM // (2 * LANES))
    total = sum(map_in_threads(moments, batches, n_threads), np.zeros((3, n_points)))
    mean, square, own = total / (_N_RANDOM * len(design.directions))
    spread, varies = np.sqrt(np.maximum(square - mean**2, 0)), mean > 0
    spread = _LOCAL * spread + (1 - _LOCAL) * np.median(spread[varies] if varies.any() else 0)
    gain, lean = varies / np.maximum(spread, 1e-3), own.sum() / max(1, np.count_nonzero(own))
    return NullScale(*(np.array(values, np.float32) for values in (mean, gain, [lean])))


def _scores(
    level: Level, bases: np.ndarray, design: Design
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """The scores and the centres' own g, a slab at a time, in arrays that are used again."""
    g = evidence(level.data, bases, design.degrees_of_freedom + (design.n_tested - 1) / 2)
    score, flat = contrast_scores if design.f_test else signed_scores, g.reshape(len(g), -1)
    scores, own = aligned_empty((2, len(design.directions), _SLAB, bases.shape[2]))
    bounds, members, weights = level.neighborhoods
    for start in range(0, len(g), _SLAB):
        n = min(_SLAB, len(g) - start)
        score(bounds[start : start + n + 1], members, weights, flat, start, scores, own)
        yield slice(start, start + n), scores[:, :n], own[:, :n]


def _as_lanes(bases: np.ndarray) -> np.ndarray:
    """From batch x q x subjects to unit columns, subjects x q x whole vectors of lanes."""
    lengths = np.linalg.norm(bases, axis=2, keepdims=True)
    lanes = np.zeros((*bases.shape[:0:-1], len(bases) + -len(bases) % LANES), np.float32)
    lanes[..., : len(bases)] = (bases / np.where(lengths > 0, lengths, 1)).T
    return lanes


def _nearest(weights: sparse.csr_array) -> np.ndarray:
    """Each row's column with the largest weight, and 0 for an empty row."""
    rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    largest = np.maximum.reduceat(np.append(weights.data, 0), weights.indptr[:-1])
    nearest, best = np.zeros(weights.shape[0], np.intp), weights.data == largest[rows]
    nearest[rows[best]] = weights.indices[best]
    return nearest
