"""The noise that a detector should expect when the channel is an estimate.

What the estimated channel and the mean symbols leave of the samples holds the noise, interference,
paths that were missed and errors in those that were found. It also holds the symbols' own
uncertainty, whose expected power is known and is taken out.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from uwnet.arrays import Complex, Real
from uwnet.modem import ici
from uwnet.receivers.demodulation import Spectra

_SMOOTHING = 49  # subcarriers over which the noise spectrum is averaged
_DEVIATIONS = 2.0  # by which a symbol must differ from its block to get a level of its own
_LEAST = 0.1  # of the measured power, where subtracting what is expected leaves less


def residual_noise(
    spectra: Spectra, means: dict[int, Complex], variances: dict[int, Real]
) -> tuple[Real, float]:
    """Noise power [symbol, place] and its mean, from each sender's soft symbols [symbol, place].

    Each term counts by the inverse of its variance, so training and decoded symbols count most.
    """
    left, expected = spectra.y.copy(), np.zeros(spectra.y.shape, np.float32)
    for sender, coupling in spectra.couplings.items():
        left -= ici.apply(coupling.band, means[sender])
        gains = coupling.band.real**2 + coupling.band.imag**2
        expected += ici.apply(gains, variances[sender]) + coupling.outside
    power = (left.real**2 + left.imag**2).astype(np.float64)
    least = float(power.mean(axis=1).min()) + 1e-30
    excess, weights = power - expected, (least / (least + expected)) ** 2

    def across_symbols(values: Real) -> Real:
        total = uniform_filter1d((weights * values).sum(axis=0), _SMOOTHING)
        return total / uniform_filter1d(weights.sum(axis=0), _SMOOTHING)

    floor = _LEAST * across_symbols(power) + 1e-30
    spectrum = np.maximum(across_symbols(excess), floor)
    weights = 1 / (spectrum + expected) ** 2
    change = (weights * (excess - spectrum)).sum(axis=1) / weights.sum(axis=1)
    doubt = _DEVIATIONS / np.sqrt(weights.sum(axis=1))
    change = np.sign(change) * np.maximum(np.abs(change) - doubt, 0)
    return np.maximum(spectrum + change[:, None], floor), float(spectrum.mean())
