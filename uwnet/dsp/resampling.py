"""Undoing a Doppler factor that all paths share, by resampling what was received."""

import numpy as np
import scipy  # which loads its FFTs only if they are needed

from uwnet.dsp.band import Band
from uwnet.support.arrays import Complex
from uwnet.support.responses import Response, followed_by, scaled

_OVERSAMPLING = 16  # linear interpolation is then good to -55 dB across the widest band


def undo(samples: Complex, doppler: float, band: Band) -> Complex:
    """y(t / (1 + a)) exp(-j 2 pi fc a t / (1 + a)), for the Doppler factor a."""
    size = scipy.fft.next_fast_len(len(samples) + 32)
    spectrum = scipy.fft.fft(samples, size)
    wide = np.zeros(size * _OVERSAMPLING, np.complex64)
    wide[: size // 2], wide[-(size // 2) :] = spectrum[: size // 2], spectrum[-(size // 2) :]
    fine = scipy.fft.ifft(wide, overwrite_x=True)
    times = np.arange(int(len(samples) * (1 + doppler))) / (1 + doppler)
    below, fraction = np.divmod(times * _OVERSAMPLING, 1)
    low, high = fine[below.astype(np.int64)], fine[below.astype(np.int64) + 1]
    turn = np.exp(-2j * np.pi * band.carrier_hz / band.sample_rate_hz * doppler * times)
    return (_OVERSAMPLING * (low + fraction * (high - low)) * turn).astype(np.complex64)


def undone(offset: int, response: Response, doppler: float, band: Band) -> tuple[int, Response]:
    """The offset and the response that describe the same arrival after `undo`."""
    moved = round(offset * (1 + doppler))
    delay_s = (offset - moved / (1 + doppler)) / band.sample_rate_hz
    turn = np.exp(2j * np.pi * band.carrier_hz / band.sample_rate_hz * (offset - moved))
    inverse = 1 / (1 + doppler) - 1
    return moved, followed_by(scaled(response, turn), delay_s=delay_s, doppler=inverse)
