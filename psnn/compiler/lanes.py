"""A vector of 16 doubles that kernels use like one number.

The lanes are 16 samples where a kernel does the same to each, and 16 constraints in the walk. LLVM
maps them to whatever vector registers the processor has. numba's own vectoriser gives up on
sparse sums and on searches for a minimum, which are most of the work here.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from psnn.compiler.kernels import inline, intrinsic

LANES = 16

Lanes: TypeAlias = Any
_Emit = Callable[..., Any]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_I32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def padded(size: int) -> int:
    """Round up to whole vectors."""
    return -(-size // LANES) * LANES


def _broadcast(context: Any, builder: Any, value: Any, type_: Any) -> Any:
    if type_ == _LANES:
        return value
    return _splat(builder, _VECTOR, context.cast(builder, value, type_, types.float64))


def _splat(builder: Any, vector: Any, number: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), number, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)([0] * LANES))


def _lowering(emit: _Emit) -> _Emit:
    """Turn ``emit(builder, *vectors)`` into code that takes numbers as well as vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    return lower


def _define_operator(functions: tuple[Any, ...], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for function in functions:
        type_callable(function)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for pair in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
            lower_builtin(function, *pair)(_lowering(emit))


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    if array_type.layout != "C":
        raise TypeError("Lanes are adjacent in memory, so the array must be C-contiguous.")
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.Tuple | types.UniTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type.types, strict=True))
    else:
        given = [(values[1], index_type)]
    index = [context.cast(builder, value, type_, types.intp) for value, type_ in given]
    if len(index) < array_type.ndim:
        pointer = builder.gep(array.data, [builder.mul(index[0], index[0].type(LANES))])
    else:
        pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return pointer


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read the 16 numbers from ``array[index]`` on, or a whole row of an array 16 wide.

    They may be doubles, floats or signed bytes.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        element = context.get_data_type(array.dtype)
        size, vector = array.dtype.bitwidth // 8, ir.VectorType(element, LANES)
        widen = builder.sitofp if array.dtype == types.int8 else builder.fpext
        return widen(builder.load(address, align=size, typ=vector), _VECTOR)

    return _LANES(array, index), lower


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write where `load` reads."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[2], signature.args[2])
        if array.dtype == types.int8:
            vector = builder.fptosi(vector, _BYTES)
        elif array.dtype == types.float32:
            vector = builder.fptrunc(vector, _FLOATS)
        address = _address(context, builder, signature, values)
        address = builder.bitcast(address, vector.type.as_pointer())
        builder.store(vector, address, align=array.dtype.bitwidth // 8)

    return types.void(array, index, value), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for what `load` would read, without waiting for it. Any address is safe."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        type_ = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, type_, "llvm.prefetch.p0")
        for line in range(0, 8 * LANES, 64):
            builder.call(function, [builder.gep(address, [_I32(line)]), _I32(0), _I32(2), _I32(1)])

    return types.void(array, index), lower


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _LANES(number), _lowering(lambda builder, vector: vector)


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then if a < b else otherwise``, lane by lane."""
    return _LANES(a, b, then, otherwise), _lowering(_if_less)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """Return the lesser in each lane, or ``b`` where either is NaN."""
    return _LANES(a, b), _lowering(lambda builder, a, b: _if_less(builder, a, b, a, b))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Return the greater in each lane, or ``b`` where either is NaN."""
    return _LANES(a, b), _lowering(lambda builder, a, b: _if_less(builder, b, a, a, b))


@intrinsic
def rounded_product(_: Any, a: Any, b: Any) -> Any:
    """Return ``a * b``, and never fuse it with a sum."""
    return _LANES(a, b), _lowering(lambda builder, a, b: builder.fmul(a, b))


@intrinsic
def nonzero(_: Any, values: Any) -> Any:
    """Return an integer with a bit for each lane that is not zero."""

    def emit(builder: Any, values: Any) -> Any:
        lanes = builder.fcmp_unordered("!=", values, _VECTOR([0.0] * LANES))
        return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(values), _lowering(emit)


def _magnitude_bits(builder: Any, value: Any) -> Any:
    return builder.and_(builder.bitcast(value, _BITS), _BITS([2**63 - 1] * LANES))


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    """Return the absolute value of each lane."""
    return _LANES(value), _lowering(
        lambda builder, v: builder.bitcast(_magnitude_bits(builder, v), _VECTOR)
    )


@intrinsic
def larger_magnitude(_: Any, so_far: Any, value: Any) -> Any:
    """Return ``max(so_far, abs(value))``, or NaN if either is. ``so_far`` must not be negative."""

    def emit(builder: Any, so_far: Any, value: Any) -> Any:
        # As integers, doubles without a sign keep their order, and NaN is above them all.
        a, b = builder.bitcast(so_far, _BITS), _magnitude_bits(builder, value)
        return builder.bitcast(builder.select(builder.icmp_unsigned(">", a, b), a, b), _VECTOR)

    return _LANES(so_far, value), _lowering(emit)


def _swapped(builder: Any, vector: Any, half: int) -> Any:
    order = ir.VectorType(_I32, LANES)([lane ^ half for lane in range(LANES)])
    return builder.shuffle_vector(vector, vector, order)


def _summed(builder: Any, values: Any) -> Any:
    for half in (8, 4, 2, 1):
        values = builder.fadd(values, _swapped(builder, values, half))
    return builder.extract_element(values, _I32(0))


@intrinsic
def across(_: Any, values: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float64(values), _lowering(_summed)


@intrinsic
def lowest(_: Any, values: Any) -> Any:
    """Return the least of the lanes."""

    def emit(builder: Any, values: Any) -> Any:
        for half in (8, 4, 2, 1):
            others = _swapped(builder, values, half)
            values = _if_less(builder, others, values, others, values)
        return builder.extract_element(values, _I32(0))

    return types.float64(values), _lowering(emit)


@intrinsic
def where_less(_: Any, a: Any, b: Any) -> Any:
    """Return a number with a bit set for each lane in which ``a < b``."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), _lowering(emit)


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """Return the first lane whose bit is set. ``bits &= bits - 1`` goes on to the next."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), lower


@intrinsic
def tagged(_: Any, values: Any, first: Any, mask: Any) -> Any:
    """Put ``first``, ``first + 1``, ... in the lowest bits of finite values: those of ``mask``.

    That barely changes them, and the least of many then says which one it was.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, mask = (
            _splat(builder, _BITS, context.cast(builder, *pair, types.int64))
            for pair in zip(values[1:], signature.args[1:], strict=True)
        )
        kept = builder.and_(builder.bitcast(values[0], _BITS), builder.not_(mask))
        tags = builder.add(first, _BITS(list(range(LANES))))
        return builder.bitcast(builder.or_(kept, tags), _VECTOR)

    return _LANES(values, first, mask), lower


@inline
def tag_of(value: float, mask: int) -> int:
    """Return what `tagged` put in a value."""
    return int(np.float64(value).view(np.int64) & mask)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return 0, 1, ..., 15."""
    return _LANES(), _lowering(lambda builder: _VECTOR([float(lane) for lane in range(LANES)]))


@intrinsic
def single_dot(_: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """Return ``left[i] @ right[j]``, for float32 arrays that are whole vectors wide."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = []
        for at in 0, 2:
            array = context.make_array(signature.args[at])(context, builder, values[at])
            width = builder.extract_value(array.shape, 1)
            row = context.cast(builder, values[at + 1], signature.args[at + 1], types.intp)
            rows.append(builder.gep(array.data, [builder.mul(row, width)]))
        total = cgutils.alloca_once_value(builder, _FLOATS([0.0] * LANES))
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (k, _):
            a, b = (builder.load(builder.gep(row, [k]), align=4, typ=_FLOATS) for row in rows)
            builder.store(builder.fadd(builder.load(total), builder.fmul(a, b)), total)
        return _summed(builder, builder.load(total))

    return types.float32(left, i, right, j), lower
