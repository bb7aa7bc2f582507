"""Each link's Es/N0, measured on the very samples of signal and noise that a window adds up."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable

import numpy as np

from uwnet.channel.mixer import Sound
from uwnet.dsp.band import Band
from uwnet.emulator.messages import MeasuredSnr
from uwnet.support.arrays import Complex

NOISE_SAMPLES = 4096  # of each window


class SnrMeter:
    """Windows count only when the scheduler says so, because nodes may run ahead of it."""

    def __init__(self, band: Band, nodes: int) -> None:
        self._band = band
        self._open: list[deque[tuple[float, list[tuple[int, float]]]]] = [
            deque() for _ in range(nodes)
        ]
        self._windows = [0] * nodes
        self._noise, self._readings = [0.0] * nodes, [0] * nodes
        self._energy: dict[tuple[int, int], float] = defaultdict(float)
        self._frames: Counter[tuple[int, int]] = Counter()
        hz = band.carrier_hz + np.fft.fftfreq(NOISE_SAMPLES, 1 / band.sample_rate_hz)
        self._in_band = np.flatnonzero((hz >= band.low_hz) & (hz <= band.high_hz))

    def open_window(self, receiver: int, noise: Complex) -> None:
        self._open[receiver].append((self._noise_level(noise), []))

    def add(self, sender: int, receiver: int, sound: Complex, length: int) -> None:
        """Note a transmission of `length` samples in the receiver's newest window."""
        self._open[receiver][-1][1].append((sender, self._level(sound, length)))

    def add_past(self, receiver: int, noise: Complex, sounds: Iterable[Sound]) -> None:
        """Count at once what a node that always listens has heard."""
        levels = [(s.arrival.sender, self._level(s.samples[0], s.arrival.length)) for s in sounds]
        self._count(receiver, self._noise_level(noise), levels)

    def _noise_level(self, noise: Complex) -> float:
        part = noise[:NOISE_SAMPLES]
        bins = np.fft.fft(part, NOISE_SAMPLES, norm="ortho")[self._in_band]
        return _energy(bins) / len(bins) * NOISE_SAMPLES / len(part)

    def _level(self, sound: Complex, length: int) -> float:
        return _energy(sound) / length / self._band.sample_power

    def _count(self, receiver: int, noise: float, signals: list[tuple[int, float]]) -> None:
        self._readings[receiver] += 1
        self._noise[receiver] += noise
        for sender, energy in signals:
            self._energy[sender, receiver] += energy
            self._frames[sender, receiver] += 1

    def up_to(self, windows: tuple[int, ...]) -> MeasuredSnr:
        for receiver, count in enumerate(windows):
            while self._windows[receiver] < count and self._open[receiver]:
                self._windows[receiver] += 1
                self._count(receiver, *self._open[receiver].popleft())
        return MeasuredSnr(
            tuple(
                (s, r, energy / self._frames[s, r] * self._readings[r] / self._noise[r])
                for (s, r), energy in sorted(self._energy.items())
                if energy > 0 and self._noise[r] > 0
            )
        )


def _energy(samples: Complex) -> float:
    return float(np.vdot(samples, samples).real)
