"""Sparse water: a block's channel matrices and noise, from the paths that the pursuit finds."""

from functools import lru_cache

import numpy as np

from uwnet.modems.ofdm import ici
from uwnet.modems.ofdm.demodulation import Placement, Spectra, transform
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.fit import Beliefs, Fit, noise_levels
from uwnet.modems.ofdm.estimation.pursuit import Pursuit
from uwnet.modems.ofdm.estimation.replica import Replica
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.support.arrays import Complex, Real
from uwnet.support.responses import Paths

_PICKED = (
    10.0  # the noise, in subcarriers' worth, that a path hides because it was the best of many
)


class Sparse:
    """The paths of an `earlier` block are tried before any are searched for."""

    def __init__(
        self,
        frame: FrameFormat,
        acquirer: Acquirer,
        samples: Complex,
        symbols: range,
        sightings: dict[int, Sighting],
        earlier: Pursuit | None,
    ) -> None:
        self._frame, self._samples, self._symbols = frame, samples, symbols
        self._names, self._earlier = list(sightings), earlier
        self.pursuit = Pursuit(samples, frame.layout, acquirer, symbols, sightings)
        self.sighting, self.paths = self.pursuit.sighting, self.pursuit.paths

    def fit(self, beliefs: Beliefs, band: int) -> Fit:
        frame, symbols = self._frame, self._symbols
        replicas = {
            name: Replica(grid, frame.layout) if beliefs.learnt else _known(frame, name, symbols)
            for name, grid in zip(self._names, beliefs.means, strict=True)
        }
        self.pursuit.fit(replicas, self._earlier)
        self._beliefs, self._earlier = beliefs, None
        return self.seen_in(band)

    def seen_in(self, band: int) -> Fit:
        beliefs, links = self._beliefs, [Placement(u, 0, self._some_paths(u)) for u in self._names]
        spectra = transform(self._frame, self._samples, links, np.array(self._symbols), band)
        power, expected = unexplained(spectra, beliefs.means, beliefs.variances)
        noise, noise_power = noise_levels(power, expected)
        # A fit hides as much noise as its errors then add. A path has two complex unknowns.
        counts = [max(len(self.paths(name).gain), 1) for name in self._names]
        energies = [np.vdot(means, means).real for means in beliefs.means]
        share = float(np.divide(counts, energies).sum())
        misfit = float(power[beliefs.known].mean()) * (1 + _PICKED * share)
        return Fit(spectra, noise * (1 + 4 * share), noise_power, misfit)

    def _some_paths(self, name: int) -> Paths:
        """The estimate, or one faint path at the sighting if no path stood out of the noise."""
        paths = self.paths(name)
        if len(paths.gain):
            return paths
        sighting = self.sighting(name)
        delay = (1 + sighting.doppler) * sighting.arrival_of(0)
        delay_s = delay / self._frame.layout.sample_rate_hz
        return Paths(np.full(1, 1e-9 + 0j), np.full(1, delay_s), np.full(1, sighting.doppler))


@lru_cache(maxsize=16)
def _known(frame: FrameFormat, sender: int, symbols: range) -> Replica:
    """Of the training and the pilots alone, with which every reception begins."""
    return Replica(frame.known_grid(sender)[symbols.start : symbols.stop], frame.layout)


def unexplained(spectra: Spectra, means: Complex, variances: Real) -> tuple[Real, Real]:
    """The power [symbol, place] that the channels and the senders' mean symbols leave, and how
    much of it the symbols' variances and the ICI outside the band should make."""
    left, expected = spectra.y.copy(), np.zeros(spectra.y.shape, np.float32)
    for coupling, mean, variance in zip(spectra.couplings.values(), means, variances, strict=True):
        left -= ici.apply(coupling.band, mean)
        expected += ici.apply_power(coupling.band, variance) + coupling.outside
    return left.real**2 + left.imag**2, expected
