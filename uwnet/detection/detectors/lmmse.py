"""SM-LMMSE, the paper's linear detector for the superimposed symbols x_A + x_B.

With the priors' means m_u and variances V_u, and S_u = diag(H_u), the paper's equations are

    R = sum_u (H_u V_u H_u^H + S_u (I - V_u) S_u^H) + diag(noise),    C = (sum_u S_u)^H R^-1,
    estimate = C (y - sum_u (H_u - S_u) m_u),
    its mean in a state = diag(C) sum_u S_u x_u,
    its variance = diag(C (R - sum_u S_u S_u^H) C^H).

The factor (sum_u S_u)^H scales all three alike and drops out of the likelihood. R is banded, and
only the same band of R^-1 enters the variance, so the cost is linear in the subcarriers.
"""

import numpy as np

from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.detector import Detector, Observation
from uwnet.detection.detectors.banded import BandSolver, gram, pitch
from uwnet.support.arrays import Complex, Real
from uwnet.support.jit import kernel


class SmLmmse(Detector):
    """Solves with R in real form: the real and imaginary part of each subcarrier side by side."""

    band = 7  # a row of R then fits one step of the solver

    def __init__(self, observation: Observation, settings: ReceiverSettings) -> None:
        super().__init__(observation, settings)
        scale = 1 / np.sqrt(observation.noise)
        self._y = observation.y * scale
        self._channel = observation.channel * scale[:, None]
        self._own = self._channel[:, :, observation.band].astype(complex)
        self._power = np.abs(self._own) ** 2
        self._points = self._own.T @ observation.alphabet.T.astype(complex)
        reach = 4 * observation.band + 1
        self._solver = BandSolver(2 * observation.subcarriers, reach, reach + 1)

    def detect(self, prior: Real) -> Real:
        solver = self._solver
        means = self.observation.alphabet.T.astype(complex) @ prior.T
        variances = np.maximum(1 - means.real**2 - means.imag**2, 0)
        columns, residual = _columns(self._y, self._channel, means, variances)
        diagonal = 1 + (self._power * (1 - variances)).sum(axis=0)
        upper = gram(columns, 2, solver.reach)
        estimate = solver.solve(upper, np.repeat(diagonal, 2), residual.view(np.float64))
        power, literal = self._power.sum(axis=0), self.settings.reading == "literal"
        gain, spread = _gain_and_variance(solver.inverse, solver.reach, power, literal)
        errors = estimate.view(np.complex64)[:, None] - gain[:, None] * self._points
        exponents = (errors.real**2 + errors.imag**2) / -spread[:, None]
        return np.exp(exponents - exponents.max(axis=1, keepdims=True))


@kernel
def _columns(y: Complex, channel: Complex, means: Complex, variances: Real) -> tuple[Real, Complex]:
    """The columns of the real form of H V^(1/2), as `gram` takes them, and y - (H - S) m."""
    senders, subcarriers, width = channel.shape
    band = width // 2
    columns = np.zeros((subcarriers, 2 * senders, pitch(2 * width - 1)), np.float32)
    residual = y.astype(np.complex128)
    for u in range(senders):
        for m in range(subcarriers):
            deviation = np.sqrt(variances[u, m])
            for n in range(max(m - band, 0), min(m + band + 1, subcarriers)):
                h, k = channel[u, n, band + m - n], np.uint64(2 * (band + n - m))
                real, imaginary, after = h.real * deviation, h.imag * deviation, k + np.uint64(1)
                columns[m, 2 * u, k], columns[m, 2 * u, after] = real, imaginary
                columns[m, 2 * u + 1, k], columns[m, 2 * u + 1, after] = -imaginary, real
                if n != m:
                    residual[n] -= h * means[u, m]
    return columns, residual


@kernel
def _gain_and_variance(inverse: Real, reach: int, power: Real, literal: bool) -> tuple[Real, Real]:
    """diag(Z) and diag(Z (R - diag(power)) Z), for Z = R^-1.

    The latter is a difference, which ICI can take below zero. It is given at least the value that
    the noise alone would cause. If `literal`, that value stands in only where it is not positive.
    """
    gain, variance = np.empty(len(power)), np.empty(len(power))
    for n in range(len(power)):
        signal = noise = 0.0
        for m in range(max(n - reach // 2, 0), min(n + reach // 2 + 1, len(power))):
            row, k = 2 * min(m, n), 2 * abs(m - n)  # Z is Hermitian
            square = np.float64(inverse[row, k]) ** 2 + np.float64(inverse[row, k + 1]) ** 2
            signal += square * power[m]
            noise += square
        gain[n] = inverse[2 * n, 0]
        printed = gain[n] - signal
        variance[n] = printed if printed > (0 if literal else noise) else noise
    return gain, variance
