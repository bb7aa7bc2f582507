"""Dense, fading water: the joint Wiener estimate of all senders' taps in one block of symbols.

Each sender has a tap for every resolvable delay, with the statistics that `scattering` learns.
Conjugate gradients find the exact posterior mean, ICI and the other sender included. Its error is
approximated by taking the taps as independent, each in the noise that all the others' errors add.
Subcarriers are weighted by the inverse of what is unknown on them, so pilots count most at first,
and data as far as the decoder is sure of it.
"""

from dataclasses import replace

import numpy as np
import scipy  # which loads its FFTs only if the water is dense

from uwnet.dsp import resampling
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.demodulation import Spectra, common_doppler, places_spanned
from uwnet.modems.ofdm.estimation import scattering
from uwnet.modems.ofdm.estimation.acquisition import Sighting
from uwnet.modems.ofdm.estimation.fit import Beliefs, Fit, noise_levels
from uwnet.modems.ofdm.estimation.mixing import Mixing
from uwnet.modems.ofdm.estimation.scattering import ORDERS, SPREADS, Scattering
from uwnet.modems.ofdm.layout import Layout
from uwnet.modems.ofdm.windows import Profile, place_windows
from uwnet.support.arrays import Complex, Real
from uwnet.support.responses import Paths

_CENTRINGS = 2  # of the Doppler factors and the windows
_FIRST_ROUNDS = 2  # of learning and filtering; a later fit has one
_ERROR_TURNS = 2  # towards the error that agrees with the noise of the round
_STEPS = 12  # of conjugate gradients in a round, at most
_SETTLED = 0.03  # they end when a step gains less than this share of the estimate's error


