"""The t or F statistic of the tested columns, as a method of the permutation engine."""

from functools import cached_property

import numpy as np
from scipy import sparse

from odvba_nipype.core.design.adjust import check_shape
from odvba_nipype.core.design.effects import f_scale, ordinary_fit
from odvba_nipype.core.design.missing import Gap, gaps
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.errors import InputError

_BATCH_BYTES = 2**28
_SLAB = 1024  # voxels whose products stay in the cache until they are turned into t
# A smaller share of unexplained variance is float32 rounding: perfect fits all get the same t.
_LEAST_RESIDUAL = np.float32(1e-5)


class TTest:
    """Least-squares t or F at every voxel, on the subjects that have it; 0 where nothing varies.

    An F test gives the fourth root of F less its null mean, over its null standard deviation. That
    is nearly normal, as t is, which TFCE needs. F itself is in :attr:`reported`.

    Parameters
    ----------
    adjusted_data
        Voxels x subjects, from :func:`~odvba_nipype.core.design.adjust_data`. It is not copied.
    design
        The design that the data were adjusted by.
    """

    n_directions = 2
    root = None

    def __init__(self, adjusted_data: np.ndarray, design: Design) -> None:
        check_shape(adjusted_data, design)
        if design.degrees_of_freedom < 1:
            raise InputError(f"The model leaves {design.describe()} no degree of freedom.")
        self._data, self._design = np.asarray(adjusted_data, np.float32), design
        energy = np.einsum("ij,ij->i", self._data, self._data, dtype=float)
        if not np.isfinite(energy).all():
            raise InputError("The data hold NaN or infinite values. Leave those voxels out.")
        self._gain = _reciprocal(np.sqrt(energy)).astype(np.float32)
        self._dof = np.full(len(energy), design.degrees_of_freedom, np.float32)
        found = list(gaps(design.missing, design.nuisance_basis))
        for gap in found:
            self._dof[gap.voxels] = max(0, design.degrees_of_freedom - gap.root.shape[1])
        self._gaps = _Gaps(found, self._data.shape) if found else None
        self.n_directions = len(design.directions)
        self.batch_size = 64
        while self.batch_size > 8 and 8 * len(energy) * self.batch_size > _BATCH_BYTES:
            self.batch_size //= 2

    @cached_property
    def reported(self) -> np.ndarray | None:
        """The ordinary t and -t, or F, where the tested map is something else."""
        if self._design.weights is None and not self._design.f_test:
            return None
        statistic = ordinary_fit(self._data, self._design, adjusted=True).statistic
        return np.array([statistic, -statistic][: self.n_directions], np.float32)

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """t and -t, as 2 x voxels x batch; or the standardised F, as 1 x voxels x batch."""
        columns = self._columns(batch)
        q, n_lanes, n_subjects = columns.shape
        flat = np.ascontiguousarray(columns.reshape(-1, n_subjects).T, np.float32)
        mends = self._gaps.mends(columns) if self._gaps else None
        scale = tuple(map(np.float32, f_scale(self._design)))
        maps = np.empty((self.n_directions, len(self._data), n_lanes), np.float32)
        for start in range(0, len(self._data), _SLAB):
            slab = slice(start, start + _SLAB)
            products = (self._data[slab] @ flat).reshape(-1, q, n_lanes)
            if self._gaps and mends is not None:
                pattern = self._gaps.pattern[slab]
                own = pattern >= 0
                products[own] = np.einsum("vlij,vjl->vil", mends[pattern[own]], products[own])
            gain, dof = self._gain[slab], self._dof[slab]
            if self._design.f_test:
                _to_root_f(products, gain, dof, scale[0], scale[1], maps[0, slab])
            else:
                _to_t(products.reshape(-1, n_lanes), gain, dof, maps[0, slab], maps[1, slab])
        return maps

    def _columns(self, batch: Relabellings) -> np.ndarray:
        """The orthonormal tested columns: q x batch x subjects."""
        if self._design.f_test:
            if batch.bases is None:
                raise InputError("An F test needs the bases of its relabellings.")
            columns = batch.bases.transpose(1, 0, 2)
        else:
            lengths = np.linalg.norm(batch.regressors, axis=1)
            columns = (batch.regressors * _reciprocal(lengths)[:, None])[None]
        if columns.shape[::2] != (self._design.n_tested, self._data.shape[1]):
            raise InputError("These relabellings are not of the design that the test was made for.")
        return columns


class _Gaps:
    """The patterns of missing rows, all in one sparse matrix."""

    def __init__(self, found: list[Gap], shape: tuple[int, ...]) -> None:
        self.pattern = np.full(shape[0], -1)
        for index, gap in enumerate(found):
            self.pattern[gap.voxels] = index
        rows = np.concatenate([gap.rows for gap in found])
        roots = sparse.csr_array(sparse.block_diag([gap.root.T for gap in found]))
        self._lost = roots @ sparse.eye_array(shape[1], format="csr")[rows]
        owner = np.repeat(np.arange(len(found)), [gap.root.shape[1] for gap in found])
        self._sum = sparse.csr_array(sparse.eye_array(len(found), format="csr")[owner].T)

    def mends(self, columns: np.ndarray) -> np.ndarray:
        """Patterns x batch x q x q: what makes the columns orthonormal on the rows present."""
        q, n_lanes, _ = columns.shape
        lost = [self._lost @ column.T for column in columns]
        gram = np.empty((self._sum.shape[0], n_lanes, q, q))
        for i, j in np.ndindex(q, q):
            # The excess over 1 keeps a column that is wholly lost at 0.
            gram[:, :, i, j] = (1 + 1e-7) * (i == j) - self._sum @ (lost[i] * lost[j])
        mends = gram**-0.5 if q == 1 else np.linalg.inv(np.linalg.cholesky(gram))
        return mends.astype(np.float32)


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-35)


@kernel
def _to_t(
    products: np.ndarray,
    gain: np.ndarray,
    dof: np.ndarray,
    positive: np.ndarray,
    negative: np.ndarray,
) -> None:
    """``t = r * sqrt(dof / (1 - r ** 2))`` for the partial correlation ``r = products * gain``."""
    for voxel in range(products.shape[0]):
        own_gain, own_dof = gain[voxel], dof[voxel]
        for lane in range(products.shape[1]):
            r = products[voxel, lane] * own_gain
            t = r * np.sqrt(own_dof / max(np.float32(1) - r * r, _LEAST_RESIDUAL))
            positive[voxel, lane] = t
            negative[voxel, lane] = -t


@kernel
def _to_root_f(
    products: np.ndarray,
    gain: np.ndarray,
    dof: np.ndarray,
    mean: np.float32,
    deviation: np.float32,
    out: np.ndarray,
) -> None:
    """``(F ** 0.25 - mean) / deviation``, with ``F = dof / q * R2 / (1 - R2)``."""
    n_voxels, q, n_lanes = products.shape
    explained = np.empty(n_lanes, np.float32)
    for voxel in range(n_voxels):
        own_gain, ratio = gain[voxel], dof[voxel] / np.float32(q)
        explained[:] = 0
        for column in range(q):
            for lane in range(n_lanes):
                r = products[voxel, column, lane] * own_gain
                explained[lane] += r * r
        for lane in range(n_lanes):
            f = ratio * explained[lane] / max(np.float32(1) - explained[lane], _LEAST_RESIDUAL)
            out[voxel, lane] = (np.sqrt(np.sqrt(f)) - mean) / deviation
