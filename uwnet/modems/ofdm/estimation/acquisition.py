"""Frame detection: whether a sender's training is there, when it came and at what Doppler.

Each training symbol is correlated with the flattened samples for every delay and Doppler factor,
and the powers of the K symbols are added. Without the sender, each resolvable cell of that map
follows a Gamma(K) distribution, whatever else is in the water. These tests share the false-alarm
rate: one cell, for a strong path; boxes of cells along the delay, for many weak paths; and those
boxes over several Doppler shifts, for paths at different speeds.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainccinv

from uwnet.dsp.ambiguity import Ambiguity
from uwnet.dsp.levels import power_of
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.estimation.conditioning import Conditioner
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import kernel

_SYMBOLS = 4  # training symbols used, from the start of the frame
_WIDEST_SHIFT = 32  # subcarriers; bounds the work where the carrier is very high
_STRETCH_SYMBOLS = 8  # of arrival times that are searched at once
# Parts of a symbol, by which a box moves, and the boxes' lengths in them. The longest is a quarter.
_BOXES, _PILOTED_BOXES = (16, (4,)), (32, (2, 4, 8))
_BOX_SHIFTS = 5  # subcarriers of Doppler shift in the widest box
_BOX_VARIANCE = 2  # over that in white noise: interference with a Rayleigh spectrum doubles it
_NOTHING = np.zeros(0, np.complex64)


@dataclass(frozen=True)
class Sighting:
    """Where a frame's energy lies: sample `sent` of it arrived at sample `arrival`."""

    sent: float
    arrival: float
    doppler: float
    strength: float  # above the noise, in units of the threshold: a detection has more than 1

    def arrival_of(self, sent: Any) -> Any:
        """When the frame's sample `sent` arrives, or each of an array of them."""
        return self.arrival + (sent - self.sent) / (1 + self.doppler)


