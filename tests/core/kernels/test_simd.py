import numpy as np
import pytest

from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.simd import (
    LANES,
    absolute,
    aligned_zeros,
    any_lane,
    fill,
    load,
    prefetch,
    sqrt,
    store,
    where,
)


@kernel
def compute(values, out):
    prefetch(values, 10**9, 0)
    a, b = load(values, 0, LANES), load(values, 1, 0)
    total = fill(a, 2)
    total += (1 - a) * b / 4
    store(out, 0, 0, total)
    store(out, 1, 0, where((a > 0) & (b <= a) | (b == 0), sqrt(absolute(a)), -1))
    return any_lane(a > 2), any_lane(a < -100)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_compute_as_numpy_does(dtype):
    values = np.random.default_rng(0).normal(size=(2, 2 * LANES)).astype(dtype)
    values[0, -2:], values[1, 3] = (3, np.nan), 0
    a, b, out = values[0, LANES:], values[1, :LANES], np.empty((2, LANES), dtype)
    assert compute(values, out) == (True, False)
    chosen = np.where((a > 0) & (b <= a) | (b == 0), np.sqrt(abs(a)), -1)
    np.testing.assert_allclose(out, [2 + (1 - a) * b / 4, chosen], rtol=4 * np.finfo(dtype).eps)


def test_aligned_zeros():
    array = aligned_zeros((3, LANES))
    assert array.ctypes.data % 64 == 0
    assert array.shape == (3, LANES)
    assert not array.any()
