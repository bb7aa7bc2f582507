"""Filters for received samples whose noise is not white, steady or of a known level."""

import numpy as np

from uwnet.dsp import fourier
from uwnet.dsp.levels import moving_mean, power_of
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex, Real
from uwnet.support.jit import kernel

_TONE = 25.0  # times the median around it: Gaussian noise passes this in 3 of 1e8 bins
_TONE_SURROUNDINGS = 8  # subcarriers
_IMPULSE, _IMPULSE_SURROUNDINGS = 2.5, 129  # times the mean magnitude of so many samples
_WHITENING_SUBCARRIERS = 3
_MARGIN_SUBCARRIERS = 6  # kept on each side of the band, beyond the largest mean Doppler shift
_DYNAMIC_RANGE = 1e-8  # of the power; what is weaker than this is silence


class Conditioner:
    """Filters for the band of `layout`, widened for Doppler factors up to `doppler`."""

    def __init__(self, layout: Layout, doppler: float) -> None:
        self._layout = layout
        half = len(layout.bins) / 2
        half += doppler * (layout.carrier_bins + half) + _MARGIN_SUBCARRIERS
        self.share = min(1.0, 2 * half / layout.fft_size)  # of the sample rate

    def without_tones(self, samples: Complex) -> Complex:
        """Remove spectral lines, which no frame has and which would pass for a row of paths."""
        spectrum = fourier.fft(samples, fourier.fast_length(len(samples)))
        width = max(64, _TONE_SURROUNDINGS * len(spectrum) // self._layout.fft_size)
        power = np.resize(power_of(spectrum), (-(-len(spectrum) // width), width))
        medians = np.partition(power, width // 2)[:, width // 2]
        ring = np.concatenate([medians[-1:], medians, medians[:1]])
        level = np.maximum(np.maximum(ring[:-2], ring[2:]), medians.clip(1e-3 * medians.max()))
        lines = (power > _TONE * level[:, None]).ravel()[: len(spectrum)]
        if not lines.any():
            return samples
        spectrum[lines] = 0
        return fourier.in_place(spectrum, inverse=True)[: len(samples)] * (samples != 0)

    def in_band(self, samples: Complex) -> Complex:
        """Mean |y|^2 of the result is `share` times the power per subcarrier."""
        return fourier.in_place(self._spectrum(samples), inverse=True)[: len(samples)]

    def flattened(self, samples: Complex) -> Complex:
        """With unit power per subcarrier at every time and at every frequency of the band."""
        spectrum = self._spectrum(self._levelled(self.in_band(_limited(samples))))
        width = max(8, _WHITENING_SUBCARRIERS * len(spectrum) // self._layout.fft_size)
        _level(spectrum, moving_mean(power_of(spectrum), width, True), 1.0)
        return self._levelled(fourier.in_place(spectrum, inverse=True)[: len(samples)])

    def _spectrum(self, samples: Complex) -> Complex:
        size = fourier.fast_length(len(samples) + self._layout.fft_size // 4)
        spectrum = fourier.fft(samples, size)
        edge = round(self.share * size / 2)
        spectrum[edge : size - edge] = 0
        return spectrum

    def _levelled(self, samples: Complex) -> Complex:
        """It changes `samples`."""
        power = moving_mean(power_of(samples), self._layout.fft_size // 4, False)
        _level(samples, power, self.share)
        return samples


def _limited(samples: Complex) -> Complex:
    """Cut impulses down to the level of the samples around them."""
    limited = samples.astype(np.complex64)
    size = np.sqrt(power_of(limited))
    most = _IMPULSE * moving_mean(size, _IMPULSE_SURROUNDINGS, False) + np.float32(1e-30)
    _scale(limited, most / np.maximum(size, most))
    return limited


def _level(values: Complex, power: Real, wanted: float) -> None:
    """Bring `values` from their mean `power` to the one that is `wanted`."""
    least = _DYNAMIC_RANGE * power.max() + np.float32(1e-30)
    _scale(values, np.sqrt(np.float32(wanted) / np.maximum(power, least)))


@kernel
def _scale(values: Complex, gains: Real) -> None:
    parts = values.view(np.float32)
    for n in range(len(gains)):
        parts[2 * n] *= gains[n]
        parts[2 * n + 1] *= gains[n]
