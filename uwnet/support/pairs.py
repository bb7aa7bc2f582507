"""Complex numbers in lanes. A pair is one float32 vector: `WIDE` real parts, then the imaginary.

Pairs are added and scaled like any vector. An array that ends in the axes [2, WIDE] holds pairs.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from uwnet.support.jit import inline
from uwnet.support.lanes import WIDE, Vector, as_vector, shuffled

PAIR = 2 * WIDE
HALF, _WHOLE = Vector(types.float32, WIDE), Vector(types.float32, PAIR)


@intrinsic
def paired(_: Any, real: Any, imaginary: Any) -> Any:
    """The pair of two vectors, or of two floats that every lane gets."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        low, high = (as_vector(context, builder, *one, HALF) for one in given)
        return builder.shuffle_vector(
            low, high, ir.VectorType(ir.IntType(32), PAIR)([*range(PAIR)])
        )

    return _WHOLE(real, imaginary), generate


@intrinsic
def parts(_: Any, pair: Any) -> Any:
    """The vectors of the real and of the imaginary parts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [shuffled(builder, values[0], [*range(k, k + WIDE)]) for k in (0, WIDE)]
        return context.make_tuple(builder, signature.return_type, halves)

    return (types.UniTuple(HALF, 2)(pair), generate) if pair == _WHOLE else None


def _reordered(order: list[int]) -> Any:
    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return shuffled(builder, values[0], order)

        return (vector(vector), generate) if vector == _WHOLE else None

    return apply


unzipped = _reordered([*range(0, PAIR, 2), *range(1, PAIR, 2)])
"""The pair from the floats of `WIDE` complex64 numbers."""
zipped = _reordered([lane + part for lane in range(WIDE) for part in (0, WIDE)])
"""The way back."""


@inline
def times(x: Any, y: Any) -> Any:
    (a, b), (c, d) = parts(x), parts(y)
    return paired(a * c - b * d, a * d + b * c)


@inline
def times_conjugate(x: Any, y: Any) -> Any:
    (a, b), (c, d) = parts(x), parts(y)
    return paired(a * c + b * d, b * c - a * d)


@inline
def power(x: Any) -> Any:
    """|x|^2, as a vector of `WIDE`."""
    real, imaginary = parts(x)
    return real * real + imaginary * imaginary
