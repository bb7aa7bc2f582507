"""The statistics of dense water, learnt from a matched filter's output: which delays hold power,
the mean Doppler shift, and the spread about it.

A tap's course through each FFT window is a sum of the first ORDERS Legendre polynomials. A *row*
is one such order of one symbol. The matched filter gives `seen[row, tap]` = g[row] h + noise of
the variance g[row], where g is the row's `precision`. Shifts and spreads are in subcarriers.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uwnet.dsp.levels import moving_mean
from uwnet.support.arrays import Complex, Real

ORDERS = 3  # the next holds -45 dB at a spread of 0.16 subcarriers
SPREADS = (0.0, *(0.33 * 2 ** (-np.arange(14)[::-1] / 2)))  # RMS, of a Gaussian spectrum
_SHIFTS = 0.65  # searched to each side; the detection's grid is finer than this
_LEAST_MODE = 1e-5  # of the strongest
_WIDTHS = {
    1: 3.0,
    5: 2.8,
    21: 2.8,
}  # taps averaged, and the deviations by which they must stand out
_EMPTY = 0.35  # at least this share of all delays is taken to hold noise alone
_NODES = 96  # of the quadrature over a window


@dataclass(frozen=True)
class Scattering:
    """h[row, tap] = sum_k modes[row, k] c[k, tap], with independent c of the variance power[tap].

    The matched filter sees each c by itself, in noise of the variance 1 / gains[k].
    """

    spread: int  # its place in SPREADS
    modes: Real
    gains: Real
    power: Real

    def seen_with(self, precision: Real, stride: float) -> "Scattering":
        """The same water through another matched filter."""
        return Scattering(self.spread, *_modes(precision, stride, self.spread), self.power)

    def variances(self) -> Real:
        """Of each c [k, tap], once it has been seen."""
        return self.power / (1 + self.gains[:, None] * self.power)

    def error(self) -> Real:
        """The Wiener filter's mean square error [row], summed over the taps."""
        return self.modes**2 @ self.variances().sum(axis=1)


def learn(seen: Complex, precision: Real, stride: float, spread: int | None) -> Scattering:
    """The likeliest spread, which is sought next to `spread` if that is given, and its profile.

    `stride` is the time from one symbol to the next, in windows.
    """
    last = len(SPREADS) - 1
    best = with_spread(seen, precision, stride, last - 2 if spread is None else spread)
    taps = np.flatnonzero(best.power)
    if not len(taps):
        return best if spread is not None else with_spread(seen, precision, stride, 0)
    held, power = np.ascontiguousarray(seen[:, taps]), best.power[taps]

    @lru_cache
    def likelihood(place: int) -> float:
        modes, gains = _modes(precision, stride, place)
        ratios = 1 + gains[:, None] * power
        return float(np.sum(_energies(modes, held) * power / ratios - np.log(ratios)))

    if spread is None:
        spread = max(range(0, last + 1, 3), key=likelihood)
    while True:
        near = [spread, max(spread - 1, 0), min(spread + 1, last)]
        if (likelier := max(near, key=likelihood)) == spread:
            return best if spread == best.spread else with_spread(seen, precision, stride, spread)
        spread = likelier


def with_spread(seen: Complex, precision: Real, stride: float, spread: int) -> Scattering:
    modes, gains = _modes(precision, stride, spread)
    weights = (1 + gains / gains.max()) ** -2  # best for taps that barely stand out
    noise = weights * gains
    shares = noise / noise.sum()
    count = float(1 / (shares @ shares))
    excess = _excess(weights @ _energies(modes, seen) / noise.sum(), count)
    return Scattering(spread, modes, gains, excess * (noise.sum() / (noise @ gains)))


