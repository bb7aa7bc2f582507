"""A sender's waveform, as far as it is known, and the fitting of single paths to samples.

A path is a row (Re g, Im g, t, a) and stands for y(n) = g x((1 + a) (n - t)) exp(j w a (n - t)),
as in `ambiguity`. Samples are kept as [real or imaginary part, n] and weighted in chunks of CHUNK.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwnet.dsp import fourier
from uwnet.dsp.ambiguity import Ambiguity
from uwnet.dsp.levels import power_of
from uwnet.dsp.phasors import phasor
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex, Index, Real, excerpt
from uwnet.support.jit import inline, kernel
from uwnet.support.lanes import WIDE, load, splat, store, total
from uwnet.support.pairs import PAIR, paired, parts, power, times, times_conjugate

CHUNK = 64
ARRIVAL, DOPPLER = 2, 3  # columns of a path
_PHASES = 4  # of a sample; linear interpolation between them is good to -45 dB
_PAD = 2 * CHUNK
_MIDDLE = (CHUNK - 1) / 2


class Replica:
    """The waveform of a grid of mean symbols, ready to be read at any time scale and delay."""

    def __init__(self, grid: Complex, layout: Layout) -> None:
        self.waveform = ofdm.modulate(grid, layout)
        length = len(self.waveform) + 2 * _PAD
        size = fourier.fast_length(length + 1)
        spectrum = fourier.in_place(excerpt(self.waveform, -_PAD, size))
        moved = fourier.in_place(spectrum * _advances(size), inverse=True)[:, :length]
        table = np.empty((_PHASES + 1, 2, length), np.float32)
        table[:_PHASES, 0], table[:_PHASES, 1] = moved.real, moved.imag
        table[_PHASES] = np.roll(table[0], -1, axis=1)
        sounding = excerpt(self.waveform, -_PAD, (length // CHUNK + 2) * CHUNK) != 0
        chunks = sounding.reshape(-1, CHUNK).any(axis=1)
        bandwidth = 2 * math.pi * len(layout.bins) / layout.fft_size / math.sqrt(12)
        carrier = 2 * math.pi * layout.carrier_hz / layout.sample_rate_hz
        middle = float(_PAD + len(self.waveform) // 2)
        self._model = (
            table.reshape(-1, length),
            chunks[:-1] | chunks[1:],
            middle,
            carrier,
            bandwidth,
        )
        self._energies = np.concatenate([[0], power_of(self.waveform).cumsum(dtype=float)])
        self._matched: dict[tuple[int, ...], Real] = {}

    def matched(self, ambiguity: Ambiguity) -> Real:
        if ambiguity.shape not in self._matched:
            self._matched[ambiguity.shape] = ambiguity.matched(self.waveform)
        return self._matched[ambiguity.shape]

    def energy(self, centre: int, weights: Real) -> float:
        """The weighted energy of the waveform, if its middle is at the sample `centre`."""
        first = len(self.waveform) // 2 - centre
        edges = np.arange(first, first + CHUNK * (len(weights) + 1), CHUNK)
        before = self._energies.take(edges, mode="clip")
        return float((before[1:] - before[:-1]) @ weights)

    def subtract(self, paths: Real, residual: Real) -> None:
        _subtract_all(self._model, paths, residual)

    def fit(self, paths: Real, residual: Real, weights: Real, *, steps: int, least: float) -> Real:
        """Improve each of `paths` in turn, and `residual` with it. Returns those that are left.

        `residual` lacks the paths; new ones have the gain 0. `weights` are inverse noise powers.
        A path is dropped unless its energy over the noise, summed over all samples, is `least`.
        """
        return paths[_fit_all(self._model, paths, residual, weights, steps, least)]


@lru_cache(maxsize=4)
def _advances(size: int) -> Complex:
    """[phase, bin]: the spectra of advances by each fraction of a sample."""
    cycles = np.outer(np.arange(_PHASES) / _PHASES, np.fft.fftfreq(size))
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


Model = tuple[Real, Real, float, float, float]
Where = tuple[Index, Real, Real]
"""One path. For each chunk: the table's column (-1 in silence) times _PHASES plus its phase; and
the fraction of a phase, with the carrier's cosine and sine. Then the same three rows for each
sample of a chunk, from its middle."""


@kernel
def _subtract_all(model: Model, paths: Real, residual: Real) -> None:
    where = _room(residual)
    for p in range(len(paths)):
        _locate(model, paths[p, ARRIVAL], paths[p, DOPPLER], where)
        _add(model[0], where, -complex(paths[p, 0], paths[p, 1]), residual)


@kernel
def _fit_all(
    model: Model, paths: Real, residual: Real, weights: Real, steps: int, least: float
) -> NDArray[np.bool_]:
    """Gauss-Newton steps in gain, arrival and Doppler, each held within the main lobe."""
    carrier, bandwidth = model[3], model[4]
    kept = np.zeros(len(paths), np.bool_)
    where = _room(residual)
    for p in range(len(paths)):
        gain, arrival, doppler = complex(paths[p, 0], paths[p, 1]), paths[p, 2], paths[p, 3]
        _locate(model, arrival, doppler, where)
        for step in range(steps):
            plain, timed, sloped, energy, mean_time, spread = _correlate(
                model[0], where, arrival, weights, gain, residual
            )
            better = gain + plain / energy
            strength = (better.real**2 + better.imag**2) * energy
            kept[p] = strength >= (least if step == steps - 1 else least / 2)
            if not kept[p]:
                break
            if gain != 0:
                late = -(better.conjugate() * sloped).real / (strength * bandwidth)
                late = min(max(late, -0.5), 0.5) / bandwidth
                turn = (better.conjugate() * (timed - mean_time * plain)).imag
                turn = min(max(turn / (strength * spread), -0.5), 0.5) / spread
                better *= np.exp(1j * (carrier * doppler * late - turn * mean_time))
                arrival, doppler = arrival + late, doppler + turn / carrier
                _locate(model, arrival, doppler, where)
            gain = better
            _add(model[0], where, -gain, residual)
        paths[p, 0], paths[p, 1], paths[p, 2], paths[p, 3] = gain.real, gain.imag, arrival, doppler
    return kept


@inline
def _room(samples: Real) -> Where:
    chunks = samples.shape[1] // CHUNK
    return (
        np.empty(chunks, np.int64),
        np.empty((3, chunks), np.float32),
        np.empty((3, CHUNK), np.float32),
    )


@inline
def _locate(model: Model, arrival: float, doppler: float, where: Where) -> None:
    table, sounds, middle, carrier, _ = model
    places, chunks, within = where
    rate = carrier * doppler / (2 * np.pi)
    for i in range(within.shape[1]):
        within[0, i] = _PHASES * doppler * (i - _MIDDLE)
        within[1, i], within[2, i] = phasor(rate * (i - _MIDDLE))
    for c in range(len(places)):
        time = c * CHUNK + _MIDDLE - arrival
        place = _PHASES * (middle + (1 + doppler) * time - _MIDDLE)
        places[c], chunks[0, c] = np.floor(place), place - np.floor(place)
        chunks[1, c], chunks[2, c] = phasor(rate * time)
    end = np.uint64(_PHASES * (table.shape[1] - CHUNK))
    for c in range(len(places)):
        whole = np.uint64(places[c])  # which makes a negative one huge
        if whole >= end or not sounds[whole // np.uint64(_PHASES * CHUNK)]:
            places[c] = -1


@inline
def _pair(rows: Real, row: int, column: int) -> Any:
    return paired(load(rows, (row, column), WIDE), load(rows, (row + 1, column), WIDE))


@inline
def _put(samples: Real, n: int, pair: Any) -> None:
    real, imag = parts(pair)
    store(samples, (0, n), real)
    store(samples, (1, n), imag)


@inline
def _read(planes: Real, place: int, i: int, share: Any) -> tuple[Any, Any]:
    """The waveform from sample i of a chunk on, and its change from one phase to the next."""
    row, column = 2 * (place & (_PHASES - 1)), place // _PHASES + i
    value = _pair(planes, row, column)
    slope = _pair(planes, row + 2, column) - value
    return value + slope * paired(share, share), slope


@inline
def _add(planes: Real, where: Where, gain: complex, samples: Real) -> None:
    places, chunks, within = where
    for c in range(len(places)):
        if places[c] >= 0:
            turn = times(paired(gain.real, gain.imag), paired(chunks[1, c], chunks[2, c]))
            for i in range(0, CHUNK, WIDE):
                x = _read(planes, places[c], i, load(within, (0, i), WIDE) + chunks[0, c])[0]
                added = times(times(x, _pair(within, 1, i)), turn)
                _put(samples, c * CHUNK + i, _pair(samples, 0, c * CHUNK + i) + added)


@inline
def _correlate(
    planes: Real, where: Where, arrival: float, weights: Real, gain: complex, samples: Real
) -> tuple[complex, complex, complex, float, float, float]:
    """Weighted correlations with the path, with it times n - t, and with its slope. Then its
    weighted energy, and the mean and the deviation of n - t under that energy.

    Afterwards the samples have the path, at this `gain`, added.
    """
    places, chunks, within = where
    plain = timed = sloped = zeros = splat(np.float32(0), PAIR)
    energy = moment = square = parts(zeros)[0]
    for c in range(len(places)):
        if places[c] < 0:
            continue
        turn, time = paired(chunks[1, c], chunks[2, c]), c * CHUNK + _MIDDLE - arrival
        own, steep, strength = zeros, zeros, parts(zeros)[0]
        scaled = times(paired(gain.real, gain.imag), turn)
        for i in range(0, CHUNK, WIDE):
            x, slope = _read(planes, places[c], i, load(within, (0, i), WIDE) + chunks[0, c])
            y, carrier = _pair(samples, 0, c * CHUNK + i), _pair(within, 1, i)
            _put(samples, c * CHUNK + i, y + times(times(x, carrier), scaled))
            y = times_conjugate(y, carrier)
            own, steep = own + times_conjugate(y, x), steep + times_conjugate(y, slope)
            strength += power(x)
        own, strength = times_conjugate(own, turn) * weights[c], strength * weights[c]
        plain, timed = plain + own, timed + own * time
        sloped += times_conjugate(steep, turn) * weights[c]
        energy, moment = energy + strength, moment + strength * time
        square += strength * (time * time)
    whole = total(energy) + 1e-30
    mean_time = total(moment) / whole
    spread = math.sqrt(max(total(square) / whole - mean_time**2, 1.0))
    return _summed(plain), _summed(timed), _PHASES * _summed(sloped), whole, mean_time, spread


@inline
def _summed(pair: Any) -> complex:
    real, imag = parts(pair)
    return complex(np.float64(total(real)), np.float64(total(imag)))
