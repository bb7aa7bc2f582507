"""The wideband cross-ambiguity function: a matched filter for each delay and Doppler factor.

A reference x, with its time counted from its middle, arrives on a path as

    y(n) = g x((1 + a) (n - t)) exp(j w a (n - t)),

where t is the arrival of its middle, a the Doppler factor and w the carrier in radians per sample.
Its spectrum is Y((1 + a) f + a fc) = g X(f) exp(-j 2 pi f (1 + a) t), apart from a constant. So
one finely sampled spectrum of y serves every a, and one inverse FFT for each a gives every t.
"""

import math

import numpy as np

from uwnet.dsp import fourier
from uwnet.dsp.band import Band
from uwnet.dsp.fourier import Plan, transform, workspace
from uwnet.dsp.phasors import phasor
from uwnet.support.arrays import Complex, Real, excerpt
from uwnet.support.jit import inline, kernel
from uwnet.support.lanes import WIDE, aligned_zeros, load, splat, store, transpose
from uwnet.support.pairs import PAIR, paired, times, times_conjugate, unzipped

_FINE = 4  # points of Y for each bin of X; taking the nearest loses under 0.1 dB
_FOLD_MARGIN = 3  # lags computed for each lag wanted, when bins are merged: 0.4 dB at the edge
_BATCH = 16  # Doppler factors at a time, which read the same part of Y


