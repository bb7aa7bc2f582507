"""The noise at each hydrophone, as a pure function of the seed, the node and the sample index."""

import math

import numpy as np
from numpy.typing import NDArray

from uwnet import seeds
from uwnet.arrays import Complex
from uwnet.channel.acoustics import ambient_noise_db, mean_db
from uwnet.channel.band import Band
from uwnet.config.channel import NoiseSettings


def noise_level_db(settings: NoiseSettings, band: Band) -> float:
    """The mean noise level over the band in dB re 1 µPa²/Hz."""
    hz = band.frequencies_hz()
    return mean_db(ambient_noise_db(hz, wind_mps=settings.wind_mps, shipping=settings.shipping))


class Tape:
    """An endless row of random 64-bit words, any stretch of which can be read at once."""

    def __init__(self, seed: int, *names: str | int) -> None:
        self._generator = np.random.PCG64(seeds.derive(seed, *names))
        self._position = 0

    def words(self, start: int, length: int) -> NDArray[np.uint64]:
        self._generator.advance(int(start - self._position) % 2**128)
        self._position = start + length
        return self._generator.random_raw(length)


def gaussian(words: NDArray[np.uint64], power: float) -> Complex:
    """One circular Gaussian complex64 sample from each word (Box and Muller).

    The upper 40 bits give the radius, so the tail is right down to a probability of 1e-12.
    """
    radius = (words >> np.uint64(24)).view(np.int64).astype(np.float32)
    radius += np.float32(0.5)
    radius *= np.float32(2.0**-40)
    np.log(radius, out=radius)
    radius *= np.float32(-power)
    np.sqrt(radius, out=radius)
    angle = (words.astype(np.uint32) << np.uint32(8)).view(np.int32).astype(np.float32)
    angle *= np.float32(math.pi * 2.0**-31)
    samples = np.empty(len(words), np.complex64)
    np.multiply(np.cos(angle), radius, out=samples.real)
    np.multiply(np.sin(angle), radius, out=samples.imag)
    return samples
