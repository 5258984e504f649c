"""The decorator of every compiled kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: the other fast-math flags would assume away infinities and NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and keep the machine code wherever that is possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # A later numba may have moved what the cache imports. Each process then compiles for itself.
    with suppress(ImportError):
        from odvba_nipype.core.kernels.cache import keep_compiled

        keep_compiled(dispatcher)
    return cast(Function, dispatcher)