def mean_shift(seen: Complex, precision: Real, stride: float, power: Real) -> float:
    """The centre of the upper part of the taps' Doppler spectrum."""
    shifts, tones = _search_grid(len(seen) // ORDERS, stride)
    taps = np.flatnonzero(power)
    weights = power[taps] / (1 + precision.max() * power[taps])
    covariance = (seen[:, taps] * weights) @ seen[:, taps].conj().T
    spectrum = np.sum(tones.conj() * (covariance @ tones), axis=0).real
    spectrum = spectrum / (precision @ np.abs(tones) ** 2) - weights.sum()
    upper = np.maximum(spectrum - 0.6 * spectrum.max(), 0)
    return float(upper @ shifts / upper.sum()) if upper.any() else 0.0


def tone(shifts: Real) -> Complex:
    """[order, shift]: the coefficients of exp(j 2 pi shift t), for t from -1/2 to 1/2."""
    times, polynomials = _quadrature()
    return polynomials @ np.exp(2j * np.pi * np.outer(times, shifts))


def _excess(levels: Real, count: float) -> Real:
    """What each delay has above the noise, from levels that are means of `count` energies.

    Strong taps stand out by themselves, and weak ones together with their neighbours.
    """
    floor = np.partition(levels, int(_EMPTY * len(levels)))[int(_EMPTY * len(levels))]
    floor /= _quantile(count, -0.385)  # the normal deviate of _EMPTY
    excess, left = np.zeros_like(levels), np.ones_like(levels)
    for width, deviations in _WIDTHS.items():
        share = np.maximum(moving_mean(left, width, True), 1 / width)
        means = moving_mean(levels * left, width, True) / share
        taken = (left > 0) & (means > floor * _quantile(count * share * width, deviations))
        excess[taken], left[taken] = means[taken] - floor, 0
    return excess


def _quantile(count: float | Real, deviations: float) -> float | Real:
    """Of the mean of `count` unit exponentials, by Wilson and Hilferty's cube."""
    return (1 - 1 / (9 * count) + deviations / (3 * np.sqrt(count))) ** 3


def _energies(modes: Real, seen: Complex) -> Real:
    parts = (modes.T @ seen.view(np.float32)) ** 2
    return parts[:, ::2] + parts[:, 1::2]


def _modes(precision: Real, stride: float, spread: int) -> tuple[Real, Real]:
    """The courses in time that are independent both in the water and in the matched filter."""
    factor = _factor(len(precision) // ORDERS, stride, spread)
    gains, turn = np.linalg.eigh((factor.T * precision) @ factor)
    return (factor @ turn).astype(np.float32), np.maximum(gains, 1e-20).astype(np.float32)


@lru_cache(maxsize=256)
def _factor(symbols: int, stride: float, spread: int) -> Real:
    """F [row, k], of low rank, with F F' the covariance of a tap of unit power."""
    deviates = np.linspace(-5, 5, 201)
    density = np.exp(-(deviates**2) / 2)
    tones = _tones(symbols, stride, SPREADS[spread] * deviates)
    powers, vectors = np.linalg.eigh(((tones * density / density.sum()) @ tones.conj().T).real)
    kept = powers > _LEAST_MODE * powers[-1]
    return vectors[:, kept] * np.sqrt(powers[kept])


@lru_cache(maxsize=16)
def _search_grid(symbols: int, stride: float) -> tuple[Real, Complex]:
    shifts = np.linspace(-_SHIFTS, _SHIFTS, 2 * int(8 * _SHIFTS * symbols * stride) + 1)
    return shifts, _tones(symbols, stride, shifts).astype(np.complex64)


def _tones(symbols: int, stride: float, shifts: Real) -> Complex:
    """[row, shift]: steady Doppler shifts."""
    turns = np.exp(2j * np.pi * stride * np.outer(np.arange(symbols), shifts))
    return (turns[:, None] * tone(shifts)).reshape(-1, len(shifts))


@lru_cache(maxsize=1)
def _quadrature() -> tuple[Real, Real]:
    """Gauss's nodes over a window, and the weighted orthonormal polynomials [order, node]."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    values = np.polynomial.legendre.legvander(nodes, ORDERS - 1).T
    return nodes / 2, values * weights / 2 * np.sqrt(2 * np.arange(ORDERS) + 1)[:, None]
