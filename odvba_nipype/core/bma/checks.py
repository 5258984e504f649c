"""Checks of the arrays of Bayesian morphometry. They come first, as its kernels check nothing."""

import numpy as np

from odvba_nipype.errors import InputError


def check_codes(name: str, codes: np.ndarray, shape: tuple[int | None, ...], limit: int) -> None:
    """Refuse anything but whole numbers from 0 and below ``limit``; None is any length above 0."""
    codes = np.asarray(codes)
    fits = all(n and wanted in (None, n) for n, wanted in zip(codes.shape, shape, strict=False))
    if codes.ndim != len(shape) or not fits:
        wanted = " x ".join(str(n or "any number of") for n in shape)
        raise InputError(f"{name} must be {wanted} values, not of shape {codes.shape}.")
    whole = codes.dtype.kind in "biu" or (
        codes.dtype.kind == "f" and np.all(codes == codes.round())
    )
    if not whole or codes.min() < 0 or codes.max() >= limit:
        raise InputError(f"{name} must be whole numbers from 0 to {limit - 1}.")


def check_bits(bits: np.ndarray, n_subjects: int) -> None:
    """Refuse anything but what ``pack_states`` makes of this many subjects."""
    words = -(-n_subjects // 64)
    if np.ndim(bits) != 3 or bits.dtype != np.uint64 or bits.shape[2] != words:
        raise InputError(
            f"The patterns must come from pack_states, for {n_subjects} subjects; these have "
            f"shape {np.shape(bits)}."
        )
