"""Discrete maps as bit sets over subjects, in which a contingency table is a few bit counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from odvba_nipype.core.bma.checks import check_codes


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    """The number of set bits in a 64-bit word, for use inside compiled kernels."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.uint64(types.uint64), generate


def pack_states(states: np.ndarray, n_states: int) -> np.ndarray:
    """Turn rows x subjects states into rows x states x words: who is in each state, as bits."""
    n_rows, n_subjects = states.shape
    n_bytes = -(-n_subjects // 8)
    packed = np.zeros((n_rows, n_states, 8 * -(-n_subjects // 64)), np.uint8)
    step = max(1, 2**20 // n_subjects)
    for start in range(0, n_rows, step):
        rows = slice(start, start + step)
        for state in range(n_states):
            packed[rows, state, :n_bytes] = np.packbits(states[rows] == state, 1, "little")
    return packed.view(np.uint64)


def count_bits(bits: np.ndarray) -> np.ndarray:
    """The number of subjects in each bit set; the last axis is words."""
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct rows of a matrix of states. Voxels with the same row are scored once.

    Attributes
    ----------
    bits
        Patterns x states x words, from :func:`pack_states`.
    sizes
        The number of voxels with each pattern.
    of_voxel
        Each voxel's pattern.
    """

    bits: np.ndarray
    sizes: np.ndarray
    of_voxel: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray) -> "Patterns":
        """Find the patterns of a voxels x subjects matrix of states 0, 1, ..."""
        check_codes("The states", states, (None, None), 256)
        bits = pack_states(states, max(2, int(states.max()) + 1))
        rows = bits.reshape(len(bits), -1)
        _, first, of_voxel, sizes = np.unique(
            rows.view(f"V{rows.strides[0]}").ravel(), True, True, True
        )
        return cls(bits[first], sizes, of_voxel)
