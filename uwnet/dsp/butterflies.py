"""Short DFTs across pairs of lanes, which are written out as straight code when numba compiles."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from uwnet.support.lanes import WIDE, as_vector
from uwnet.support.pairs import HALF, PAIR


def dft(x: Sequence[Any]) -> list[Any]:
    """Of any values that can be added, subtracted and multiplied by a complex number.

    An even length is halved. In an odd one, x[n] and x[-n] share their cosines and sines.
    """
    size = len(x)
    if size % 2 == 0:
        even, odd = dft(x[::2]), dft(x[1::2])
        odd = [value * cmath.exp(-2j * math.pi * k / size) for k, value in enumerate(odd)]
        pairs = list(zip(even, odd, strict=True))
        return [a + b for a, b in pairs] + [a - b for a, b in pairs]
    steps = range(1, size // 2 + 1)
    sums, differences = [x[n] + x[-n] for n in steps], [x[n] - x[-n] for n in steps]
    result = [sum(sums, x[0])] * size
    for k in steps:
        angles = [2 * math.pi * k * n / size for n in steps]
        cosines = sum((v * math.cos(a) for v, a in zip(sums, angles, strict=True)), x[0])
        first, *more = (v * math.sin(a) for v, a in zip(differences, angles, strict=True))
        sines = sum(more, first) * 1j
        result[k], result[-k] = cosines - sines, cosines + sines
    return result


@dataclass(frozen=True)
class _Lanes:
    """A complex value in the code that is being written. Arithmetic on it adds instructions."""

    builder: Any
    real: Any
    imag: Any

    def _emit(self, operation: str, left: Any, right: Any) -> Any:
        return getattr(self.builder, operation)(left, right, flags=["contract"])

    def _each(self, operation: str, real: Any, imag: Any) -> "_Lanes":
        parts = self._emit(operation, self.real, real), self._emit(operation, self.imag, imag)
        return _Lanes(self.builder, *parts)

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return self._each("fadd", other.real, other.imag)

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return self._each("fsub", other.real, other.imag)

    def __mul__(self, factor: "complex | _Lanes") -> "_Lanes":
        turned = _Lanes(self.builder, self.builder.fneg(self.imag), self.real)
        if isinstance(factor, _Lanes):
            weights = [(self, factor.real), (turned, factor.imag)]
        else:
            given = ((self, factor.real), (turned, factor.imag))
            weights = [(v, self.real.type([w] * WIDE)) for v, w in given if abs(w) > 1e-9]
        first, *more = (value._each("fmul", weight, weight) for value, weight in weights)
        return sum(more, first)


@intrinsic(prefer_literal=True)
def butterfly(_: Any, work: Any, first: Any, step: Any, turns: Any, at: Any, radix: Any) -> Any:
    """Replace `radix` (a constant) pairs, work[first + k step], by their DFT. Unless `turns` is
    None, all results but the first are then multiplied by the complex64 turns[at + k - 1]."""
    if not isinstance(radix, types.IntegerLiteral) or work.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def place(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.gep(array.data, [index])

        number, kind = values[1].type, context.get_value_type(HALF).as_pointer()
        places = []
        for k in range(radix.literal_value):
            row = builder.add(values[1], builder.mul(values[2], number(k)))
            real = builder.bitcast(place(0, builder.mul(row, number(PAIR))), kind)
            places.append((real, builder.gep(real, [ir.IntType(32)(1)])))
        results = dft([_Lanes(builder, *(builder.load(p, align=4) for p in two)) for two in places])
        for k in range(1, len(results) if turns != types.none else 0):
            turn = builder.load(place(3, builder.add(values[4], number(k - 1))))
            parts = cgutils.unpack_tuple(builder, turn, 2)
            lanes = (as_vector(context, builder, part, types.float32, HALF) for part in parts)
            results[k] *= _Lanes(builder, *lanes)
        for result, (real, imag) in zip(results, places, strict=True):
            builder.store(result.real, real, align=4)
            builder.store(result.imag, imag, align=4)
        return context.get_dummy_value()

    return types.none(work, types.intp, types.intp, turns, types.intp, radix), generate
