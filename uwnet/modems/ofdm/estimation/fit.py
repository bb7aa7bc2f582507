"""What both channel estimators are given and return, and how they measure the noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uwnet.dsp.levels import moving_mean
from uwnet.modems.ofdm.demodulation import Spectra
from uwnet.support.arrays import Complex, Real

_SMOOTHING = 49  # subcarriers over which the noise spectrum is averaged
_DEVIATIONS = 2.0  # by which a symbol must differ from its block to get a level of its own
_LEAST = 0.1  # of the measured power, where subtracting what is expected leaves less


@dataclass(frozen=True)
class Beliefs:
    """What a block's symbols are believed to be, with training, pilots and scrambling."""

    means: Complex  # [sender, symbol, place]
    variances: Real
    known: NDArray[np.bool_]  # [symbol, place]: all but the data
    learnt: bool = True  # whether the means hold anything of the data


@dataclass(frozen=True)
class Fit:
    """A block as one estimator sees it. Powers are per subcarrier."""

    spectra: Spectra
    noise: Real  # [symbol, place]: noise, interference and the estimate's error
    noise_power: float  # the mean of the first two, and of whatever the model does not hold
    misfit: float  # the power by which it would miss a pilot that it had not been given


def noise_levels(power: Real, expected: Real) -> tuple[Real, float]:
    """Noise power [symbol, place] and its mean, from the `power` of what an estimate leaves.

    That holds the noise, interference, echoes that were missed and errors in those that were
    found. It also holds the symbols' own uncertainty, whose `expected` power is taken out.
    Each term counts by the inverse of its variance, so training and decoded symbols count most.
    """
    power = power.astype(np.float64)
    excess = power - expected
    usual = np.maximum(power, expected).mean(axis=1).min() + 1e-30
    spectrum: Real = np.full(power.shape[1], usual)
    change: Real = np.zeros((len(power), 1))
    for _ in range(2):
        weights = (usual / (spectrum + np.maximum(change, 0) + expected)) ** 2
        floor = _LEAST * _across_symbols(power, weights) + 1e-9 * usual
        spectrum = np.maximum(_across_symbols(excess, weights), floor)
        change = _own_levels(excess - spectrum, spectrum + expected)
    return np.maximum(spectrum + change, floor).astype(np.float32), float(spectrum.mean())


def _across_symbols(values: Real, weights: Real) -> Real:
    total = moving_mean((weights * values).sum(axis=0), _SMOOTHING, False)
    return np.maximum(total, 0) / moving_mean(weights.sum(axis=0), _SMOOTHING, False)


def _own_levels(values: Real, deviations: Real) -> Real:
    """Each symbol's mean value [symbol, 1], shrunk to 0 where chance could explain it."""
    weights = 1 / deviations**2
    precision = weights.sum(axis=1, keepdims=True)
    mean = (values * weights).sum(axis=1, keepdims=True) / precision
    return mean * (1 - 1 / np.maximum(mean**2 * precision / _DEVIATIONS**2, 1))
