"""The wideband cross-ambiguity function: a matched filter for each delay and Doppler factor.

A reference x, with its time counted from its middle, arrives on a path as

    y(n) = g x((1 + a) (n - t)) exp(j w a (n - t)),

where t is the arrival of its middle, a the Doppler factor and w the carrier in radians per sample.
Its spectrum is Y((1 + a) f + a fc) = g X(f) exp(-j 2 pi f (1 + a) t), apart from a constant. So
one finely sampled spectrum of y serves every a, and one inverse FFT for each a gives every t.
"""

import math

import numpy as np
import scipy.fft

from uwnet.arrays import Complex, Real
from uwnet.jit import kernel
from uwnet.modem.layout import Layout
from uwnet.modem.ofdm import excerpt

_FINE = 4  # points of Y for each bin of X; taking the nearest loses under 0.1 dB
_FOLD_MARGIN = 3  # lags computed for each lag wanted, when bins are merged: 0.4 dB at the edge


class Ambiguity:
    """The samples about `centre`, ready for references of up to `length` samples.

    Column k of a result is the lag (1 + a) (t - centre) = k `step`, and negative k count from the
    end. Lags hold out to `reach` samples on either side. There are two for each resolvable delay.
    """

    def __init__(
        self, samples: Complex, layout: Layout, *, centre: int, reach: int, length: int
    ) -> None:
        self._layout = layout
        self._size = size = scipy.fft.next_fast_len(length + 2 * reach)
        self._spectrum = _centred_spectrum(excerpt(samples, centre - size // 2, size), _FINE * size)
        self._merged = max(1, size // (2 * _FOLD_MARGIN * reach))
        band = size * len(layout.bins) / layout.fft_size
        self._groups = math.ceil(band / self._merged)
        self._columns = scipy.fft.next_fast_len(2 * self._groups)
        self.step = size / (self._merged * self._columns)

    def matched(self, reference: Complex) -> Complex:
        """What `correlate` needs of a reference, which can be kept for samples of the same size."""
        count = self._groups * self._merged
        bins = np.arange(count) - count // 2
        return _centred_spectrum(reference, self._size)[bins].conj() / np.float32(self._size)

    def correlate(self, matched: Complex, dopplers: Real) -> Complex:
        """[Doppler, lag]: the sum over n of y(n) times the conjugate of the path, but for phase."""
        products = np.zeros((len(dopplers), self._columns), np.complex64)
        carrier = self._layout.carrier_hz / self._layout.sample_rate_hz * self._size
        _multiply(self._spectrum, matched, dopplers, carrier, self._merged, products)
        return scipy.fft.ifft(products, norm="forward", overwrite_x=True)


def _centred_spectrum(samples: Complex, size: int) -> Complex:
    """The spectrum on `size` points, with time counted from the sample len(samples) // 2."""
    half = len(samples) // 2
    turned = np.zeros(size, np.complex64)
    turned[: len(samples) - half], turned[size - half :] = samples[half:], samples[:half]
    return scipy.fft.fft(turned, overwrite_x=True)


@kernel
def _multiply(
    spectrum: Complex, matched: Complex, dopplers: Real, carrier: float, merged: int, out: Complex
) -> None:
    """Y((1 + a) f + a fc) X*(f), summed over each `merged` bins, which keeps only short lags."""
    size = len(spectrum)
    for row, doppler in enumerate(dopplers):
        for first in range(0, len(matched), merged):
            low = first - len(matched) // 2
            at = int(np.rint(_FINE * (low + doppler * (low + merged // 2 + carrier))))
            at += size if at < 0 else 0
            if not 0 <= at < size:
                continue
            total = np.complex64(0)
            for k in range(first, first + merged):
                total += spectrum[np.uint64(at)] * matched[np.uint64(k)]
                at += _FINE - size if at + _FINE >= size else _FINE
            out[row, np.uint64(first // merged)] = total
