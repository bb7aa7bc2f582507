"""Sparse delay-Doppler estimation: the paths of overlapping senders in one block of symbols.

Matching pursuit finds paths on a grid in what the known ones leave unexplained, and Newton steps
take each off the grid. The fit is to the samples, so ICI, the prefix and echoes beyond it are all
part of the model. Samples are weighted by the inverse of the power that is left around them, which
discounts uncertain symbols and bursts of interference alike.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from uwnet.dsp.ambiguity import Ambiguity
from uwnet.dsp.levels import moving_mean, power_of
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.replica import ARRIVAL, CHUNK, DOPPLER, Replica
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex, Real, excerpt
from uwnet.support.jit import kernel
from uwnet.support.lanes import WIDE, load, splat, store, total
from uwnet.support.pairs import paired, zipped
from uwnet.support.responses import Paths

MOST_PATHS = 96  # of one sender
# A path's energy over the noise. Noise alone passes the first in about one search of four, and a
# false path costs as much as a missed one of this strength.
_NEW_PATH, _KEPT_PATH = 13.0, 9.0
_SEARCHES = 8  # for each sender, at most
_CANDIDATES = 20  # from one search
_CANDIDATE_RANGE = 1 / 20  # of the strongest; below it lie that path's own sidelobes
_FIRST_SHIFTS, _MORE_SHIFTS = 2.5, 1.5  # subcarriers searched about the sighting, and the paths
_FAR = 2  # times the usual reach in delay: for the second fit, and while paths lie that far
_DOPPLER_STEP = 0.6  # cycles over the block
_LAST_FIND = 0.2  # of the noise and of the known paths: after less, what is left no longer counts
_LEAST_NOISE = 3e-3  # of the received power: weaker paths are not worth finding


@dataclass
class _Sender:
    """One sender's part of the fit. Times are those of the block's middle, in the excerpt."""

    centre: float
    doppler: float
    replica: Replica
    paths: Real
    exhausted_at: float = 0.0  # the weighted energy at which a search last found next to nothing


class Pursuit:
    """The fit to the block of `symbols`, whose frames were seen as in `sightings`."""

    def __init__(
        self,
        samples: Complex,
        layout: Layout,
        acquirer: Acquirer,
        symbols: range,
        sightings: dict[int, Sighting],
    ) -> None:
        self._layout, self._sightings = layout, sightings
        self._length = len(symbols) * layout.symbol_samples
        self._middle = symbols.start * layout.symbol_samples + self._length // 2
        self._near = max(3 * layout.prefix // 2, 3 * layout.fft_size // 8)
        self._fits, far = 0, _FAR * self._near
        self._limit = acquirer.doppler + 2 * _FIRST_SHIFTS / layout.carrier_bins
        span = math.ceil(self._length * (1 + self._limit))
        fastest = max(abs(sighting.doppler) for sighting in sightings.values())
        fastest += _FIRST_SHIFTS / layout.carrier_bins
        self._ambiguity_of = partial(Ambiguity, layout.band, length=span, doppler=fastest)
        centres = [sighting.arrival_of(self._middle) for sighting in sightings.values()]
        self._first = math.floor(min(centres)) - span // 2 - far
        chunks = math.ceil((max(centres) + span // 2 + far - self._first) / CHUNK)
        raw = excerpt(samples, self._first, chunks * CHUNK)
        self._heard = power_of(raw).reshape(chunks, CHUNK).max(axis=1) > 0  # not muted, nor outside
        self._smoothing = layout.fft_size // (2 * CHUNK) | 1
        heard = moving_mean(self._heard.astype(np.float32), self._smoothing, False)
        self._heard_nearby = np.maximum(heard, 0.5 / self._smoothing)
        kept = acquirer.conditioner.in_band(raw)
        self._samples = np.array([kept.real, kept.imag])
        self._shares = self._heard * np.float32(acquirer.conditioner.share)
        self._least_noise = _LEAST_NOISE * float(np.vdot(kept, kept).real) / len(kept) + 1e-30
        self._residual = self._samples.copy()
        self._senders: dict[int, _Sender] = {}
        self._paths: dict[int, Paths] = {}  # of the last fit

    def fit(self, replicas: dict[int, Replica], earlier: "Pursuit | None" = None) -> None:
        """Fit the paths to what is known of each sender's waveform, from the last fit on.

        The paths of an `earlier` block are tried before any are searched for.
        """
        self._residual[:] = self._samples
        self._fits += 1
        self._reach = self._near * (_FAR if self._fits == 2 or self._has_late_paths() else 1)
        self._ambiguity = self._ambiguity_of(reach=self._reach)
        for name, replica in replicas.items():
            sighting = self._sightings[name]
            centre = sighting.arrival_of(self._middle) - self._first
            paths = self._senders[name].paths if name in self._senders else np.zeros((0, 4))
            self._senders[name] = _Sender(centre, sighting.doppler, replica, paths)
            replica.subtract(paths, self._residual)
        if earlier is not None:
            for name, sender in self._senders.items():
                known = earlier._continued(name, self._middle, self._first)
                self._admit(sender, known, self._weights())
        self._polish()
        for _ in range(_SEARCHES):
            found = [self._search(sender) for sender in self._senders.values()]
            if not any(found):
                break
            self._polish()
        self._paths = {name: self._as_paths(name) for name in self._senders}

    def paths(self, name: int) -> Paths:
        """The sender's paths, strongest first. Their t = 0 is the first of all samples."""
        return self._paths[name]

    def _as_paths(self, name: int) -> Paths:
        rows, layout = self._strongest_first(name), self._layout
        arrival, doppler = rows[:, ARRIVAL] + self._first, rows[:, DOPPLER].copy()
        cycles = layout.carrier_hz / layout.sample_rate_hz * (arrival - self._middle)
        gain = (rows[:, 0] + 1j * rows[:, 1]) * np.exp(2j * np.pi * cycles)
        delay_s = ((1 + doppler) * arrival - self._middle) / layout.sample_rate_hz
        return Paths(gain, delay_s, doppler)

    def sighting(self, name: int) -> Sighting:
        """The centre of the sender's energy, from which the next block's search starts."""
        rows, before = self._senders[name].paths, self._sightings[name]
        if not len(rows):
            return before
        power = rows[:, 0] ** 2 + rows[:, 1] ** 2
        arrival, doppler = power @ rows[:, ARRIVAL:] / power.sum()
        return Sighting(self._middle, float(arrival + self._first), float(doppler), before.strength)

    def remainder(self, samples: Complex) -> Complex:
        """`samples` without what the paths explain."""
        explained = self._samples - self._residual
        return samples - excerpt(explained[0] + 1j * explained[1], -self._first, len(samples))

    def _has_late_paths(self) -> bool:
        offsets = (sender.paths[:, ARRIVAL] - sender.centre for sender in self._senders.values())
        return any(np.any(np.abs(own) > self._near) for own in offsets)

    def _weights(self) -> Real:
        """For each chunk, the inverse of the residual's power per subcarrier."""
        power = moving_mean(_chunk_powers(self._residual, self._heard), self._smoothing, False)
        return self._shares / np.maximum(power / self._heard_nearby, self._least_noise)

    def _polish(self) -> None:
        if not any(len(sender.paths) for sender in self._senders.values()):
            return
        for _ in range(2):
            weights = self._weights()
            for sender in self._senders.values():
                sender.paths = sender.replica.fit(
                    sender.paths, self._residual, weights, steps=1, least=_KEPT_PATH
                )

    def _search(self, sender: _Sender) -> bool:
        """Add the paths that stand out of the residual. Says whether there were any."""
        weights = self._weights()
        centre = round(sender.centre)
        energy = sender.replica.energy(centre, weights)
        room = min(MOST_PATHS - len(sender.paths), _CANDIDATES)
        if not room or energy <= 1.2 * sender.exhausted_at:
            return False
        ambiguity, dopplers = self._ambiguity, self._dopplers(sender)
        half = int(self._reach / ambiguity.step)
        received = ambiguity.received(_weighted(self._residual, weights), centre, dopplers)
        cells = ambiguity.power(received, sender.replica.matched(ambiguity), dopplers, half)
        power = cells.max(axis=0)
        least = max(0.75 * _NEW_PATH * energy, _CANDIDATE_RANGE * power.max())
        middle = power[1:-1]
        peaks = 1 + np.flatnonzero((middle > least) & (middle > power[:-2]) & (middle >= power[2:]))
        peaks = peaks[np.argsort(-power[peaks])[:room]]
        new: Real = np.zeros((len(peaks), 4))
        new[:, DOPPLER] = dopplers[cells[:, peaks].argmax(axis=0)]
        new[:, ARRIVAL] = centre + (peaks - half) * ambiguity.step / (1 + new[:, DOPPLER])
        known = (sender.paths[:, :ARRIVAL] ** 2).sum()
        new = self._admit(sender, new, weights)
        found = (new[:, :ARRIVAL] ** 2).sum()
        if energy * found < 2 * _NEW_PATH or found < _LAST_FIND * min(known, 1 / weights.max()):
            sender.exhausted_at = energy
        return len(new) > 0

    def _admit(self, sender: _Sender, candidates: Real, weights: Real) -> Real:
        new = sender.replica.fit(candidates, self._residual, weights, steps=4, least=_NEW_PATH)
        sender.paths = np.concatenate([sender.paths, new])
        return new

    def _strongest_first(self, name: int) -> Real:
        rows = self._senders[name].paths
        return rows[np.argsort(-np.hypot(rows[:, 0], rows[:, 1]))]

    def _continued(self, name: int, middle: int, first: int) -> Real:
        """The paths as candidates for a block with this `middle` and `first` sample."""
        rows = self._strongest_first(name)
        rows[:, :ARRIVAL] = 0
        rows[:, ARRIVAL] += self._first - first + (middle - self._middle) / (1 + rows[:, DOPPLER])
        return rows

    def _dopplers(self, sender: _Sender) -> Real:
        """The grid, which follows the paths found so far."""
        known, shifts = sender.paths[:, DOPPLER], _MORE_SHIFTS
        if not len(known):
            known, shifts = np.array([sender.doppler]), _FIRST_SHIFTS
        layout = self._layout
        margin = shifts / layout.carrier_bins
        low, high = max(known.min() - margin, -self._limit), min(known.max() + margin, self._limit)
        top_bins = layout.carrier_bins + len(layout.bins) / 2
        step = _DOPPLER_STEP * layout.fft_size / (self._length * top_bins)
        return low + step * np.arange(max(1, math.ceil((high - low) / step)))


@kernel
def _chunk_powers(samples: Real, heard: NDArray[np.bool_]) -> Real:
    powers = np.zeros(len(heard), np.float32)
    for c in range(len(heard)):
        squares = splat(np.float32(0), CHUNK)
        for part in range(2 * heard[c]):
            values = load(samples, (part, c * CHUNK), CHUNK)
            squares += values * values
        powers[c] = total(squares) / CHUNK
    return powers


@kernel
def _weighted(samples: Real, weights: Real) -> Complex:
    out = np.empty(samples.size, np.float32)
    for n in range(0, samples.shape[1], WIDE):
        pair = paired(load(samples, (0, n), WIDE), load(samples, (1, n), WIDE))
        store(out, 2 * n, zipped(pair) * weights[n // CHUNK])
    return out.view(np.complex64)
