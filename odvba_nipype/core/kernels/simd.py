"""A value of 16 floats side by side ("lanes"), for compiled kernels only.

numba vectorises a loop over lanes, but keeps its sums in memory and checks for overlapping arrays
in every row, which costs three times the arithmetic. These values stay in registers. LLVM maps them
to whatever vector instructions the processor has.

Arithmetic and comparisons work as for floats, and a plain number may stand on either side.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

LANES = 16

#: For annotations: a vector, or a vector of truth values.
Vector = Any


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A float32 array in which no vector straddles two cache lines."""
    return _aligned(np.zeros, shape)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """The same, with any values."""
    return _aligned(np.empty, shape, dtype)


def _aligned(
    make: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: DTypeLike = np.float32
) -> np.ndarray:
    size = math.prod(shape)
    room = make(size + LANES, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)


def read_only(array: np.ndarray) -> np.ndarray:
    """numba would compile a kernel twice for writable and for memory-mapped data."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


_MASK = _VectorType(types.boolean)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _common(*kinds: Any) -> _VectorType | None:
    """The one vector type among operands that are otherwise plain numbers."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    only = vectors.pop() if len(vectors) == 1 else None
    return only if isinstance(only, _VectorType) else None


def _widen(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    if kind == target:
        return value
    empty, first = context.get_value_type(target)(ir.Undefined), ir.IntType(32)(0)
    one = builder.insert_element(empty, context.cast(builder, value, kind, target.dtype), first)
    return builder.shuffle_vector(one, empty, ir.VectorType(first.type, LANES)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    pairs = zip(values, kinds, strict=True)
    return [_widen(context, builder, value, kind, _common(*kinds)) for value, kind in pairs]


def _define(function: Any, emit: Callable[..., Any], result: _VectorType | None = None) -> None:
    """Give a binary operator its meaning for vectors."""

    def typer(left: Any, right: Any) -> _VectorType | None:
        kind = _common(left, right)
        return kind and (result or kind)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    type_callable(function)(lambda context: typer)
    for kinds in [(_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType)]:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), _MASK)
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, a, b: builder.or_(a, b))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    row, lane = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2))
    offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), lane)
    vector = context.get_value_type(_VectorType(kinds[0].dtype))
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 2 and kind.layout == "C"


@intrinsic
def load(_: Any, array: Any, row: Any, lane: Any) -> Any:
    """``array[row, lane:lane + LANES]`` of a C-ordered matrix. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=4)

    return (_VectorType(array.dtype)(array, row, lane), emit) if _is_matrix(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, lane: Any, vector: Any) -> Any:
    """``array[row, lane:lane + LANES] = vector``, for a vector of the array's type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, signature.args, values), align=4)
        return context.get_dummy_value()

    fits = _is_matrix(array) and vector == _VectorType(array.dtype)
    return (types.none(array, row, lane, vector), emit) if fits else None


@intrinsic
def pointer(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column:]`` for reading single values, without the checks of a slice."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        return builder.bitcast(address, context.get_value_type(signature.return_type))

    return (types.CPointer(array.dtype)(array, row, column), emit) if _is_matrix(array) else None


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Start to fetch ``array[row, column]`` into the cache. Any place is safe to ask for."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        arguments = [builder.bitcast(address, cgutils.voidptr_t), *map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, arguments)
        return context.get_dummy_value()

    return (types.none(array, row, column), emit) if _is_matrix(array) else None


@intrinsic
def fill(_: Any, like: Any, number: Any) -> Any:
    """``number`` in every lane, in the precision of the array or vector ``like``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[1], number, signature.return_type)

    return _VectorType(like.dtype)(like, number), emit


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, ``yes if mask else no``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_operands(context, builder, (yes, no), values[1:]))

    kind = _common(yes, no)
    return (kind(mask, yes, no), emit) if kind and mask == _MASK else None


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether the comparison holds in some lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return (types.boolean(mask), emit) if mask == _MASK else None


def _elementwise(name: str) -> Any:
    def function(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(values[0].type, [values[0].type])
            full_name = f"llvm.{name}.v{LANES}f{vector.dtype.bitwidth}"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, full_name), values
            )

        return vector(vector), emit

    function.__name__ = name
    return intrinsic(function)


sqrt, absolute = _elementwise("sqrt"), _elementwise("fabs")
