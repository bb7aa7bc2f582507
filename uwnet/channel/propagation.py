"""Passes samples through a response, with each path's own delay, time scale and carrier phase."""

import math
from functools import cached_property

import numpy as np
import scipy  # which loads its FFTs only if taps need them
from numpy.lib.stride_tricks import sliding_window_view

from uwnet.dsp.interpolation import expand, extent, sum_paths
from uwnet.support.arrays import Complex, Real
from uwnet.support.responses import Paths, Response, Taps

_BATCH_SAMPLES = 1 << 16  # FFT points handled at once: bounds the memory and stays in the cache


class Waveform:
    """Samples that go through several links. The links then share the interpolation."""

    def __init__(self, samples: Complex) -> None:
        self.samples = np.asarray(samples, np.complex64)

    @cached_property
    def terms(self) -> Real:
        return expand(self.samples)


def propagate(
    samples: Complex | Waveform, response: Response, *, sample_rate_hz: float, carrier_hz: float
) -> tuple[int, Complex]:
    """The complex64 output, and the index (from t = 0, perhaps negative) of its first sample."""
    waveform = samples if isinstance(samples, Waveform) else Waveform(samples)
    if isinstance(response, Taps):
        waveform = Waveform(_convolve(waveform.samples, response, sample_rate_hz))
        if not response.delay_s and not response.doppler:
            return 0, waveform.samples
        response = Paths(
            np.ones(1, complex), np.array([response.delay_s]), np.array([response.doppler])
        )
    lag = np.asarray(response.delay_s, float) * sample_rate_hz
    doppler = np.ascontiguousarray(response.doppler, float)
    offset, end = extent(lag, doppler, len(waveform.samples))
    gain = np.ascontiguousarray(response.gain, complex)
    carrier = 2 * math.pi * carrier_hz / sample_rate_hz
    return offset, sum_paths(waveform.terms, gain, lag, doppler, carrier, offset, end - offset)


def _convolve(x: Complex, response: Taps, sample_rate_hz: float) -> Complex:
    """v[n] = sum_l h(n, l) x[n - l], with h linear between rows.

    Each row filters the input over the two intervals beside it, by overlap-save, and the two
    results that cover an output sample are cross-faded.
    """
    rows, width = response.taps.shape
    length = len(x) + width - 1
    step = sample_rate_hz / response.snapshot_rate_hz if rows > 1 else length
    step = min(step, 1e12)
    span = min(math.ceil(2 * step) + 1, length)
    size = scipy.fft.next_fast_len(span + width - 1)
    padded = np.zeros(length + width + size, np.complex64)
    padded[width - 1 : width - 1 + len(x)] = x
    windows = sliding_window_view(padded, size)
    out = np.zeros(length + span, np.complex64)
    needed = math.ceil((length - 1) / step) + 1
    batch = max(1, _BATCH_SAMPLES // size)
    for first in range(0, needed, batch):
        row = np.arange(first, min(first + batch, needed))
        starts = np.clip(np.ceil((row - 1) * step), 0, length).astype(int)
        spectra = scipy.fft.fft(windows[starts], overwrite_x=True)
        taps = response.taps[np.minimum(row, rows - 1)].astype(np.complex64, copy=False)
        spectra *= scipy.fft.fft(taps, size)
        pieces = scipy.fft.ifft(spectra, overwrite_x=True)[:, width - 1 : width - 1 + span]
        distance = (starts - row * step).astype(np.float32)[:, None] + np.arange(
            span, dtype=np.float32
        )
        pieces *= np.maximum(1 - np.abs(distance) / np.float32(step), 0)
        for start, piece in zip(starts.tolist(), pieces, strict=True):
            out[start : start + span] += piece
    return out[:length]
