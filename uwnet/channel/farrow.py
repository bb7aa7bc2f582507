"""Band-limited interpolation at any instant, in Farrow's form, and the kernels that use it.

Around each sample m the waveform is a polynomial, x(m + u) = sum_k c_k[m] u^k for |u| <= 1/2.
The coefficients are worked out once per waveform; a path then costs one polynomial per sample.
"""

import cmath
import math

import numpy as np

from uwnet.arrays import Complex, Real
from uwnet.channel.sinc import windowed_sinc
from uwnet.jit import inline, kernel

REACH = 16
"""Samples that the interpolator sees on each side."""

_TERMS = 5
_BLOCK = 512  # output samples that share one exactly computed carrier phase
_U = np.uint64  # an unsigned index spares numba the wrap-around test, which stops vectorisation


def _filters() -> Real:
    """[k, j]: the weight of x[m + j] in c_k[m]; that of x[m - j] is (-1)^k times it."""
    nodes = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    weights = windowed_sinc(np.arange(REACH + 1) - nodes[:, None], reach=REACH + 0.5, beta=6.5)
    return np.linalg.solve(np.vander(nodes, increasing=True), weights).astype(np.float32)


_FILTERS = _filters()


def expand(samples: Complex) -> Real:
    """The coefficients [real or imaginary, k, m + REACH] for m from -REACH to len + REACH - 1."""
    padded = np.zeros((2, len(samples) + 4 * REACH), np.float32)
    padded[0, 2 * REACH : -2 * REACH] = samples.real
    padded[1, 2 * REACH : -2 * REACH] = samples.imag
    terms = np.empty((2, _TERMS, len(samples) + 2 * REACH), np.float32)
    for part in range(2):
        _expand(padded[part], terms[part])
    return terms


@kernel
def _expand(x: Real, terms: Real) -> None:
    """One term at a time, so that a filter's weights stay in the registers."""
    for m in range(terms.shape[1]):
        terms[0, m] = x[_U(m + REACH)]
    for k in range(1, _TERMS):
        sign = np.float32(-1 if k % 2 else 1)
        for m in range(terms.shape[1]):
            total = _FILTERS[k, 0] * x[_U(m + REACH)]
            for j in range(1, REACH + 1):
                total += _FILTERS[k, j] * (x[_U(m + REACH + j)] + sign * x[_U(m + REACH - j)])
            terms[k, m] = total


@inline
def _value(terms: Real, part: int, m: np.uint64, u: np.float32) -> np.float32:
    high = terms[part, 2, m] + u * (terms[part, 3, m] + u * terms[part, 4, m])
    return terms[part, 0, m] + u * (terms[part, 1, m] + u * high)


@inline
def _fill_turns(turns: Real, step: float) -> None:
    """turns[:, i] = cos and sin of i step, by doubling the part that is already filled."""
    turns[0, 0], turns[1, 0] = 1.0, 0.0
    filled = 1
    while filled < _BLOCK:
        cos, sin = np.float32(math.cos(filled * step)), np.float32(math.sin(filled * step))
        for i in range(filled):
            turns[0, _U(filled + i)] = turns[0, i] * cos - turns[1, i] * sin
            turns[1, _U(filled + i)] = turns[0, i] * sin + turns[1, i] * cos
        filled *= 2


@inline
def _add_run(
    terms: Real,
    turns: Real,
    out: Real,
    n: int,
    m: int,
    count: int,
    u: float,
    slip: float,
    g: complex,
) -> None:
    """Add `count` samples from output n on, over which the nearest input sample keeps step."""
    g_re, g_im, u0, du = np.float32(g.real), np.float32(g.imag), np.float32(u), np.float32(slip)
    for i in range(count):
        at = u0 + du * np.float32(np.int32(i))
        x_re, x_im = _value(terms, 0, _U(m + i), at), _value(terms, 1, _U(m + i), at)
        w_re = g_re * turns[0, _U(i)] - g_im * turns[1, _U(i)]
        w_im = g_re * turns[1, _U(i)] + g_im * turns[0, _U(i)]
        out[0, _U(n + i)] += w_re * x_re - w_im * x_im
        out[1, _U(n + i)] += w_re * x_im + w_im * x_re


@kernel
def sum_paths(
    terms: Real, gain: Complex, lag: Real, doppler: Real, carrier: float, offset: int, length: int
) -> Complex:
    """y[n] = sum_p gain_p x(n + d) exp(j carrier d), with d = doppler_p n - lag_p.

    Lags are in samples and the carrier in radians per sample; n starts at `offset`.
    """
    out = np.zeros((2, length), np.float32)
    turns = np.empty((2, _BLOCK), np.float32)
    for p in range(len(gain)):
        slip = doppler[p]
        _fill_turns(turns, carrier * slip)
        n = max(0, math.ceil((lag[p] - REACH) / (1 + slip)) - offset)
        while n < length:
            shift = slip * (n + offset) - lag[p]
            whole = math.floor(shift + 0.5)
            u, m = shift - whole, n + offset + whole + REACH
            count = min(_BLOCK, length - n, terms.shape[2] - m)
            if count <= 0 or m < 0:
                break
            if abs(u + slip * count) > 0.5:
                count = min(count, int((math.copysign(0.5, slip) - u) / slip) + 1)
            _add_run(
                terms, turns, out, n, m, count, u, slip, gain[p] * cmath.exp(1j * carrier * shift)
            )
            n += count
    samples = np.empty(length, np.complex64)
    for n in range(length):
        samples[n] = complex(out[0, n], out[1, n])
    return samples
