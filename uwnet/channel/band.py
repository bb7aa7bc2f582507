"""What the channel needs to know of the modem, and a response's energy within its band."""

import math
from dataclasses import dataclass

import numpy as np

from uwnet.arrays import Complex, Real
from uwnet.responses import Paths, Response


@dataclass(frozen=True)
class Band:
    """The modem's waveform as the water sees it."""

    sample_rate_hz: float
    carrier_hz: float
    low_hz: float  # the edges of the data subcarriers, in passband
    high_hz: float
    sample_power: float  # mean |x|^2 of a sent waveform: the share of FFT bins that are in use
    ebn0_offset_db: float  # Eb/N0 minus Es/N0

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    def frequencies_hz(self, count: int = 64) -> Real:
        """The centres of `count` equal parts of the band."""
        return self.low_hz + (np.arange(count) + 0.5) * (self.width_hz / count)

    def energy(self, response: Response) -> float:
        """The mean of |H(f)|^2 over the band: at t = 0 for paths, over all rows for taps."""
        if isinstance(response, Paths):
            return self._paths_energy(response.gain, response.delay_s)
        size = 2 ** math.ceil(math.log2(max(2 * response.taps.shape[1], 512)))
        hz = self.carrier_hz + np.fft.fftfreq(size, 1 / self.sample_rate_hz)
        spectra = np.fft.fft(response.taps, size)[:, (hz >= self.low_hz) & (hz <= self.high_hz)]
        return float(np.mean(np.abs(spectra) ** 2))

    def _paths_energy(self, gain: Complex, delay_s: Real) -> float:
        """sum_pq a_p conj(a_q) sinc(B (tau_p - tau_q)), with a_p the gains at mid-band."""
        centred = gain * np.exp(-1j * np.pi * (self.low_hz + self.high_hz) * delay_s)
        total = 0.0
        for first in range(0, len(gain), 256):
            rows = slice(first, first + 256)
            overlap = np.sinc(self.width_hz * (delay_s[rows, None] - delay_s))
            total += float(np.vdot(centred[rows], overlap @ centred).real)
        return total
