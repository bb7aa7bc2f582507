"""What a link does to one transmission: channel models make it, perfect CSI reveals it.

Time t is in seconds from a stated origin, x is the complex baseband waveform, which starts at
t = 0, and fc is the carrier. A positive Doppler factor means a closing range.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from uwnet.support.arrays import Complex, Real


@dataclass(frozen=True)
class Paths:
    """Multi-scale multi-lag paths, one per array element.

    y(t) = sum_p gain_p x((1 + doppler_p) t - delay_p) exp(j 2 pi fc (doppler_p t - delay_p))
    """

    gain: Complex
    delay_s: Real
    doppler: Real


@dataclass(frozen=True)
class Taps:
    """A sampled time-varying impulse response, followed by one path of unit gain.

    v(t) = sum_l h(t, l) x(t - l / fs), at the modem's sample rate fs, with h linear between
    rows; then y(t) = v((1 + doppler) t - delay) exp(j 2 pi fc (doppler t - delay)).
    """

    taps: Complex  # [snapshot, tap]; row k holds at t = k / snapshot_rate_hz, the last for ever
    snapshot_rate_hz: float
    delay_s: float = 0.0
    doppler: float = 0.0


Response: TypeAlias = Paths | Taps


def scaled(response: Response, factor: complex) -> Response:
    if isinstance(response, Paths):
        return Paths(response.gain * factor, response.delay_s, response.doppler)
    return replace(response, taps=response.taps * np.complex64(factor))


def followed_by(response: Response, *, delay_s: float, doppler: float = 0.0) -> Response:
    """`response`, then one more path of unit gain: an exact delay and time scaling."""
    first: Any = response  # its delays and Doppler factors are arrays for paths, and else numbers
    scale = 1 + first.doppler
    delay, stretch = first.delay_s + scale * delay_s, scale * (1 + doppler) - 1
    if isinstance(response, Paths):
        return Paths(response.gain, delay, stretch)
    return replace(response, delay_s=delay, doppler=stretch)


@dataclass(frozen=True)
class Arrival:
    """One transmission as it reaches a node."""

    sender: int
    offset: int  # samples from the start of the listening window to the response's t = 0
    length: int  # samples sent
    power: float  # mean received energy per data subcarrier, on the scale of `noise_power`
    response: Response
    sent: Complex | None = None  # the waveform itself, for the genie detector alone
    further: tuple[Response, ...] = ()  # at an array's second and further hydrophones

    def moved(self, samples: int, *, with_sent: bool) -> "Arrival":
        """The same, so many samples later."""
        offset, sent = self.offset + samples, self.sent if with_sent else None
        return Arrival(
            self.sender, offset, self.length, self.power, self.response, sent, self.further
        )

    def at(self, hydrophone: int) -> "Arrival":
        """The same as one hydrophone of an array hears it, counted from 0."""
        if not self.further:
            return self
        return replace(self, response=(self.response, *self.further)[hydrophone], further=())


@dataclass(frozen=True)
class SideInfo:
    """The truth about a listening window. A node gets it only with ``csi: perfect``."""

    noise_power: float  # per subcarrier, after a unitary FFT
    arrivals: tuple[Arrival, ...]  # everything that overlaps the window, interference included
