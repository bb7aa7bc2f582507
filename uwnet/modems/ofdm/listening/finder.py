"""Finds announcements and reads their headers.

A correlation with the sweep is cheap, and says where to look. Only there are the pilots correlated
over all delays and Doppler factors. The paths that stand out become the fingers of a rake, whose
output is compared with every word of the header's code.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from uwnet.config.receiver import ReceiverSettings
from uwnet.dsp.ambiguity import Ambiguity
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.estimation.receiver import SOUND_SPEED_MPS
from uwnet.modems.ofdm.listening.announcement import Announcement, Header
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import kernel

CHUNK = 64
"""Samples. The finder takes stretches that are multiples of this."""
_WIDEST_SHIFT = 32  # subcarriers; bounds the work where the carrier is very high
_NEEDLESS_LOOKS = 2e-3  # the share of stretches of noise that may pass the sweep's test
_IMPULSE = 9.0  # times the mean power about it
_WHITENING_BINS = 16
_BOX_CELLS = 16  # resolvable delays whose power is added, for paths too many and weak to stand out
_BOX_VARIANCE = 2  # over that in white noise: interference with a Rayleigh spectrum doubles it
_FINGERS = 48
_LONE_FINGER, _FINGER_IN_BOX, _FULL_BOX = 8.5, 3.0, 2.6  # powers over the noise
_FINGER_SHIFTS = 5  # subcarriers about the strongest path
_SLOW_SHIFTS = 4  # subcarriers of Doppler shift that the first search spans on each side
_FINE = 4  # points of a sample, of which a finger takes the nearest
_GUESSES = 2  # for each word; they also part two headers that come at once
_SURE = 4.3  # mean score of a header's words in deviations; the best in noise has about 3.5


@dataclass(frozen=True)
class Sighted:
    """An announcement. Its start and Doppler factor are means over the paths."""

    start: float
    doppler: float
    headers: tuple[Header, ...]  # none if it could not be read


class Finder:
    def __init__(self, announcement: Announcement, settings: ReceiverSettings) -> None:
        self._announcement, layout = announcement, announcement.layout
        self._layout, step = layout, layout.symbol_samples
        self.doppler = min(
            settings.max_speed_mps / SOUND_SPEED_MPS, _WIDEST_SHIFT / layout.carrier_bins
        )
        known = ofdm.modulate(announcement.known, layout)
        self._half_band = (
            len(layout.bins) / 2 + self.doppler * layout.carrier_bins
        ) / layout.fft_size

        self.stretch = _fast(step + layout.fft_size)
        """Samples that `sweep` takes, to test the first `symbol_samples` as a sweep's start."""
        self._bins = _band(self.stretch, self._half_band)
        sweep = known[layout.prefix : step]
        self._sweep = scipy.fft.fft(sweep, self.stretch)[self._bins].conj()
        self._sweep /= np.linalg.norm(self._sweep)
        self._lags = scipy.fft.next_fast_len(2 * len(self._bins))
        self._sweep_limits = _limits(self._lags * step / self.stretch, _NEEDLESS_LOOKS)

        self.reach = announcement.reach
        self.span = _fast(2 * (step + self.reach))
        """Samples that `read` takes, with the pilots in their middle."""
        top_bins = layout.carrier_bins + len(layout.bins) / 2
        apart = layout.fft_size / (4 * step * top_bins)  # half a cycle over the pilots
        rows = math.ceil((self.doppler + 2 / layout.carrier_bins) / apart)
        self._dopplers = np.arange(-rows, rows + 1) * apart
        self._near_rows = math.ceil(_FINGER_SHIFTS / layout.carrier_bins / apart)
        self._slow = self._dopplers[np.abs(self._dopplers) <= _SLOW_SHIFTS / layout.carrier_bins]
        self._ambiguity = Ambiguity(
            layout.band, reach=self.reach, length=2 * step, doppler=self._dopplers[-1]
        )
        self._pilots = self._ambiguity.matched(known[step:] / np.linalg.norm(known[step:]))
        self._pilot_waveform = known[step:]
        half = int(self.reach / self._ambiguity.step)
        self._columns = np.arange(-half, half + 1)
        self._limits = _limits(len(self._dopplers) * len(self._columns), settings.false_alarm_rate)

    def sweep(self, samples: Complex) -> tuple[int, float] | None:
        """Where in a `stretch` an announcement may start, which can be a prefix before it, and
        the strength of its sweep."""
        spectrum = _flat_spectrum(samples, self._bins)
        cells = scipy.fft.ifft(spectrum * self._sweep, self._lags, norm="forward")
        count = self._lags * self._layout.symbol_samples // self.stretch
        strength, column = _strongest(cells, count, *self._sweep_limits)
        start = column * self.stretch // self._lags - self._layout.prefix
        return (start, strength) if strength > 1 else None

    def read(self, samples: Complex) -> Sighted | None:
        """The announcement whose pilots lie within `reach` of the middle of a `span`."""
        bins, spectrum = _band(self.span, self._half_band), np.zeros(self.span, np.complex64)
        spectrum[bins] = _flat_spectrum(samples, bins)
        flat = scipy.fft.ifft(spectrum, norm="ortho")
        received = self._ambiguity.received(flat, self.span // 2, self._dopplers)
        if len(self._slow) < len(self._dopplers) / 2:  # most senders are slow, so try that first
            sighted = self._search(received, spectrum[bins], bins, self._slow)
            if sighted and sighted.headers and abs(sighted.doppler) < self._slow[-1] / 3:
                return sighted
        return self._search(received, spectrum[bins], bins, self._dopplers)

    def _search(self, received: Real, spectrum: Complex, bins: Index, grid: Real) -> Sighted | None:
        ambiguity, middle = self._ambiguity, self.span // 2
        power = ambiguity.power(received, self._pilots, grid, len(self._columns) // 2)
        strength, rows, columns, powers = _fingers(power, self._near_rows, *self._limits)
        if not len(rows):
            return None
        dopplers = grid[rows]
        arrivals = middle + self._columns[columns] * ambiguity.step / (1 + dopplers)
        headers = self._headers(spectrum, bins, arrivals, dopplers, powers)
        if not headers and strength <= 1:
            return None
        arrival, doppler = np.average([arrivals, dopplers], axis=1, weights=powers**2)
        start = arrival - 2 * self._layout.symbol_samples / (1 + doppler)
        return Sighted(float(start), float(doppler), headers)

    def _headers(
        self, spectrum: Complex, bins: Index, arrivals: Real, dopplers: Real, powers: Real
    ) -> tuple[Header, ...]:
        layout, announcement = self._layout, self._announcement
        wide = np.zeros(_FINE * self.span, np.complex64)
        wide[bins] = spectrum
        carrier = 2 * math.pi * layout.carrier_hz / layout.sample_rate_hz
        fine = scipy.fft.ifft(wide, overwrite_x=True)
        trust = powers / (powers + _FINGER_IN_BOX)
        raked = _rake(fine, self._pilot_waveform, arrivals, dopplers, trust, carrier).reshape(2, -1)
        bodies = raked[:, layout.prefix :]
        bodies[:, layout.fft_size - layout.prefix :] += raked[:, : layout.prefix]
        grid = scipy.fft.fft(bodies)[:, layout.bins].ravel()
        places = announcement.chips
        chips = (grid[places - len(layout.bins)] * announcement.phases[places].conj()).real
        chips /= np.linalg.norm(chips, axis=1, keepdims=True) + 1e-30
        scores = chips @ announcement.codebook.T
        guesses = np.argpartition(-scores, _GUESSES)[:, :_GUESSES].tolist()
        found = [
            (scores[range(len(words)), words], header)
            for words in itertools.product(*guesses)
            if (header := Header.of(words))
        ]
        found.sort(key=lambda one: -one[0].sum())
        # A second header shares words with the first by chance, so each of its words must be sure.
        return tuple(
            h for k, (own, h) in enumerate(found) if (own.min() if k else own.mean()) > _SURE
        )


def _fast(length: int) -> int:
    return CHUNK * int(scipy.fft.next_fast_len(-(-length // CHUNK), real=True))


def _band(size: int, half: float) -> Index:
    edge = min(_WHITENING_BINS * math.ceil(half * size / _WHITENING_BINS), size // 2)
    return np.arange(-edge, edge)


def _limits(cells: float, false_alarm_rate: float) -> tuple[float, float]:
    """The power of one cell, and the mean power of a box, that noise passes so seldom."""
    chance, shape = false_alarm_rate / (2 * cells), _BOX_CELLS / _BOX_VARIANCE
    return -math.log(chance), float(gammainccinv(shape, chance * _BOX_CELLS / 2)) / shape


def _flat_spectrum(samples: Complex, bins: Index) -> Complex:
    """Without impulses, and with unit power at every time and then at every frequency."""
    return _whitened(scipy.fft.fft(_levelled(samples), overwrite_x=True)[bins])


@kernel
def _levelled(samples: Complex) -> Complex:
    out = np.empty(len(samples), np.complex64)
    for first in range(0, len(samples), CHUNK):
        part, size, power = samples[first : first + CHUNK], 0.0, 1e-60
        for x in part:
            size += math.sqrt(np.float64(x.real) ** 2 + np.float64(x.imag) ** 2) / CHUNK
        most = _IMPULSE * size**2
        for x in part:
            power += min(np.float64(x.real) ** 2 + np.float64(x.imag) ** 2, most)
        for k, x in enumerate(part):
            own = np.float64(x.real) ** 2 + np.float64(x.imag) ** 2
            out[first + k] = x * math.sqrt((most / own if own > most else 1.0) / power)
    return out


@kernel
def _whitened(spectrum: Complex) -> Complex:
    for first in range(0, len(spectrum), _WHITENING_BINS):
        part, power = spectrum[first : first + _WHITENING_BINS], 1e-30
        for x in part:
            power += (x.real**2 + x.imag**2) / _WHITENING_BINS
        part *= np.float32(power**-0.5)
    return spectrum


@kernel
def _boxes(power: Real) -> Real:
    """The mean about each column. There are two columns for each resolvable delay."""
    sums, boxes = np.cumsum(power), np.empty(len(power), np.float32)
    for k in range(len(power)):
        last, first = min(k + _BOX_CELLS, len(power) - 1), k - _BOX_CELLS
        boxes[k] = (sums[last] - (sums[first] if first >= 0 else 0)) / (2 * _BOX_CELLS)
    return boxes


@kernel
def _strongest(cells: Complex, count: int, lone: float, box: float) -> tuple[float, int]:
    """Among the first `count` cells: by what factor the best passes its limit, and which it is."""
    power = cells.real**2 + cells.imag**2
    strength = np.maximum(power / lone, (_boxes(power) - 1) / (box - 1))[:count]
    return strength.max(), int(strength.argmax())


@kernel
def _fingers(power: Real, near: int, lone: float, box: float) -> tuple[float, Index, Index, Real]:
    """The strength of a map [Doppler, delay], and the rows, columns and powers of its paths."""
    boxes = np.empty_like(power)
    for row in range(len(power)):
        boxes[row] = _boxes(power[row])
    strengths = np.maximum(power / lone, (boxes - 1) / (box - 1))
    centre, width = int(strengths.argmax()) // power.shape[1], power.shape[1]
    peaks = np.zeros(power.size, np.int64)
    count = 0
    for row in range(max(centre - near, 1), min(centre + near + 1, len(power) - 1)):
        for k in range(1, width - 1):
            least = _FINGER_IN_BOX if boxes[row, k] > _FULL_BOX else _LONE_FINGER
            if (
                power[row, k] > least
                and power[row, k] >= power[row - 1 : row + 2, k - 1 : k + 2].max()
            ):
                peaks[count] = row * width + k
                count += 1
    flat = power.ravel()
    best = peaks[:count][np.argsort(-flat[peaks[:count]])[:_FINGERS]]
    return strengths.max(), best // width, best % width, flat[best]


@kernel
def _rake(
    fine: Complex, pilots: Complex, arrivals: Real, dopplers: Real, trust: Real, carrier: float
) -> Complex:
    """Undo each path's delay and Doppler, and add them up, each by its gain on the pilots."""
    out, one = np.zeros(len(pilots), np.complex64), np.empty(len(pilots), np.complex64)
    for p in range(len(arrivals)):
        rate = 1 / (1 + dopplers[p])
        phasor, turn, gain = 1 + 0j, np.exp(-1j * carrier * dopplers[p] * rate), 0j
        first = arrivals[p] - len(pilots) // 2 * rate
        for n in range(len(pilots)):
            place = int(_FINE * (first + n * rate) + 0.5)
            one[n] = fine[place] * phasor if 0 <= place < len(fine) else 0
            gain += one[n] * pilots[n].conjugate()
            phasor *= turn
        weight = np.complex64(trust[p] * gain.conjugate())
        for n in range(len(pilots)):
            out[n] += weight * one[n]
    return out
