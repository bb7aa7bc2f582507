"""The form of an observation on which detectors enumerate hypotheses."""

import numpy as np

from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.detector import LEAST_NOISE, Observation
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import kernel


def whitened(
    seen: Observation, settings: ReceiverSettings, depths: Index
) -> tuple[Complex, Complex]:
    """y [N], and points [N, D + d, state]: what subcarrier n + d adds to y[n] in that state.

    D is the greatest depth. The channel beyond depths[n] counts as noise, or in the literal
    reading not at all. Both results are scaled so that a hypothesis has the likelihood
    2^(-|y - sum of its points|^2).
    """
    if settings.reading == "extrinsic":
        return _whitened(seen.y, seen.channel, seen.noise, seen.alphabet, depths, seen.band)
    assert seen.outside is not None
    parts = seen.channel.view(np.float32)
    least = LEAST_NOISE * (np.einsum("und,und->n", parts, parts) + seen.noise)
    noise = np.maximum(seen.noise - seen.outside.sum(axis=0), least)
    return _whitened(seen.y, seen.channel, noise, seen.alphabet, depths, 0)


@kernel
def _whitened(
    y: Complex, channel: Complex, noise: Real, alphabet: Complex, depths: Index, counted: int
) -> tuple[Complex, Complex]:
    """The diagonals beyond depths[n] and up to `counted` are added to the noise."""
    senders, subcarriers, width = channel.shape
    band, deepest = width // 2, 0
    for depth in depths:
        deepest = max(deepest, depth)
    scaled = np.empty(subcarriers, np.complex64)
    points = np.zeros((subcarriers, 2 * deepest + 1, len(alphabet)), np.complex64)
    for n in range(subcarriers):
        variance = noise[n]
        for u in range(senders):
            for d in range(depths[n] + 1, counted + 1):
                below, above = (
                    channel[u, n, np.uint64(band - d)],
                    channel[u, n, np.uint64(band + d)],
                )
                variance += below.real * below.real + below.imag * below.imag
                variance += above.real * above.real + above.imag * above.imag
        scale = np.float32(1 / np.sqrt(variance * np.log(2.0)))
        scaled[n] = y[n] * scale
        for d in range(max(-depths[n], -n), min(depths[n] + 1, subcarriers - n)):
            for u in range(senders):
                gain = channel[u, n, band + d] * scale
                for state in range(len(alphabet)):
                    points[n, np.uint64(deepest + d), state] += gain * alphabet[state, u]
    return scaled, points
