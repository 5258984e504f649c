"""The permutation test of any method: calibrate once, tally the null in chunks, conclude.

Relabelling ``i`` always sits in batch ``i // batch_size`` at lane ``i % batch_size``, and batches
are always computed whole. So every bit of the result is the same for any chunks and threads.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np
from threadpoolctl import threadpool_limits

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.correction import Inference, conclude
from odvba_nipype.core.inference.method import Method
from odvba_nipype.core.inference.pooled import histogram
from odvba_nipype.core.inference.scoring import Calibration, Scorer, Settings, check_permutations
from odvba_nipype.core.inference.standardize import N_CALIBRATION, Standardizer, null_moments
from odvba_nipype.core.inference.tail import kept_rows, largest
from odvba_nipype.core.inference.tally import Tally, count_and_maximize
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS

# Voxels whose calibration values are kept, to find the cluster-forming threshold from.
_N_SAMPLED = 4096
# Lanes that share a cache line, and so are turned into maps together.
_LINE = 16
_SHOWN = {"statistic": "reported", "scale": "scale"}


def permutation_test(
    method: Method,
    design: Design,
    grid: Domain,
    *,
    n_permutations: int = DEFAULTS["n_permutations"],
    seed: int = 0,
    direction: str = "both",
    tfce: bool = False,
    cluster_threshold: float | None = None,
    tail_fit: bool = False,
    n_threads: int = 1,
    fdr_null: str = DEFAULTS["fdr_null"],
    tfce_uncorrected: bool = DEFAULTS["tfce_uncorrected"],
) -> Inference:
    """Test a method's map against relabellings of the design, in memory.

    Parameters
    ----------
    n_permutations
        Null relabellings to draw. If the design has no more than that, each is tried once.
    direction
        ``both``, ``positive`` or ``negative``: what is tested, and corrected for.
    tfce
        Whether to add threshold-free cluster enhancement of the standardised map.
    cluster_threshold
        A one-sided voxel p-value, such as 0.001, that forms clusters to test by extent and mass.
    tail_fit
        Whether to extrapolate uncorrected p-values that no null value reaches.
    fdr_null
        ``pooled`` adds ``p_pooled``, against the null values of all voxels.
    tfce_uncorrected
        Whether TFCE also gets an uncorrected p, which takes several times as long.

    Examples
    --------
    >>> from odvba_nipype.core.design.model import adjust_data
    >>> from odvba_nipype.core.baseline.ttest import TTest
    >>> from odvba_nipype.core.domain.grid import Grid
    >>> design = Design.of(np.arange(6) < 3)
    >>> method = TTest(adjust_data(np.array([[7.0, 8, 9, 1, 2, 3]]), design), design)
    >>> result = permutation_test(method, design, Grid(np.ones((1, 1, 1), bool), np.eye(4)))
    >>> result.exhaustive, result.p.ravel().tolist(), result.p_fwe.ravel().tolist()
    (True, [0.05, 1.0], [0.1, 1.0])
    """
    check_permutations(n_permutations)
    exhaustive = enumerates([design], n_permutations)
    settings = Settings(
        seed, direction, tfce, cluster_threshold, tail_fit, exhaustive, fdr_null, tfce_uncorrected
    )
    scorer = Scorer(method, calibrate(method, design, seed, n_threads), design, grid, settings)
    return conclude(scorer, tally_null(method, scorer, 0, n_permutations, n_threads))


def enumerates(designs: Sequence[Design], n_permutations: int) -> bool:
    """Whether every relabelling is tried once. The tests of one run must then try the same ones."""
    relabellers = [Relabeller(design) for design in designs]
    alike = len(designs) == 1 or (
        all(design.relabels_by_sign for design in designs)
        and len({relabeller.n_distinct for relabeller in relabellers}) == 1
    )
    return alike and relabellers[0].is_exhaustive(n_permutations)


def calibrate(method: Method, design: Design, seed: int = 0, n_threads: int = 1) -> Calibration:
    """Compute the observed map and, where the method needs it, each voxel's null scale."""
    if method.n_directions == 2 and design.f_test:
        need = f"has {len(design.levels)} groups" if design.levels else "needs an F test"
        raise InputError(
            f"{design.variable} {need}, and this method compares two groups. Name two levels."
        )
    relabeller, size, root = Relabeller(design, seed), method.batch_size, method.root
    with threadpool_limits(1):
        extras = {kind: getattr(method, name, None) for kind, name in _SHOWN.items()}
        shown = {kind: values for kind, values in extras.items() if values is not None}
        if root is None and not getattr(method, "standardized", False):
            observed = method(relabeller.calibration(range(size)))[:, :, 0].copy()
            return Calibration(_finite(observed), shown=shown)

    def summarize(start: int) -> tuple[np.ndarray, ...]:
        maps, first = method(relabeller.calibration(range(start, start + size))), int(start == 0)
        sample = maps[:, :: -(-maps.shape[1] // _N_SAMPLED), first:]
        moments = np.zeros(0) if root is None else null_moments(maps, root, first)
        return maps[:, :, 0].copy(), moments, sample.copy()

    batches = map_in_threads(summarize, range(0, N_CALIBRATION, size), n_threads)
    observed, moments, sample = next(batches)
    for _, more_moments, more_sample in batches:
        moments += more_moments
        sample = np.concatenate([sample, more_sample], axis=2)
    if root is None:
        return Calibration(_finite(observed), None, sample, shown)
    moments = _finite(moments) / (N_CALIBRATION - 1)
    standardizer = Standardizer.fit(root, moments, relabeller.has_mirror)
    return Calibration(_finite(observed), standardizer, sample, shown)


def tally_null(method: Method, scorer: Scorer, start: int, stop: int, n_threads: int = 1) -> Tally:
    """Summarise the null relabellings ``start`` to ``stop - 1``, or as many of them as exist."""
    if scorer.settings.exhaustive:
        start, stop = (min(end, scorer.relabeller.n_distinct - 1) for end in (start, stop))
    size = method.batch_size
    firsts = range(start - start % size, stop, size) if stop > start else ()
    batches = map_in_threads(partial(_tally_batch, method, scorer, start, stop), firsts, n_threads)
    return sum(batches, Tally(start, start))


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise FloatingPointError("the method gave a statistic that is NaN or infinite")
    return values


def _tally_batch(method: Method, scorer: Scorer, start: int, stop: int, first: int) -> Tally:
    maps, regressors = _null_maps(method, scorer, first)
    tally = Tally(max(start, first), min(stop, first + method.batch_size))
    lanes = slice(tally.start - first, tally.stop - first)
    counts, maxima = count_and_maximize(maps, lanes, scorer.bar, scorer.standardizer)
    tally.counts["z"], tally.maxima["z"] = counts, maxima
    if scorer.settings.fdr_null == "pooled":
        tally.pools["z"] = histogram(maps, lanes, scorer.standardizer)
    rows = maps.reshape(len(counts), -1)
    if scorer.settings.tail_fit:
        tally.top["z"] = largest(rows[kept_rows(counts), lanes])
    if scorer.enhances:
        _tally_enhanced(maps, lanes, regressors, scorer, tally)
    if scorer.settings.tail_fit and "tfce" in scorer.counted:
        tally.top["tfce"] = largest(rows[kept_rows(tally.counts["tfce"]), lanes])
    return tally


def _null_maps(method: Method, scorer: Scorer, first: int) -> tuple[np.ndarray, np.ndarray]:
    """A batch's tested maps and regressors; repeats of the observed labelling are exact ties."""
    indices = range(first, first + method.batch_size)
    batch = scorer.relabeller.null(indices, scorer.settings.exhaustive)
    maps = np.require(method(batch), np.float32, ["C", "W"])
    same, mirrored = scorer.relabeller.repeats(batch)
    observed = scorer.calibration.observed[:, :, None]
    maps[:, :, same] = observed
    if method.n_directions == 2:
        maps[:, :, mirrored] = observed[::-1]
    if batch.bases is not None:
        batch.bases[same] = scorer.design.tested_basis.T
        return maps, batch.bases
    batch.regressors[same] = scorer.design.regressor
    batch.regressors[mirrored] = -scorer.design.regressor
    return maps[scorer.tested], batch.regressors


def _tally_enhanced(
    maps: np.ndarray, lanes: slice, regressors: np.ndarray, scorer: Scorer, tally: Tally
) -> None:
    """Add the spatial scores to ``tally``. For a tail fit, ``maps`` is overwritten with TFCE."""
    maxima = []
    if "tfce" in scorer.counted:
        tally.counts["tfce"] = np.zeros_like(tally.counts["z"])
    # Whole lines, so that the rounding of a cap does not depend on where a chunk starts.
    firsts = range(lanes.start - lanes.start % _LINE, lanes.stop, _LINE)
    lines = chain.from_iterable(scorer.caps(regressors[first : first + _LINE]) for first in firsts)
    caps = islice(lines, lanes.start % _LINE, None)
    for lane, statistic in _each_lane(maps, lanes):
        own, tfce = scorer.null_scores(statistic, next(caps))
        maxima.append(own)
        if tfce is not None:
            tally.counts["tfce"] += (tfce >= scorer.bars["tfce"]).ravel()
            if scorer.settings.tail_fit:
                maps[:, :, lane] = tfce
    tally.maxima.update({name: np.array([own[name] for own in maxima]) for name in maxima[0]})


def _each_lane(maps: np.ndarray, lanes: slice) -> Iterator[tuple[int, np.ndarray]]:
    """Each lane's directions x voxels as a contiguous array, valid until the next is asked for."""
    rows = maps.reshape(-1, maps.shape[2])
    columns = np.empty((_LINE, len(rows)), np.float32)
    for first in range(lanes.start, lanes.stop, _LINE):
        count = min(_LINE, lanes.stop - first)
        _transpose(rows, first, columns[:count])
        yield from enumerate(columns[:count].reshape(count, *maps.shape[:2]), first)


@kernel
def _transpose(rows: np.ndarray, first: int, columns: np.ndarray) -> None:
    """``columns[:] = rows[:, first : first + len(columns)].T``, in tiles that stay in the cache."""
    for start in range(0, len(rows), 2 * _LINE):
        tile = rows[start : start + 2 * _LINE]
        for j in range(len(columns)):
            column, lane = columns[j, start : start + 2 * _LINE], np.uint32(first + j)
            for i in range(len(tile)):
                column[i] = tile[i, lane]
