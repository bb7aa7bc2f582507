"""Takes a frame that has been decoded out of the samples, so that weaker ones come to light."""

import numpy as np

from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.pursuit import Pursuit
from uwnet.modems.ofdm.estimation.replica import Replica
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.support.arrays import Complex

_SYMBOLS = 6  # that share one set of paths, at most


def cancelled(
    samples: Complex, sent: Complex, frame: FrameFormat, *, start: float, doppler: float
) -> Complex:
    """One hydrophone's `samples` without the echoes of the OFDM symbols `sent`."""
    layout, scale = frame.layout, float(np.abs(samples).max())
    if not scale:
        return samples
    grid = ofdm.demodulate(sent, np.arange(layout.prefix, len(sent), layout.symbol_samples), layout)
    acquirer, sighting = Acquirer(frame, abs(doppler)), Sighting(0, start, doppler, 1)
    left, pursuit = samples / np.float32(scale), None
    for rows in np.array_split(np.arange(len(grid)), -(-len(grid) // _SYMBOLS)):
        symbols, earlier = range(rows[0], rows[-1] + 1), pursuit
        pursuit = Pursuit(left, layout, acquirer, symbols, {0: sighting})
        pursuit.fit({0: Replica(grid[rows], layout)}, earlier)
        left, sighting = pursuit.remainder(left), pursuit.sighting(0)
    return left * np.float32(scale) * (samples != 0)
