"""Expectation propagation (EP): a linear MMSE solution whose Gaussian priors are learnt.

Each bit on the air is a real unknown s = +1 or -1, and y is linear in them. With G = B^T B and
b = B^T y for the whitened real model y = B s + w, and a Gaussian *site* exp(g s - l s^2 / 2) in
place of each bit's true prior, the posterior has the covariance Z = (G + diag(l))^-1 and the mean
Z (b + g). Dividing a subcarrier's own sites out of its marginal leaves its *cavity*, which is the
message to the decoder. The sites are then moved so that the marginals get the means and variances
of cavity times the decoder's answer. G is banded, so the cost is linear in the subcarriers.

With 16-QAM an unknown is a symbol's real or imaginary part, with four levels of mean square 1.
An array's hydrophones each add their own G and b, so the system keeps its size.
"""

import numpy as np

from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.detector import Detector, Observation, signs
from uwnet.detection.detectors.banded import BandSolver, gram, pitch
from uwnet.support.arrays import Complex, Real
from uwnet.support.jit import inline, kernel
from uwnet.support.lanes import WIDE, exp2, load, store

DAMPING = 0.7  # the share of a site that one update replaces
_LEAST_VARIANCE = 1e-3  # of a bit; a sharper site would drown its cavity in rounding
_LEAST_PRECISION = 1e-2  # of a site; keeps the matrix invertible where G is not
_LEAST_EXPONENT = -60.0
_LOG2_E = 1 / np.log(2)


class Ep(Detector):
    """One update of the sites and one linear solution for each call of `detect`."""

    qam = arrays = widens = True
    band = 7  # with BPSK, a row of G then fits one step of the solver
    outer_iterations = 20
    decoder_iterations = 15
    decoder_schedule = "layered"

    def __init__(self, observation: Observation, settings: ReceiverSettings) -> None:
        super().__init__(observation, settings)
        axes = min(observation.bits_per_symbol, 2)
        bits = observation.senders * axes
        size, reach = observation.subcarriers * bits, observation.channel.shape[2] * bits - 1
        self._gram, self._matched = _normal_equations(observation, axes, reach)
        for other in observation.further:
            upper, matched = _normal_equations(other, axes, reach)
            self._gram += upper
            self._matched += matched
        self._signs = signs(bits)
        if observation.bits_per_symbol == 4:
            symbols = observation.alphabet
            self._signs = 2**0.5 * np.hstack([symbols.real, symbols.imag], dtype=float)
        self._solver = BandSolver(size, reach, bits)
        self._sites = np.zeros((2, size))  # l and g
        self._marginals = np.zeros((2, size))  # the precision, and the mean times it
        self._likelihood: Real = np.ones((observation.subcarriers, len(self._signs)))
        self._damping = 1.0  # the first sites are the prior's

    def detect(self, prior: Real) -> Real:
        solver, sites, marginals = self._solver, self._sites, self._marginals
        _update_sites(prior, self._likelihood, self._signs, marginals, self._damping, sites)
        self._damping = DAMPING
        mean = solver.solve(self._gram, sites[0], self._matched + sites[1])
        self._likelihood = _cavities(mean, solver.inverse, sites, self._signs, marginals)
        return self._likelihood


def _normal_equations(seen: Observation, axes: int, reach: int) -> tuple[Real, Real]:
    """G and b of one hydrophone."""
    rows, matched = _real_model(seen.y, seen.channel, seen.noise, axes)
    return gram(rows, seen.senders * axes, reach), matched


@kernel
def _real_model(y: Complex, channel: Complex, noise: Real, per_symbol: int) -> tuple[Real, Real]:
    """B in the form that `gram` takes, and b. A subcarrier's bits are in the order of a state's."""
    senders, subcarriers, width = channel.shape
    bits = senders * per_symbol
    rows = np.zeros((subcarriers, 2, pitch(width * bits - 1)), np.float32)
    matched = np.zeros((subcarriers + width) * bits, np.float32)
    for n in range(subcarriers):
        scale = np.float32(np.sqrt(2 / noise[n]))
        gain = np.float32(scale / np.sqrt(per_symbol))
        for u in range(senders):
            for d in range(width):
                h, k = channel[u, n, d], np.uint64(d * bits + u)
                rows[n, 0, k], rows[n, 1, k] = h.real * gain, h.imag * gain
                if per_symbol == 2:
                    k += np.uint64(senders)
                    rows[n, 0, k], rows[n, 1, k] = -h.imag * gain, h.real * gain
        real, imaginary = y[n].real * scale, y[n].imag * scale
        for j in range(width * bits):
            matched[np.uint64(n * bits + j)] += rows[n, 0, j] * real + rows[n, 1, j] * imaginary
    first = width // 2 * bits
    return rows, matched[first : first + subcarriers * bits]


