"""A single-precision FFT that fills the processor's widest registers.

SciPy's uses four lanes, and only across rows. That made it half of a reception with estimated CSI.

With N = `WIDE` M, lane l of row m holds x[`WIDE` m + l]. All lanes go through one FFT of length M,
in place and by decimation in frequency. Then X[k + M j] is a DFT of length `WIDE` across the lanes
of row k, which a transposition turns into one across rows.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uwnet.dsp.butterflies import butterfly
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import inline, kernel
from uwnet.support.lanes import WIDE, aligned_zeros, load, store, transpose
from uwnet.support.pairs import PAIR, paired, times, unzipped, zipped

_RADICES = (8, 4, 2, 3, 5, 7)


class Plan(NamedTuple):
    radices: Index
    turns: Complex  # after each butterfly, pass by pass
    order: Index  # the row in which the passes leave each k
    across: Real  # [k, pair]: exp(-j 2 pi k l / N)


def _radices(rows: int) -> list[int]:
    """As much of `rows` as they can make up."""
    found = []
    for radix in _RADICES:
        while rows % radix == 0:
            found.append(radix)
            rows //= radix
    return found


def is_smooth(count: int) -> bool:
    """Whether a fast length stays fast when it is multiplied by `count`."""
    return math.prod(_radices(count)) == count


@lru_cache(maxsize=256)
def fast_length(least: int) -> int:
    """The least length from `least` on that the FFT takes."""
    return WIDE * next(filter(is_smooth, itertools.count(max(-(-least // WIDE), WIDE))))


@lru_cache(maxsize=16)
def plan(size: int) -> Plan:
    if size != fast_length(size):
        raise ValueError(f"{size} is not a fast length; the next is {fast_length(size)}")
    rows = span = size // WIDE
    radices, turns = _radices(rows), []
    for radix in radices:
        turns.append(np.outer(np.arange(span // radix), np.arange(1, radix)).ravel() / span)
        span //= radix
    across = np.exp(-2j * np.pi / size * np.outer(np.arange(rows), np.arange(WIDE)))
    return Plan(
        np.array(radices),
        np.exp(-2j * np.pi * np.concatenate(turns)).astype(np.complex64),
        np.arange(rows).reshape(radices).T.ravel(),
        np.hstack([across.real, across.imag], dtype=np.float32),
    )


def fft(x: Complex, size: int) -> Complex:
    """Along the last axis, which zeros fill up to `size`. That must be a fast length."""
    out = np.empty((*x.shape[:-1], size), np.complex64)
    out[..., : x.shape[-1]], out[..., x.shape[-1] :] = x, 0
    return in_place(out)


def in_place(x: Complex, *, inverse: bool = False) -> Complex:
    """Replace the rows of a C-contiguous complex64 array by their FFT, or their inverse FFT."""
    if x.dtype != np.complex64 or not x.flags.c_contiguous:
        raise TypeError("expected a C-contiguous array of complex64")
    _in_place(plan(x.shape[-1]), x.view(np.float32).reshape(-1, 2 * x.shape[-1]), inverse)
    return x


@kernel
def _in_place(steps: Plan, rows: Real, inverse: bool) -> None:
    """The inverse is the conjugate of the conjugate's transform, divided by N."""
    work, sign = workspace(steps), np.float32(-1 if inverse else 1)
    scale = np.float32(2 / rows.shape[1] if inverse else 1)
    before, after = paired(scale, sign * scale), zipped(paired(np.float32(1), sign))
    for number in range(len(rows)):
        row = rows[number]
        for m in range(len(steps.order)):
            store(work, (m, 0), unzipped(load(row, m * PAIR, PAIR)) * before)
        transform(steps, work, row)
        for m in range(0, len(row) if inverse else 0, PAIR):
            store(row, m, load(row, m, PAIR) * after)


@inline
def workspace(steps: Plan) -> Real:
    """M pairs, and room for two squares of them."""
    rows = len(steps.order) + 2 * WIDE
    return aligned_zeros(rows * PAIR).reshape(rows, PAIR)


@inline
def transform(steps: Plan, work: Real, out: Real) -> None:
    """From the pairs of x in a `workspace`, which it spoils, to X as the floats of complex64."""
    rows = span = len(steps.order)
    at = 0
    for radix in steps.radices:
        step = span // radix
        for block in range(0, rows, span):
            for i in range(step):
                _butterfly(work, block + i, step, steps.turns, at + i * (radix - 1), radix)
        span, at = step, at + step * (radix - 1)
    square = rows + WIDE
    for start in range(0, rows, WIDE):
        k = min(start, rows - WIDE)
        for i in range(WIDE):
            value = load(work, (steps.order[np.uint64(k + i)], 0), PAIR)
            store(work, (rows + i, 0), times(value, load(steps.across, (k + i, 0), PAIR)))
        for part in range(0, PAIR, WIDE):
            transpose(work, rows * PAIR + part, PAIR, work, square * PAIR + part, PAIR)
        butterfly(work, square, 1, None, 0, WIDE)
        for j in range(WIDE):
            store(out, 2 * (k + rows * j), zipped(load(work, (square + j, 0), PAIR)))


@inline
def _butterfly(work: Real, first: int, step: int, turns: Complex, at: int, radix: int) -> None:
    if radix == 8:
        butterfly(work, first, step, turns, at, 8)
    elif radix == 4:
        butterfly(work, first, step, turns, at, 4)
    elif radix == 2:
        butterfly(work, first, step, turns, at, 2)
    elif radix == 3:
        butterfly(work, first, step, turns, at, 3)
    elif radix == 5:
        butterfly(work, first, step, turns, at, 5)
    else:
        butterfly(work, first, step, turns, at, 7)
