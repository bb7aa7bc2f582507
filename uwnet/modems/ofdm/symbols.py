"""CP-OFDM with a unitary FFT. A grid holds subcarrier values as [symbol, place in the band]."""

from typing import Any

import numpy as np

from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex, Index, excerpt


def modulate(grid: Complex, layout: Layout) -> Complex:
    """The baseband waveform of `grid`, each symbol behind its prefix."""
    spectra = np.zeros((len(grid), layout.fft_size), np.complex64)
    below = -int(layout.bins[0])
    spectra[:, -below:], spectra[:, : len(layout.bins) - below] = grid[:, :below], grid[:, below:]
    symbols: Any = np.empty((len(grid), layout.symbol_samples), np.complex64)
    np.fft.ifft(spectra, norm="ortho", out=symbols[:, layout.prefix :])
    symbols[:, : layout.prefix] = symbols[:, layout.fft_size :]
    return symbols.ravel()


def demodulate(samples: Complex, starts: Index, layout: Layout) -> Complex:
    """The grid seen by FFT windows that begin at the samples `starts`."""
    windows = np.array([excerpt(samples, start, layout.fft_size) for start in starts.tolist()])
    return np.fft.fft(windows, norm="ortho").take(layout.bins, axis=1)