@kernel
def _update_sites(
    prior: Real, likelihood: Real, values: Real, marginals: Real, damping: float, sites: Real
) -> None:
    """Match each bit's moments. Where that needs a negative precision, take the prior's."""
    states, bits = values.shape
    for n in range(len(prior)):
        for k in range(bits):
            i = n * bits + k
            weight = tilted = expected = tilted_excess = excess = 0.0
            for state in range(states):
                weight += prior[n, state] * likelihood[n, state]
                tilted += prior[n, state] * likelihood[n, state] * values[state, k]
                expected += prior[n, state] * values[state, k]
                beyond = prior[n, state] * (values[state, k] ** 2 - 1)
                tilted_excess += beyond * likelihood[n, state]
                excess += beyond
            precision, shift = _gaussian(tilted / weight, 1 + tilted_excess / weight)
            precision -= marginals[0, i] - sites[0, i]
            shift -= marginals[1, i] - sites[1, i]
            if not precision > _LEAST_PRECISION:
                precision, shift = _gaussian(expected, 1 + excess)
            sites[0, i] += damping * (precision - sites[0, i])
            sites[1, i] += damping * (shift - sites[1, i])


@inline
def _gaussian(mean: float, square: float) -> tuple[float, float]:
    """The l and g of the Gaussian with this mean and mean square."""
    precision = 1 / max(square - mean * mean, _LEAST_VARIANCE)
    return precision, mean * precision


@kernel
def _cavities(mean: Real, inverse: Real, sites: Real, values: Real, marginals: Real) -> Real:
    """The cavities' values [N, state]. Also notes each bit's marginal.

    The subcarrier is the last axis of what lies between, so that the compiler vectorises over it.
    """
    states, bits = values.shape
    count = len(mean) // bits
    padded = count + -count % WIDE
    block, linear = np.empty((bits, bits, count)), np.empty((bits, count))
    for j in range(bits):
        for n in range(count):
            i = np.uint64(n * bits + j)
            for k in range(j, bits):
                block[j, k, n] = block[k, j, n] = inverse[i, np.uint64(k - j)]
            marginals[0, i] = 1 / block[j, j, n]
            marginals[1, i] = mean[i] * marginals[0, i]
    _invert_each(block)
    for j in range(bits):
        for n in range(count):
            i = np.uint64(n * bits + j)
            field = -sites[1, i]
            for k in range(bits):
                field += block[j, k, n] * mean[np.uint64(n * bits + k)]
            linear[j, n] = field
            block[j, j, n] -= sites[0, i]
    exponents, peaks = np.zeros((states, padded)), np.full(padded, -np.inf)
    for state in range(states):
        for j in range(bits):
            value = values[state, j]
            _add(exponents[state], value, linear[j])
            _add(exponents[state], (1 - value * value) / 2, block[j, j])
            for k in range(j):
                _add(exponents[state], -value * values[state, k], block[j, k])
        for n in range(padded):
            peaks[n] = max(peaks[n], exponents[state, n])
    likelihood, powers = np.empty((count, states)), np.empty(padded, np.float32)
    for state in range(states):
        for n in range(padded):
            powers[n] = max(exponents[state, n] - peaks[n], _LEAST_EXPONENT) * _LOG2_E
        for n in range(0, padded, WIDE):
            store(powers, n, exp2(load(powers, n, WIDE)))
        for n in range(count):
            likelihood[n, state] = powers[n]
    return likelihood


@inline
def _add(total: Real, weight: float, term: Real) -> None:
    for n in range(len(term) if weight else 0):
        total[n] += weight * term[n]


@inline
def _invert_each(matrices: Real) -> None:
    """Invert positive definite matrices [row, column, n] in place, by Gauss-Jordan elimination."""
    size, _, count = matrices.shape
    weights = np.empty(count)
    for p in range(size):
        for n in range(count):
            weights[n], matrices[p, p, n] = 1 / matrices[p, p, n], 1.0
        for k in range(size):
            for n in range(count):
                matrices[p, k, n] *= weights[n]
        for j in range(size):
            if j != p:
                for n in range(count):
                    weights[n], matrices[j, p, n] = matrices[j, p, n], 0.0
                for k in range(size):
                    for n in range(count):
                        matrices[j, k, n] -= weights[n] * matrices[p, k, n]