class Ambiguity:
    """For references of up to `length` samples, at lags out to `reach` samples on either side.

    A lag is (1 + a) (t - centre). There are two lags, `step` apart, for each resolvable delay.
    Spectra are stored as [real or imaginary part, bin within a group, group], and the bins of a
    group are added before the inverse FFT.
    """

    def __init__(self, band: Band, *, reach: int, length: int, doppler: float) -> None:
        """`doppler` is about the largest Doppler factor that will be asked for."""
        most = 1.5 / (WIDE * _FINE * doppler + 1e-9)  # the shift then varies by under a point
        most = max(1, int(min(most, (length + 2 * reach) / (2 * _FOLD_MARGIN * reach))))
        self._merged = next(filter(fourier.is_smooth, range(most, 0, -1)))
        available = fourier.fast_length(-(-(length + 2 * reach) // self._merged))
        self._size = self._merged * available
        lines = math.ceil(available * band.width_hz / band.sample_rate_hz - 1e-6)
        self._groups = WIDE * math.ceil(lines / WIDE)
        self._columns = fourier.fast_length(2 * lines)
        self._carrier = band.carrier_hz / band.sample_rate_hz * self._size
        self.step = available / self._columns
        self.shape = self._size, self._merged, self._groups
        """Two that agree in this can share what `matched` gives."""

    def received(self, samples: Complex, centre: int, dopplers: Real) -> Real:
        """The fine spectrum of the samples about `centre`, as far as `dopplers` move the band."""
        bins = self._groups * self._merged
        shift = float(abs(dopplers).max()) * (self._carrier + bins / 2)
        groups = WIDE * (math.ceil((bins + 2 * shift) / self._merged / WIDE) + 1)
        return self._spectrum(samples, centre, _FINE, min(groups, self._size // self._merged))

    def matched(self, reference: Complex) -> Real:
        """The spectrum of a reference within the band, scaled for the inverse FFT."""
        return self._spectrum(reference / self._size, len(reference) // 2, 1, self._groups)

    def power(self, received: Real, matched: Real, dopplers: Real, half: int) -> Real:
        """[Doppler, lag]: the squared size of the sum of y times the conjugate path, for `half`
        lags on either side of 0."""
        if not 0 <= 2 * half <= self._columns or matched.shape[1:] != self.shape[1:]:
            raise ValueError("the lags or the reference do not fit this function")
        plan = fourier.plan(self._columns)
        return _power(plan, received, matched, dopplers, self._carrier, half)

    def _spectrum(self, samples: Complex, centre: int, fine: int, groups: int) -> Real:
        """Of so many `groups` about the carrier, with `fine` points for each bin."""
        plan = fourier.plan(self._size)
        part = excerpt(samples, centre - len(plan.order) // 2 * WIDE, self._size)
        return _spectrum(plan, part.view(np.float32), fine, self._merged, groups)


@kernel
def _spectrum(plan: Plan, samples: Real, fine: int, merged: int, groups: int) -> Real:
    """From the floats of complex samples, whose time 0 begins their middle vector."""
    rows, size = len(plan.order), len(samples) // 2
    out = aligned_zeros(2 * merged * fine * groups).reshape(2, merged * fine, groups)
    work, spectrum = workspace(plan), aligned_zeros(2 * size + WIDE)
    square = aligned_zeros(WIDE * WIDE)
    for fraction in range(fine):
        # This tone moves the spectrum down by the fraction of a bin, and the carrier to its middle.
        cycles = 0.5 - fraction / (fine * size)
        for n in range(WIDE):
            square[n], square[WIDE + n] = phasor(cycles * (n - rows // 2 * WIDE))
        cosine, sine = phasor(cycles * WIDE)
        tone = load(square, 0, PAIR)
        for m in range(rows):
            value = times(unzipped(load(samples, m * PAIR, PAIR)), tone)
            store(work, (m - rows // 2 + (rows if m < rows // 2 else 0), 0), value)
            tone = times(tone, paired(cosine, sine))
        transform(plan, work, spectrum)
        for group in range(0, groups, WIDE):
            start = size + (2 * group - groups) * merged
            for first in range(0, 2 * merged, WIDE):
                transpose(spectrum, start + first, 2 * merged, square, 0, WIDE)
                for j in range(first, min(first + WIDE, 2 * merged)):
                    values = load(square, (j - first) * WIDE, WIDE)
                    store(out, (j & 1, (j >> 1) * fine + fraction, group), values)
    return out


@kernel
def _power(
    plan: Plan, received: Real, matched: Real, dopplers: Real, carrier: float, half: int
) -> Real:
    """The inverse FFT of the products is as large as the FFT of their conjugates."""
    rows, vectors = len(plan.order), matched.shape[2] // WIDE
    power = np.empty((len(dopplers), 2 * half + 1), np.float32)
    products = aligned_zeros(_BATCH * vectors * PAIR).reshape(_BATCH, vectors, PAIR)
    work, cells = workspace(plan), aligned_zeros(rows * PAIR)
    for first in range(0, len(dopplers), _BATCH):
        _multiply(received, matched, dopplers[first : first + _BATCH], carrier, products)
        for row in range(first, min(first + _BATCH, len(dopplers))):
            for m in range(vectors):
                store(work, (m, 0), load(products, (row - first, m, 0), PAIR))
            for m in range(vectors, rows):
                store(work, (m, 0), splat(np.float32(0), PAIR))
            transform(plan, work, cells)
            for column, source, count in ((0, len(cells) - 2 * half, half), (half, 0, half + 1)):
                for k in range(np.uint64(count)):
                    at = np.uint64(source) + k + k
                    real, imag = cells[at], cells[at + np.uint64(1)]
                    power[row, np.uint64(column) + k] = real * real + imag * imag
    return power


@inline
def _multiply(received: Real, matched: Real, dopplers: Real, carrier: float, out: Real) -> None:
    """X(f) Y*((1 + a) f + a fc). The shift a (f + fc) is held still over WIDE groups."""
    merged, groups = matched.shape[1:]
    points, available = received.shape[1:]
    lowest = -(groups * merged // 2)
    firsts, aheads = np.empty(len(dopplers), np.int32), np.empty(len(dopplers), np.int32)
    places = np.empty(2 * points, np.int64)  # the points of two groups, in the flat real parts
    for point in range(points):
        places[point], places[points + point] = point * available, point * available + 1
    y_re, y_im = received[0].reshape(-1), received[1].reshape(-1)
    for first in range(0, groups, WIDE):
        for row in range(len(dopplers)):
            shift = dopplers[row] * (carrier + lowest + (first + WIDE / 2) * merged)
            start = np.rint(_FINE * (available * merged // 2 + lowest + shift))
            ahead = np.floor((start + 0.5) / points)
            firsts[row], aheads[row] = start - ahead * points, ahead
        for row in range(len(dopplers)):
            point, group = firsts[row], first + aheads[row]
            total = splat(np.float32(0), PAIR)
            for k in range(merged if 0 <= group < available - WIDE else 0):
                at = places[np.uint64(point + _FINE * k)] + group
                x = paired(load(matched, (0, k, first), WIDE), load(matched, (1, k, first), WIDE))
                total += times_conjugate(x, paired(load(y_re, at, WIDE), load(y_im, at, WIDE)))
            store(out, (row, first // WIDE, 0), total)
