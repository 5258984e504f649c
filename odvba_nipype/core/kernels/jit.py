"""The decorator of every compiled kernel."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from odvba_nipype.core.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: the other fast-math flags would assume away infinities and NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and keep the machine code wherever that is possible."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if dispatcher is not function and os.path.isfile(function.__code__.co_filename):
        _keep_compiled(dispatcher)
    return cast(Function, dispatcher)


def _keep_compiled(dispatcher: Any) -> None:
    cache = dispatcher._cache = KernelCache(dispatcher.py_func, dispatcher.targetctx.codegen())
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # numba's lock is taken first, here as in the kernels that this one calls.
        with global_compiler_lock, cache.turn(signature):
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