class Acquirer:
    """Searches for frames whose mean Doppler factor is within plus and minus `doppler`."""

    def __init__(self, frame: FrameFormat, doppler: float, *, pilots: bool = True) -> None:
        """With `pilots`, the whole first block is correlated if all its symbols have many."""
        self._frame, layout = frame, frame.layout
        self.doppler = min(doppler, _WIDEST_SHIFT / layout.carrier_bins)
        self.conditioner = Conditioner(layout, self.doppler)
        # Half a subcarrier, or less where the band is so wide that the drift in delay counts.
        self._rows_per_shift = math.ceil(2 * max(1, 4 * len(layout.bins) / layout.carrier_bins))
        step = 1 / (self._rows_per_shift * layout.carrier_bins)
        rows = max(math.ceil(self.doppler / step), _BOX_SHIFTS // 2 * self._rows_per_shift)
        self._dopplers = np.arange(-rows, rows + 1) * step
        self._symbols = frame.training_symbols[:_SYMBOLS]
        if pilots and frame.pilot_period:
            self._symbols = np.array(frame.block_symbols[0])
        middles = self._symbols * layout.symbol_samples + layout.prefix + layout.fft_size // 2
        self._middles, self._pivot = middles, float(middles.mean())
        self._matched = lru_cache(maxsize=32)(self._reference)

    def find(
        self, samples: Complex, senders: Sequence[int], starts: range, false_alarm_rate: float
    ) -> dict[int, Sighting]:
        """The strongest sighting of each sender that is detected to begin within `starts`."""
        best: dict[int, Sighting] = {}
        for sender, sighting in self.scan(samples, senders, starts, false_alarm_rate):
            if sender not in best or sighting.strength > best[sender].strength:
                best[sender] = sighting
        return best

    def scan(
        self, samples: Complex, senders: Sequence[int], starts: range, false_alarm_rate: float
    ) -> Iterator[tuple[int, Sighting]]:
        """Detections, at most one for each sender in each stretch shorter than a frame.

        The powers of samples [hydrophone, time] are added, and their noise taken as independent.
        """
        frame, (first, *further) = self._frame, np.atleast_2d(samples)
        longest = min(_STRETCH_SYMBOLS, frame.symbols) * frame.layout.symbol_samples
        count = math.ceil(len(starts) / longest)
        half = math.ceil(len(starts) / count / 2)
        for centre in range(starts.start + half, starts.stop + half, 2 * half):
            step, maps = self._maps(first, senders, centre, half)
            for one in further:
                maps += self._maps(one, senders, centre, half)[1]
            for sender, power in zip(senders, maps, strict=True):
                strength, row, column = self._test(
                    power, false_alarm_rate / count, 1 + len(further)
                )
                if strength > 1:
                    doppler = float(self._dopplers[row])
                    lag = (column - power.shape[1] // 2) * step / (1 + doppler)
                    arrival = centre + self._pivot + lag
                    yield sender, Sighting(self._pivot, arrival, doppler, strength)

    def _maps(
        self, samples: Complex, senders: Sequence[int], centre: int, half: int
    ) -> tuple[float, Real]:
        """The lag step, and power [sender, Doppler, lag] for frames within `half` of `centre`."""
        layout, dopplers = self._frame.layout, self._dopplers
        size = layout.fft_size
        half = max(half, size // 4)
        drift = np.outer(self._middles - self._pivot, dopplers)
        reach = half + math.ceil(np.abs(drift).max()) + 8
        first = centre + int(self._middles[0]) - reach - size
        span = int(np.ptp(self._middles)) + 2 * (reach + size)
        low, high = max(first, 0), max(min(first + span, len(samples)), 0)
        flat = self.conditioner.flattened(samples[low:high]) if low < high else _NOTHING
        energy = np.zeros(len(flat) + 1)
        np.cumsum(power_of(flat), dtype=np.float64, out=energy[1:])
        ambiguity = self._ambiguity(reach)
        step = ambiguity.step
        maps = np.zeros((len(senders), len(dopplers), 2 * int(half / step)), np.float32)
        for symbol, middle, moved in zip(self._symbols, self._middles, drift, strict=True):
            at, shifts = centre + int(middle) - low, np.rint(-moved / step).astype(np.int64)
            received = ambiguity.received(flat, at, dopplers)
            lags = maps.shape[2] // 2 + int(abs(shifts).max())
            gains = _gains(energy, at, step, lags, size, self.conditioner.share)
            for sender, total in zip(senders, maps, strict=True):
                matched = self._matched(sender, int(symbol), reach)
                _add_power(ambiguity.power(received, matched, dopplers, lags), gains, shifts, total)
        # Flattening leaves fine structure, such as another sender's nulls, which lifts whole rows.
        maps *= 1 / np.maximum(maps.mean(axis=2, keepdims=True) / len(self._symbols), 1)
        return step, maps

    def _ambiguity(self, reach: int) -> Ambiguity:
        layout = self._frame.layout
        return Ambiguity(layout.band, reach=reach, length=layout.fft_size, doppler=self.doppler)

    def _reference(self, sender: int, symbol: int, reach: int) -> Real:
        grid, layout = self._frame.known_grid(sender)[symbol : symbol + 1], self._frame.layout
        body = ofdm.modulate(grid / np.linalg.norm(grid), layout)[layout.prefix :]
        return self._ambiguity(reach).matched(body)

    def _test(self, power: Real, false_alarm_rate: float, added: int) -> tuple[float, int, int]:
        """The strength, row and column of the test that passes its threshold by most."""
        count, lengths = _PILOTED_BOXES if self._frame.pilot_period else _BOXES
        part = len(self._frame.layout.bins) // count  # resolvable cells
        parts, apart = power.shape[1] // (2 * part), self._rows_per_shift
        sums = power[:, : 2 * part * parts : 2].reshape(len(power), parts, part).sum(axis=2)
        rows = len(power) - (_BOX_SHIFTS - 1) * apart
        tests: list[tuple[Any, int, int, int, int]] = [(power, 1, 0, 1, 0)]
        results = []
        for length in lengths:
            boxes: Any = sum(sums[:, k : parts - length + 1 + k] for k in range(length))
            cells = length * part
            wide = sum(boxes[k * apart :][:rows] for k in range(_BOX_SHIFTS))
            tests.append((boxes, cells, 0, 2 * part, cells))
            tests.append((wide, cells * _BOX_SHIFTS, _BOX_SHIFTS // 2 * apart, 2 * part, cells))
        for values, cells, row_offset, stride, column_offset in tests:
            mean = cells * len(self._symbols) * added
            scale = 1 if cells == 1 else _BOX_VARIANCE
            chance = false_alarm_rate / (len(tests) * values.size)
            threshold = scale * gammainccinv(mean / scale, chance)
            row, column = divmod(int(values.argmax()), values.shape[1])
            strength = float((values[row, column] - mean) / (threshold - mean))
            results.append((strength, row + row_offset, column * stride + column_offset))
        return max(results)


@kernel
def _gains(energy: Real, middle: int, step: float, lags: int, size: int, share: float) -> Real:
    """What brings the windows of `size` at so many `lags` on either side of `middle` down to unit
    power, from the cumulated `energy`."""
    gains, last = np.empty(2 * lags + 1, np.float32), len(energy) - 1
    for k in range(len(gains)):
        start = int(np.rint(middle + (k - lags) * step - size / 2))
        before, after = min(max(start, 0), last), min(max(start + size, 0), last)
        within = energy[np.uint64(after)] - energy[np.uint64(before)]
        gains[k] = size * share / max(within, size * share)
    return gains


@kernel
def _add_power(power: Real, gains: Real, shifts: Index, total: Real) -> None:
    """Add gains times `power` to `total`, each row moved by its shift. Lag 0 is in the middle."""
    for row in range(len(total)):
        first = np.uint64(len(gains) // 2 - total.shape[1] // 2 + shifts[row])
        for k in range(np.uint64(total.shape[1])):
            total[row, k] += gains[first + k] * power[row, first + k]
