"""What is kept of the null maps: summaries that add up, in any grouping, to the same bits."""

from dataclasses import dataclass, field

import numpy as np

from odvba_nipype.core.inference.standardize import Standardizer
from odvba_nipype.core.inference.tail import kept_rows, largest
from odvba_nipype.core.kernels.jit import kernel


@dataclass(frozen=True, eq=False)
class Tally:
    """The null relabellings ``start`` to ``stop - 1``, by name of score (``z``, ``tfce``, ...).

    Attributes
    ----------
    counts
        How often each observed value was reached, flat over the tested directions and the voxels.
    maxima
        Each relabelling's largest score in any tested direction; for a spatial score, one in each
        part of the domain.
    top
        For the tail fit, the largest null values of some of the voxels.
    pools
        The histogram of the null values of all voxels.
    """

    start: int
    stop: int
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    maxima: dict[str, np.ndarray] = field(default_factory=dict)
    top: dict[str, np.ndarray] = field(default_factory=dict)
    pools: dict[str, np.ndarray] = field(default_factory=dict)

    def __add__(self, later: "Tally") -> "Tally":
        if later.start != self.stop:
            raise ValueError(f"a tally that ends at {self.stop} is followed by {later.start}")
        if self.start == self.stop or later.start == later.stop:
            return later if self.start == self.stop else self
        counts = {name: own + later.counts[name] for name, own in self.counts.items()}
        maxima = {name: np.append(own, later.maxima[name], 0) for name, own in self.maxima.items()}
        pools = {name: own + later.pools[name] for name, own in self.pools.items()}
        top = {}
        for name in self.top:
            kept = kept_rows(counts[name])
            parts = [part.top[name][kept[kept_rows(part.counts[name])]] for part in (self, later)]
            top[name] = largest(np.hstack(parts))
        return Tally(self.start, later.stop, counts, maxima, top, pools)


def count_and_maximize(
    maps: np.ndarray, lanes: slice, bar: np.ndarray, standardizer: Standardizer
) -> tuple[np.ndarray, np.ndarray]:
    """How many ``lanes`` of each voxel reach ``bar``, and each lane's largest standardised value.

    ``maps`` is directions x voxels x batch, and is read once.
    """
    weights = np.zeros(maps.shape[2], np.int32)
    weights[lanes] = 1
    counts, maxima = _scan(
        maps.reshape(-1, maps.shape[2]),
        weights,
        bar.ravel(),
        standardizer.n_square_roots,
        standardizer.mean.ravel(),
        standardizer.gain.ravel(),
    )
    return counts, maxima[lanes]


@kernel
def _scan(
    rows: np.ndarray,
    weights: np.ndarray,
    bar: np.ndarray,
    n_square_roots: int,
    mean: np.ndarray,
    gain: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    n_rows, n_lanes = rows.shape
    counts = np.empty(n_rows, np.int32)
    maxima = np.full(n_lanes, -np.inf, np.float32)
    x = np.empty(n_lanes, np.float32)
    for row in range(n_rows):
        own_bar, own_mean, own_gain = bar[row], mean[row], gain[row]
        count = np.int32(0)
        for lane in range(n_lanes):
            x[lane] = rows[row, lane]
            # Written so that a NaN, which no method should give, would count against significance.
            count = np.int32(count + (np.int32(0) if x[lane] < own_bar else weights[lane]))
        counts[row] = count
        for _ in range(n_square_roots):
            for lane in range(n_lanes):
                x[lane] = np.sqrt(x[lane])
        for lane in range(n_lanes):
            z = (x[lane] - own_mean) * own_gain
            maxima[lane] = z if z > maxima[lane] else maxima[lane]
    return counts, maxima
