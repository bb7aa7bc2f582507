"""A block of symbols whose channel is estimated as one, from training and soft symbols."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from uwnet.config.receiver import ReceiverSettings
from uwnet.modems.ofdm.demodulation import data_of, symbols_of
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.fit import Beliefs, Fit
from uwnet.modems.ofdm.estimation.plugged import Plugged
from uwnet.modems.ofdm.estimation.sparse import Sparse
from uwnet.modems.ofdm.estimation.wiener import Wiener
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.plugins import ESTIMATORS
from uwnet.support.arrays import Complex, Real
from uwnet.support.responses import Paths

_FAINTEST = 1e-18  # the power of a sender in whose frame no tap stands out of the noise


@dataclass(frozen=True)
class Estimate:
    """What was learnt of one sender in the first block of its frame."""

    paths: Paths  # t = 0 is the first sample; in dense water, the taps at their RMS gains
    arrival_s: float  # of the frame's start: the mean over the paths, weighted by power
    doppler: float  # the same mean
    power: float  # received energy per data subcarrier
    noise_power: float  # per subcarrier: noise, interference and what the paths do not explain


class Block:
    """Symbols that are estimated together: what is believed of them, and the estimate from that.

    With the estimator `auto` it begins as the `earlier` block did. A first block begins with the
    dense estimator if every symbol has pilots and the Doppler spread allows it, else with paths.
    """

    def __init__(
        self,
        frame: FrameFormat,
        acquirer: Acquirer,
        band: int,
        settings: ReceiverSettings,
        samples: Complex,
        symbols: range,
        sightings: dict[int, Sighting],
        earlier: "Block | None" = None,
    ) -> None:
        self._frame, self._acquirer, self._band, self._samples = frame, acquirer, band, samples
        self.symbols, self.senders, self._sightings = symbols, list(sightings), sightings
        self._settings, estimator = settings, settings.estimator
        self._earlier, self._open = earlier, estimator == "auto"
        self._data = range(*np.searchsorted(frame.data_symbols, [symbols.start, symbols.stop]))
        width = len(frame.layout.data_bins)
        self._slots = np.arange(self._data.start * width, self._data.stop * width)
        self._learnt: tuple[Complex, Real] | None = None  # means and variances [sender, slot]
        self.dense = estimator == "dense"
        if self._open:
            self.dense = earlier.dense if earlier else bool(frame.pilot_period) and self._suits()
        self.update()

    def holds(self, codeword: int) -> bool:
        spanned = symbols_of(self._frame, range(codeword, codeword + 1))
        return spanned.start < self._data.stop and self._data.start < spanned.stop

    def learn(self, codeword: int, means: Complex, variances: Real) -> None:
        """Take a codeword's soft symbols [sender, slot]."""
        if self.holds(codeword):
            places = self._slots - codeword * self._frame.codeword_slots
            own = (places >= 0) & (places < self._frame.codeword_slots)
            if self._learnt is None:
                shape = len(self.senders), len(self._slots)
                self._learnt = np.zeros(shape, np.complex64), np.ones(shape, np.float32)
            for kept, new in zip(self._learnt, (means, variances), strict=True):
                kept[:, own] = new[:, places[own]]

    def update(self) -> None:
        """Estimate channels and noise from what is believed now, and demodulate with them."""
        self._take(self._estimator.fit(self._beliefs(), self._band))

    def reconsider(self) -> bool:
        """Change to the other estimator if that predicts better, and say whether it did."""
        if not self._open or not (self.dense or self._suits()):
            return False
        other = self._sparse if self.dense else self._wiener
        fit = other.fit(self._beliefs(), self._band)
        better = fit.misfit < self._fit.misfit
        if better:
            self.dense = not self.dense
            self._take(fit)
        return better

    def try_paths(self) -> bool:
        """The last resort after the dense estimator has failed on a wide Doppler spread, which many
        paths at their own speeds also show. If it says yes, `update` must follow."""
        if not (self._open and self.dense and self._wiener.wide):
            return False
        self.dense = self._open = False
        return True

    def widen(self, band: int) -> None:
        self._band = band
        self._take(self._estimator.seen_in(band))

    def sightings(self) -> dict[int, Sighting]:
        return {sender: self._estimator.sighting(sender) for sender in self.senders}

    def remainder(self) -> Complex:
        """The samples without what paths explain of the symbols, as far as they are known."""
        if self.dense:
            self._sparse.fit(self._beliefs(), 0)
        return self._sparse.pursuit.remainder(self._samples)

    def estimate(self, sender: int, scale: float) -> Estimate:
        paths, sighting = self._estimator.paths(sender), self._estimator.sighting(sender)
        channel = self.seen.channel[self.senders.index(sender)]
        outside = self.seen.outside[self.senders.index(sender)]
        within = np.vdot(channel, channel).real / outside.size / self._frame.data_share
        # A Wiener estimate is weaker than the channel by its own error, and the profile is not.
        power = np.sum(np.abs(paths.gain) ** 2) if self.dense else within + outside.mean()
        return Estimate(
            Paths(paths.gain * scale, paths.delay_s, paths.doppler),
            arrival_s=sighting.arrival_of(0) / self._frame.layout.sample_rate_hz,
            doppler=sighting.doppler,
            power=max(float(power), _FAINTEST) * scale**2,
            noise_power=self._fit.noise_power * scale**2,
        )

    @property
    def _estimator(self) -> Sparse | Wiener | Plugged:
        if self._settings.estimator not in ESTIMATORS.built_in:
            return self._plugged
        return self._wiener if self.dense else self._sparse

    @cached_property
    def _sparse(self) -> Sparse:
        before = self._earlier
        known = before._sparse.pursuit if before and not before.dense else None
        frame, acquirer = self._frame, self._acquirer
        return Sparse(frame, acquirer, self._samples, self.symbols, self._sightings, known)

    @cached_property
    def _wiener(self) -> Wiener:
        layout = self._frame.layout
        return Wiener(self._samples, layout, self.symbols, self._sightings, self._beliefs())

    @cached_property
    def _plugged(self) -> Plugged:
        return Plugged(self._settings, self._frame.layout, self._sparse, self._beliefs())

    def _suits(self) -> bool:
        return not self._wiener.overspread

    def _take(self, fit: Fit) -> None:
        frame = self._frame
        rows = frame.data_symbols[self._data.start : self._data.stop] - self.symbols.start
        self._fit, self.noise = fit, fit.noise[rows][:, frame.layout.data_places]
        self.seen = data_of(frame, fit.spectra, self._data, self._band)

    def _beliefs(self) -> Beliefs:
        frame, data, learnt = self._frame, self._data, self._learnt
        blank = _blank_beliefs(frame, tuple(self.senders), self.symbols, data)
        if learnt is None:
            return blank
        rows = frame.data_symbols[data.start : data.stop, None] - self.symbols.start
        signs = np.array([frame.scrambler(u)[data.start : data.stop] for u in self.senders])
        means, variances = blank.means.copy(), blank.variances.copy()
        means[:, rows, frame.layout.data_places] += learnt[0].reshape(signs.shape) * signs
        variances[:, rows, frame.layout.data_places] *= learnt[1].reshape(signs.shape)
        return Beliefs(means, variances, blank.known)


@lru_cache(maxsize=32)
def _blank_beliefs(
    frame: FrameFormat, senders: tuple[int, ...], symbols: range, data: range
) -> Beliefs:
    """Before anything is learnt of the `data` symbols among `symbols`. Nobody may change them."""
    rows = frame.data_symbols[data.start : data.stop, None] - symbols.start
    pilots = frame.scrambler(senders[0])[data.start : data.stop] == 0
    slots = np.arange(pilots.size).reshape(pilots.shape) + data.start * pilots.shape[1]
    means = np.array([frame.known_grid(u)[symbols.start : symbols.stop] for u in senders])
    variances, known = np.zeros(means.shape, np.float32), np.ones(means.shape[1:], bool)
    in_use = slots < frame.codewords * frame.codeword_slots
    variances[:, rows, frame.layout.data_places] = in_use & ~pilots
    known[rows, frame.layout.data_places] = pilots
    return Beliefs(means, variances, known, learnt=False)
