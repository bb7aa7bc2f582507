"""Short vectors of floats for numba kernels, which LLVM maps onto any processor's SIMD registers.

The compiler vectorises long loops by itself, but not the loops over 4 states or a few dozen
diagonals that receivers are made of. A vector supports + - * / with a vector or a scalar.
Nothing here checks bounds: arrays must be padded to a whole number of vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from uwnet.support.jit import inline

WIDE = 16  # float32 lanes in the widest common register


class Vector(types.Type):
    """The numba type of `count` lanes of `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype}, {count})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


def shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    lanes = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(value, value, lanes)


def as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    lane = context.cast(builder, value, given, wanted.dtype)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, lane, ir.IntType(32)(0))
    return shuffled(builder, first, [0] * wanted.count)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    """A pointer to the vector that starts at values[0][values[1]]."""
    array, index = signature.args[:2]
    kinds, parts = [index], [values[1]]
    if isinstance(index, types.BaseTuple):
        kinds, parts = list(index), cgutils.unpack_tuple(builder, values[1])
    parts = [context.cast(builder, *pair, types.intp) for pair in zip(parts, kinds, strict=True)]
    data = context.make_array(array)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, array, data, parts)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """The `count` (a constant) elements of a C-contiguous array from ``array[index]`` on."""
    if array.layout != "C" or not isinstance(count, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, vector), align=4)

    return vector(array, index, count), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to a C-contiguous array, from ``array[index]`` on."""
    if array.layout != "C" or array.dtype != vector.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=4)
        return context.get_dummy_value()

    return types.none(array, index, vector), generate


@intrinsic(prefer_literal=True)
def splat(_: Any, scalar: Any, count: Any) -> Any:
    """`count` (a constant) copies of a float."""
    vector = Vector(scalar, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_vector(context, builder, values[0], scalar, vector)

    return vector(scalar, count), generate


@intrinsic(prefer_literal=True)
def pick(_: Any, vector: Any, order: Any) -> Any:
    """The lanes in another order, which is a constant string with a digit for each."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffled(builder, values[0], [int(lane) for lane in order.literal_value])

    return vector(vector, order), generate


@intrinsic
def with_lane(_: Any, vector: Any, lane: Any, scalar: Any) -> Any:
    """The vector with `scalar` in that lane, if it has such a lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = Vector(types.int32, vector.count)
        wanted = as_vector(context, builder, values[1], lane, numbers)
        chosen = builder.icmp_signed("==", wanted.type(list(range(vector.count))), wanted)
        new = as_vector(context, builder, values[2], scalar, vector)
        return builder.select(chosen, new, values[0])

    return vector(vector, lane, scalar), generate


@intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, out: Any, first: Any, pitch: Any) -> Any:
    """out[first + j pitch + i] = source[start + i step + j] for i and j below `WIDE`, in
    C-contiguous float32 arrays that are taken as flat."""
    if not all(one.layout == "C" and one.dtype == types.float32 for one in (source, out)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def rows(k: int) -> list[Any]:
            data = context.make_array(signature.args[k])(context, builder, values[k]).data
            places = (builder.mul(values[k + 2], values[k + 2].type(i)) for i in range(WIDE))
            pointers = (builder.gep(data, [builder.add(values[k + 1], at)]) for at in places)
            kind = ir.VectorType(ir.FloatType(), WIDE).as_pointer()
            return [builder.bitcast(pointer, kind) for pointer in pointers]

        vectors = [builder.load(pointer, align=4) for pointer in rows(0)]
        zipped = [lane + other for lane in range(WIDE) for other in (0, WIDE)]
        halves = [ir.VectorType(ir.IntType(32), WIDE)(zipped[k : k + WIDE]) for k in (0, WIDE)]
        for _round in range(WIDE.bit_length() - 1):
            pairs = zip(vectors[: WIDE // 2], vectors[WIDE // 2 :], strict=True)
            vectors = [builder.shuffle_vector(a, b, half) for a, b in pairs for half in halves]
        for vector, pointer in zip(vectors, rows(3), strict=True):
            builder.store(vector, pointer, align=4)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, out, types.intp, types.intp), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, whose number is a power of two."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], vector.count // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            value = builder.fadd(shuffled(builder, value, low), shuffled(builder, value, high))
            half //= 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), generate


def _lane_wise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic of two arguments, of which one may be a scalar."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(as_vector(context, builder, *pair, vector) for pair in pairs))

        return vector(left, right), generate

    return apply


def _define(operators: tuple[Any, Any], instruction: str) -> None:
    apply = _lane_wise(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if Vector in (type(left), type(right)) else None

    for function in operators:
        overload(function, jit_options={"forceinline": True})(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")

maximum = _lane_wise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


# Adding this to a float32 rounds it to an integer, which is then in the last bits of the sum.
_ROUNDING = np.float32(1.5 * 2**23)


@intrinsic
def _doubled(_: Any, vector: Any, rounded: Any) -> Any:
    """Float32 lanes times 2^n, where `rounded` is n + `_ROUNDING`: n is added to the exponents."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(32), vector.count)
        bits, n = (builder.bitcast(value, integers) for value in values)
        total = builder.add(bits, builder.shl(n, integers([23] * vector.count)))
        return builder.bitcast(total, values[0].type)

    return (vector(vector, rounded), generate) if vector.dtype == types.float32 else None


@inline
def exp2(x: Any) -> Any:
    """2^x for float32 lanes from -125 to 127, with a relative error below 4e-6."""
    rounded = x + _ROUNDING
    r = x - (rounded - _ROUNDING)
    near = 0.99999929 + r * (0.69312182 + r * (0.24024745 + r * (0.05591786 + r * 0.0095701)))
    return _doubled(near, rounded)


@inline
def aligned_zeros(count: int) -> Any:
    """float32 zeros that start on a cache line, so that no vector of `WIDE` straddles two."""
    spare = np.zeros(count + WIDE, np.float32)
    skip = -np.int64(spare.ctypes.data // 4) % WIDE
    return spare[skip : skip + count]
