"""The linear map from taps that vary within each symbol to what the FFT windows hold.

With time counted from the middle of each window, subcarrier n of symbol s holds

    y[s, n] = sum_u sum_q sum_m K_uq(n - m) H_u[s, q, m] turn_u[s, m] x_u[s, m].

H is the DFT of sender u's taps, of Legendre order q. `turn` and K are those of one path at the
sender's mean delay and Doppler factor, and K spreads each order over the neighbouring subcarriers.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads its FFTs only if the water is dense
from numpy.lib.stride_tricks import as_strided

from uwnet.dsp.phasors import phasors
from uwnet.modems.ofdm import ici
from uwnet.modems.ofdm.estimation.acquisition import Sighting
from uwnet.modems.ofdm.estimation.scattering import tone
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex, Index, Real

_REACH = 24  # subcarriers; 2.5% of the first order's ICI goes farther


class Mixing:
    """For `symbols` whose windows begin at `starts`. Responses H are [sender, symbol, q, place]."""

    def __init__(
        self, layout: Layout, symbols: Index, starts: Index | Real, sightings: Sequence[Sighting]
    ) -> None:
        size, self._count = layout.fft_size, len(layout.bins)
        self._size = scipy.fft.next_fast_len(self._count + _REACH)
        middles, sent = starts + (size - 1) / 2, symbols * layout.symbol_samples + layout.prefix
        dopplers = np.array([one.doppler for one in sightings])[:, None]
        into = np.array([middles - one.arrival_of(sent) for one in sightings]) * (1 + dopplers)
        carrier = dopplers * layout.carrier_bins * (middles - middles.mean())
        self.turns = phasors((into[..., None] * layout.bins + carrier[..., None]) / size)
        self.centring = phasors(layout.bins * (size - 1) / (2 * size))
        # The shift grows across the band, which moves a little of order 0 into order 1.
        self._slant = (2j * np.pi / 12**0.5 * dopplers * layout.bins)[:, None].astype(np.complex64)
        away = np.arange(-_REACH, _REACH + 1)
        shifts = dopplers * layout.carrier_bins - away
        self._kernels = np.array([tone(own) for own in shifts], np.complex64)
        wrapped = np.zeros((len(sightings), 1, self._kernels.shape[1], self._size), np.complex64)
        wrapped[:, 0, :, away] = self._kernels.transpose(2, 0, 1)
        self._spectra = scipy.fft.fft(wrapped)
        self._power_spectra = scipy.fft.rfft(np.abs(wrapped) ** 2)

    def forward(self, responses: Complex, symbols: Complex) -> Complex:
        """y [symbol, place], from the `symbols` [sender, symbol, place] times their turns."""
        sent = np.zeros((*responses.shape[:3], self._size), np.complex64)
        np.multiply(responses, symbols[:, :, None], out=sent[..., : self._count])
        sent[:, :, 1, : self._count] += self._slant * sent[:, :, 0, : self._count]
        spectra = scipy.fft.fft(sent, overwrite_x=True)
        spectra *= self._spectra
        return scipy.fft.ifft(spectra.sum(axis=(0, 2)), overwrite_x=True)[:, : self._count]

    def adjoint(self, y: Complex, symbols: Complex) -> Complex:
        spectra = scipy.fft.fft(y, self._size)[:, None] * self._spectra.conj()
        gathered = scipy.fft.ifft(spectra, overwrite_x=True)[..., : self._count]
        gathered[:, :, 0] -= self._slant * gathered[:, :, 1]
        return gathered * symbols.conj()[:, :, None]

    def spread(self, powers: Real) -> Real:
        """Where independent powers [sender, symbol, q or 1, place] land, each order by itself."""
        spectra = scipy.fft.rfft(powers, self._size) * self._power_spectra
        return np.maximum(scipy.fft.irfft(spectra, self._size)[..., : self._count], 0)

    def coupling(self, u: int, response: Complex, width: int) -> ici.Coupling:
        """`width` diagonals to each side of one sender's channel matrices."""
        turned = response * self.turns[u, :, None]
        turned[:, 1] += self._slant[u] * turned[:, 0]
        kernels = np.pad(self._kernels[u], ((0, 0), (width, width)))
        kernels = kernels[:, _REACH : _REACH + 2 * width + 1][:, ::-1]
        columns = np.zeros((len(turned), self._count + 2 * width, 2 * width + 1), np.complex64)
        columns[:, width : width + self._count] = turned.transpose(0, 2, 1) @ kernels.copy()
        symbol, row, step = columns.strides
        shape = (len(turned), self._count, 2 * width + 1)
        band = as_strided(columns, shape, (symbol, row, row + step)).copy()
        beyond = np.sum(np.abs(self._kernels[u]) ** 2, axis=1) - np.sum(
            np.abs(kernels) ** 2, axis=1
        )
        outside = np.mean(np.abs(turned) ** 2, axis=2) @ np.maximum(beyond, 0)
        return ici.Coupling(band, np.repeat(outside[:, None], self._count, axis=1))
