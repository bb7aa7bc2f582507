"""Small synthetic channels for the modem's tests."""

import numpy as np

from uwnet.channel.propagation import propagate
from uwnet.modem.ofdm import excerpt
from uwnet.responses import Paths


def multipath(rng, speed_mps, common_mps=0.0, count=10, level=1.0):
    """Paths with unit energy times `level`, the first 0.5 ms after t = 0."""
    delay_s = np.cumsum([0, *rng.exponential(10e-3 / count, count - 1)])
    delay_s = 0.5e-3 + delay_s * min(1, 16e-3 / (delay_s[-1] + 1e-9))  # within the prefix
    gain = (rng.normal(size=count) + 1j * rng.normal(size=count)) * 10 ** (-delay_s / 20.48e-3)
    speeds = common_mps + rng.uniform(-speed_mps, speed_mps, count)
    return Paths(gain * np.sqrt(level) / np.linalg.norm(gain), delay_s, speeds / 1500)


def received(arrivals, length, layout):
    """The sum of (offset, waveform, response) in a window of `length` samples."""
    samples = np.zeros(length, np.complex64)
    for offset, waveform, response in arrivals:
        lead, out = propagate(
            waveform, response, sample_rate_hz=layout.sample_rate_hz, carrier_hz=layout.carrier_hz
        )
        samples += excerpt(out, -offset - lead, length)
    return samples


def noise(rng, length, power=1.0):
    return (rng.normal(size=2 * length) * np.sqrt(power / 2)).astype(np.float32).view(np.complex64)
