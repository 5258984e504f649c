"""Arrays whose references are not counted, for the inner loops of compiled kernels.

numba counts a reference, with an atomic instruction, whenever an array is sliced or passed on. For
a small neighbourhood that takes longer than the arithmetic.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def borrow(_: Any, arrays: Any) -> Any:
    """The same tuple of arrays, as views that do not keep their memory alive.

    A kernel's arguments live until it returns. An array that it made itself needs
    :func:`keep_until_here`. No view may be returned.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        views = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            view = context.make_array(kind)(context, builder, value)
            view.meminfo = cgutils.get_null_value(view.meminfo.type)
            views.append(view._getvalue())
        return context.make_tuple(builder, arrays, views)

    fits = isinstance(arrays, types.BaseTuple) and all(isinstance(a, types.Array) for a in arrays)
    return (arrays(arrays), emit) if fits else None


@intrinsic
def keep_until_here(_: Any, array: Any) -> Any:
    """Do nothing, but count as a use of ``array``: numba frees an array after its last use."""
    return types.none(array), lambda context, *_: context.get_dummy_value()
