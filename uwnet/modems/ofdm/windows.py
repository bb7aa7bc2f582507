"""Where to put the FFT windows, and how much of each echo they then hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Index, Real
from uwnet.support.jit import kernel
from uwnet.support.responses import Paths, Taps

_RINGING = 6  # samples for which the edge of a band-limited symbol rings
_SNAPSHOTS = 8  # of a sampled response, from which its profile is averaged


@dataclass(frozen=True)
class Profile:
    """A response's echoes, one per path or tap."""

    delay: Real  # in samples, at t = 0
    doppler: Real
    power: Real  # mean energy per subcarrier

    def centre(self) -> tuple[float, float]:
        """The Doppler factor, and when sample 0 arrives, as means that are weighted by power."""
        return _centre(self.delay, self.doppler, self.power)

    def arrival(self, sent: Index) -> Real:
        """When the samples numbered `sent` arrive, as [sample, echo]."""
        return (sent[:, None] + self.delay) / (1 + self.doppler)

    def coverage(
        self, layout: Layout, symbols: Index, starts: Index, frame_symbols: int
    ) -> tuple[Real, Real]:
        """The share s [symbol, echo] of each window that holds its symbol, and the noise [symbol].

        An echo keeps s of its amplitude. Its truncation spreads s (1 - s) of its power over other
        subcarriers, and the frame's other symbols fill the rest of the window.
        """
        return _coverage(
            self.delay, self.doppler, self.power, symbols, starts, frame_symbols,
            layout.symbol_samples, layout.fft_size,
        )  # fmt: skip

    def add_energy(self, offset: int, length: int, starts: Real, size: int, total: Real) -> None:
        """Add to `total` what `length` samples put on each subcarrier of the FFT windows at
        `starts`, if t = 0 is at the sample `offset`."""
        _add_energy(self.delay, self.doppler, self.power, offset, length, starts, size, total)


@kernel
def _centre(delay: Real, doppler: Real, power: Real) -> tuple[float, float]:
    weight = shift = start = 0.0
    for echo in range(len(delay)):
        weight += power[echo] + 1e-300
        shift += power[echo] * doppler[echo]
        start += (power[echo] + 1e-300) * delay[echo] / (1 + doppler[echo])
    return shift / weight, start / weight


@kernel
def _add_energy(
    delay: Real,
    doppler: Real,
    power: Real,
    offset: int,
    length: int,
    starts: Real,
    size: int,
    total: Real,
) -> None:
    for k in range(len(starts)):
        for echo in range(len(delay)):
            begins = offset + delay[echo] / (1 + doppler[echo]) - starts[k]
            ends = begins + length / (1 + doppler[echo])
            total[k] += power[echo] * max(min(ends, size) - max(begins, 0), 0) / size


@kernel
def _coverage(
    delay: Real,
    doppler: Real,
    power: Real,
    symbols: Index,
    starts: Index,
    frame_symbols: int,
    symbol_samples: int,
    size: int,
) -> tuple[Real, Real]:
    shares, noise = np.empty((len(symbols), len(delay))), np.zeros(len(symbols))
    for k in range(len(symbols)):
        for echo in range(len(delay)):
            first = delay[echo] / (1 + doppler[echo]) - starts[k]
            length = symbol_samples / (1 + doppler[echo])
            begins = first + symbols[k] * length
            own = max(min(begins + length, size) - max(begins, 0), 0) / size
            filled = max(min(first + frame_symbols * length, size) - max(first, 0), 0) / size
            shares[k, echo] = own
            noise[k] += power[echo] * max(filled - own**2, 0)
    return shares, noise


def path_profile(paths: Paths, layout: Layout) -> Profile:
    doppler = np.ascontiguousarray(paths.doppler, np.float64)
    return Profile(paths.delay_s * float(layout.sample_rate_hz), doppler, np.abs(paths.gain) ** 2)


def tap_profile(taps: Taps, layout: Layout) -> Profile:
    """Tap powers, scaled to add up to the gain within the band."""
    some = taps.taps[:: -(-len(taps.taps) // _SNAPSHOTS)]
    power: Real = (np.abs(some) ** 2).astype(np.float64).mean(axis=0)
    if power.any():
        power *= np.mean(np.abs(layout.response_of(some)) ** 2, dtype=np.float64) / power.sum()
    delay = taps.delay_s * layout.sample_rate_hz + np.arange(len(power))
    return Profile(delay, np.full(len(power), taps.doppler), power)


def place_windows(
    senders: Sequence[tuple[int, Profile]], layout: Layout, symbols: Index, length: int
) -> Index:
    """For each symbol the window that loses least of all echoes, within `length` samples.

    Each sender comes with the sample at which its profile's t = 0 lies.
    """
    sent = symbols * layout.symbol_samples
    begins = np.concatenate([offset + echoes.arrival(sent) for offset, echoes in senders], axis=1)
    power = np.concatenate([echoes.power for _, echoes in senders], dtype=np.float64)
    margin = min(_RINGING, layout.prefix / 2)
    limits = np.concatenate([begins + margin, begins + (layout.prefix - margin)], axis=1)
    return _weighted_medians(limits, limits.argsort(), power, max(0, length - layout.fft_size))


@kernel
def _weighted_medians(values: Real, order: Index, weights: Real, most: int) -> Index:
    """The middle of the range in which each row's weighted distances add up to least.

    An echo loses in proportion to the window's distance from its two limits, plus a constant.
    A row holds all first limits and then all second ones. Results lie from 0 to `most`.
    """
    medians = np.empty(len(values), np.int64)
    half = 0.0
    for weight in weights:
        half += weight
    for row in range(len(values)):
        low = high = values[row, order[row, 0]]
        passed = 0.0
        for k in order[row]:
            if passed < half * (1 - 1e-9):
                low = values[row, k]
            if passed <= half * (1 + 1e-9):
                high = values[row, k]
            passed += weights[k % len(weights)]
        medians[row] = min(max(np.rint((low + high) / 2), 0), most)
    return medians