class Wiener:
    """The fit to the block of `symbols`, whose frames were seen as in `sightings`."""

    def __init__(
        self,
        samples: Complex,
        layout: Layout,
        symbols: range,
        sightings: dict[int, Sighting],
        beliefs: Beliefs,
    ) -> None:
        self._layout, self._symbols, self._names = layout, np.array(symbols), list(sightings)
        self._stride = layout.symbol_samples / layout.fft_size
        self._common = common_doppler([one.doppler for one in sightings.values()], layout)
        if self._common:
            samples = resampling.undo(samples, self._common, layout.band)
        self._samples = samples
        middle = (symbols.start + symbols.stop) * layout.symbol_samples / 2
        self._sightings = [
            rescaled(replace(one, sent=middle, arrival=one.arrival_of(middle)), 1 + self._common)
            for one in sightings.values()
        ]
        count = len(layout.bins)
        self._delays = np.fft.fftfreq(count, 1 / layout.fft_size)
        self._water: list[Scattering] = []
        self._taps: Complex = np.zeros((len(sightings), len(symbols) * ORDERS, count), np.complex64)
        self._error = np.zeros((len(sightings), len(symbols), ORDERS), np.float32)
        self._centred = [False] * len(sightings)
        self._look(beliefs)

    @property
    def overspread(self) -> bool:
        """Whether a sender's Doppler spread is the widest that is modelled, or likely more."""
        return any(water.spread == len(SPREADS) - 1 for water in self._water)

    @property
    def wide(self) -> bool:
        """Whether it is half of that or more."""
        return any(water.spread >= len(SPREADS) - 3 for water in self._water)

    def _look(self, beliefs: Beliefs) -> None:
        """Centre each sender's Doppler factor and the windows, with all that is heard as noise."""
        seen, precision = self._glance(beliefs)
        self._water = [
            scattering.with_spread(*own, self._stride, len(SPREADS) - 3)
            for own in zip(seen, precision, strict=True)
        ]
        for turn in range(_CENTRINGS):
            moved = [self._centre(u, seen[u], precision[u]) for u in range(len(seen))]
            if turn and not any(moved):
                break
            seen, precision = self._glance(beliefs)
            self._learn(seen, precision, anew=not turn)
        self._rounds, self._seen, self._precision = _FIRST_ROUNDS, seen, precision

    def _glance(self, beliefs: Beliefs) -> tuple[Complex, Real]:
        self._place()
        self._believe(beliefs)
        power = np.mean(_power(self._y), axis=1, keepdims=True)
        power[power == 0] = power.max()  # a gap in the samples is no proof of a silent channel
        self._noise = np.maximum(power, np.median(power) + 1e-20) * np.ones(self._y.shape, "f4")
        self._scaled: Complex = self._y / self._noise
        return self._matched(1 / self._noise)

    def _centre(self, u: int, seen: Complex, precision: Real) -> bool:
        """Move a sender's Doppler factor to its taps' mean, unless that is as good as done."""
        one, water = self._sightings[u], self._water[u]
        shift = scattering.mean_shift(seen, precision, self._stride, water.power)
        if abs(shift) < SPREADS[water.spread] / 2 * self._centred[u]:
            return False
        self._sightings[u] = replace(one, doppler=one.doppler + shift / self._layout.carrier_bins)
        self._centred[u] = True
        return True

    def fit(self, beliefs: Beliefs, band: int) -> Fit:
        """Improve the estimate with these beliefs."""
        self._believe(beliefs)
        for _ in range(self._rounds):
            self._round()
        self._rounds = 1
        return self.seen_in(band)

    def seen_in(self, band: int) -> Fit:
        """Each data symbol is given the channel as estimated without it, or it would confirm
        whatever the decoder believes."""
        own = self._error[..., None] * self._mixing.adjoint(self._scaled, self._sent)
        own *= self._is_data
        responses, width = self._responses(self._taps) - own, places_spanned(self._layout, band)
        couplings = {
            name: self._mixing.coupling(u, responses[u], width)
            for u, name in enumerate(self._names)
        }
        spectra = Spectra(self._symbols, self._y, couplings, self._starts / (1 + self._common))
        error = self._error.sum(axis=(0, 2))[:, None] * np.ones(self._y.shape, np.float32)
        known = ~self._is_data[:, 0]
        misfit = self._left[known].mean() - error[known].mean() + error[~known].mean()
        return Fit(spectra, self._noise + error, float(self._noise.mean()), float(misfit))

    def sighting(self, name: int) -> Sighting:
        """The centre of the sender's energy."""
        u = self._names.index(name)
        one, power = self._sightings[u], self._water[u].power
        late = float(power @ self._delays / power.sum()) if power.any() else 0.0
        return rescaled(replace(one, arrival=one.arrival + late), 1 / (1 + self._common))

    def paths(self, name: int) -> Paths:
        """A path for each tap, at its RMS gain and the sender's mean Doppler factor."""
        u = self._names.index(name)
        one, power = rescaled(self._sightings[u], 1 / (1 + self._common)), self._water[u].power
        taps = np.argsort(-power)[: np.count_nonzero(power)]
        delay = (1 + one.doppler) * one.arrival_of(0) + self._delays[taps]
        delay_s = delay / self._layout.sample_rate_hz
        return Paths(np.sqrt(power[taps]) + 0j, delay_s, np.full(len(taps), one.doppler))

    def _place(self) -> None:
        echoes = []
        for u, one in enumerate(self._sightings):
            power = self._water[u].power if self._water else np.zeros(1)
            taps = np.flatnonzero(power) if power.any() else np.zeros(1, int)
            delay = (1 + one.doppler) * one.arrival_of(0) + self._delays[taps]
            echoes += [(0, Profile(delay, np.full(len(taps), one.doppler), power[taps] + 1e-30))]
        layout = self._layout
        self._starts = place_windows(echoes, layout, self._symbols, len(self._samples))
        self._mixing = Mixing(layout, self._symbols, self._starts, self._sightings)
        self._y = ofdm.demodulate(self._samples, self._starts, layout) * self._mixing.centring

    def _believe(self, beliefs: Beliefs) -> None:
        self._sent, self._variances = beliefs.means * self._mixing.turns, beliefs.variances
        self._is_data = ~beliefs.known[:, None]
        self._energies = self._mixing.spread(_power(self._sent)[:, :, None])

    def _matched(self, weights: Real) -> tuple[Complex, Real]:
        """What the samples say of each tap [sender, row, tap] by itself, and how precisely."""
        precision = self._precisions(weights)
        gathered = self._mixing.adjoint(self._scaled, self._sent).reshape(self._taps.shape)
        seen = scipy.fft.ifft(gathered, norm="forward", overwrite_x=True)
        return seen + precision[..., None] * self._taps, precision

    def _learn(self, seen: Complex, precision: Real, *, anew: bool = False) -> None:
        spreads = [None] * len(seen) if anew else [water.spread for water in self._water]
        self._water = [
            scattering.learn(seen[u], precision[u], self._stride, spread)
            for u, spread in enumerate(spreads)
        ]

    def _round(self) -> None:
        """Learn from the last round's matched filter, filter, and measure what is left."""
        if self._taps.any():
            self._learn(self._seen, self._precision)
        self._error = np.array([water.error() for water in self._water]).reshape(self._error.shape)
        modes = _stacked([water.modes.T for water in self._water])
        variances = _stacked([water.variances() for water in self._water])
        values: Complex = variances * _mixed(modes, self._seen)
        responses = self._responses(_mixed(modes.transpose(0, 2, 1), values))
        unknown = (_power(responses) + self._error[..., None]) * self._variances[:, :, None]
        unknown = self._mixing.spread(unknown).sum(axis=(0, 2))
        left: Complex = self._y - self._mixing.forward(responses, self._sent)
        if not self._taps.any():
            self._noise, _ = noise_levels(_power(left), unknown)
        weights, error = 1 / (self._noise + unknown), self._expect_error(self._noise + unknown)
        values, left = self._solve(modes, values, left, weights)
        self._taps = _mixed(modes.transpose(0, 2, 1), values)
        self._scaled = left * weights
        self._left = _power(left * (1 + error * weights))  # had each been left out of the fit
        self._seen, self._precision = self._matched(1 / (self._noise + unknown + error))
        self._noise, _ = noise_levels(_power(left) * (1 + error * weights), unknown)

    def _expect_error(self, noise: Real) -> Real:
        """What the taps' errors add [symbol, place], which is itself noise to each of them."""
        for turn in range(_ERROR_TURNS + 1):
            error: Real = np.einsum("usqn,usq->sn", self._energies, self._error)
            if turn < _ERROR_TURNS:
                rows = zip(self._water, self._precisions(1 / (noise + error)), strict=True)
                errors = [water.seen_with(own, self._stride).error() for water, own in rows]
                self._error = np.reshape(errors, self._error.shape)
        return error

    def _precisions(self, weights: Real) -> Real:
        return np.einsum("usqn,sn->usq", self._energies, weights).reshape(len(self._taps), -1)

    def _solve(
        self, modes: Real, values: Complex, left: Complex, weights: Real
    ) -> tuple[Complex, Complex]:
        """The posterior mean of the modes' `values` [sender, k, tap], and what it leaves of y."""
        power = np.array([water.power for water in self._water])[:, None]
        stiffness = (power > 0) / np.maximum(power, 1e-30)
        scale = power / (1 + modes**2 @ self._precisions(weights)[..., None] * power)
        unknowns = float(np.sum(1 - scale * stiffness, where=power > 0))
        direction, before = np.zeros_like(values), 1.0
        for _ in range(_STEPS):
            gathered = self._mixing.adjoint(left * weights, self._sent).reshape(self._taps.shape)
            slope = scipy.fft.ifft(_mixed(modes, gathered), norm="forward") - stiffness * values
            steepness = np.vdot(slope, scale * slope).real
            if steepness <= _SETTLED * unknowns:
                break
            direction = scale * slope + steepness / before * direction
            responses = _mixed(modes.transpose(0, 2, 1), scipy.fft.fft(direction))
            change = self._mixing.forward(responses.reshape(*self._error.shape, -1), self._sent)
            bend = np.vdot(change, weights * change) + np.vdot(direction, stiffness * direction)
            step, before = steepness / bend.real, steepness
            values, left = values + step * direction, left - step * change
        return values, left

    def _responses(self, taps: Complex) -> Complex:
        return scipy.fft.fft(taps).reshape(*self._error.shape, -1)


def rescaled(sighting: Sighting, factor: float) -> Sighting:
    """As in samples that are stretched by this factor."""
    doppler = (1 + sighting.doppler) / factor - 1
    return replace(sighting, arrival=sighting.arrival * factor, doppler=doppler)


def _stacked(parts: list[Real]) -> Real:
    """Zeros fill up the rows of the shorter."""
    stack = np.zeros((len(parts), max(map(len, parts)), parts[0].shape[1]), np.float32)
    for rows, part in zip(stack, parts, strict=True):
        rows[: len(part)] = part
    return stack


def _mixed(matrices: Real, values: Complex) -> Complex:
    """A real matrix times a complex one, at half the cost of a complex product."""
    return (matrices @ values.view(np.float32)).view(np.complex64)


def _power(values: Complex) -> Real:
    return values.real**2 + values.imag**2
