"""What a node's hydrophones hear: their noise, plus each transmission at its own time.

A passage's samples depend on nothing but the passage, and a window adds them in a fixed order. So
any split of a stretch of time into windows gives the same samples.
"""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from uwnet.channel.medium import Medium
from uwnet.channel.propagation import Waveform, propagate
from uwnet.support.arrays import Complex
from uwnet.support.responses import Arrival, Response, followed_by, scaled
from uwnet.support.tracebacks import attributed_to

_STRETCH = 1.1  # more than any Doppler factor and clock drift can lengthen a waveform


@dataclass(slots=True)
class Passage:
    """One transmission on its way to one node. Times are samples on the receiver's clock."""

    sender: int
    receiver: int
    number: int  # names the channel's draw
    waveform: Waveform
    at: int  # on the sender's clock
    time_s: float  # the same in true time
    arrives: float  # by the straight path
    gain: float = 1.0  # in amplitude, against the link's own level
    drift: float = 0.0  # by which the sender's clock is the faster
    earliest: float = -math.inf  # nothing is heard before it has been sent
    responses: tuple[Response, ...] = ()  # by hydrophone, if they have been drawn already
    _span: tuple[int, int] | None = None
    _sound: "Sound | None" = None


class Sound(NamedTuple):
    """A passage as it is heard."""

    arrival: Arrival
    start: int
    samples: Complex  # [hydrophone, time]


class Mixer:
    def __init__(self, medium: Medium) -> None:
        self.medium, self._band = medium, medium.budget.band
        self._reach = cache(medium.budget.reach)

    def span(self, passage: Passage) -> tuple[int, int]:
        """Its first sample, and the one after its last echo, at the outside."""
        if passage._span is None:
            lead, tail = self._reach(passage.sender, passage.receiver)
            lasts = (len(passage.waveform.samples) + tail) * _STRETCH
            first = max(passage.arrives - lead, passage.earliest)
            passage._span = math.ceil(first), math.ceil(passage.arrives + lasts)
        return passage._span

    def add(
        self, window: Complex, start: int, passages: Iterable[Passage], *, with_sent: bool = True
    ) -> list[Sound]:
        """Add `passages` to the samples [hydrophone, time] from `start` on. Returns those that
        reach them, with times that count from `start`."""
        heard, end = [], start + window.shape[1]
        near = [
            p for p in passages if (span := p._span or self.span(p))[0] < end and span[1] > start
        ]
        for passage in sorted(near, key=lambda p: (p.sender, p.number)):
            first, last = self.span(passage)
            sound = passage._sound = passage._sound or self._propagate(passage)
            first = max(first, sound.start, start)
            last = min(last, sound.start + sound.samples.shape[1], end)
            if first < last:
                part = sound.samples[:, first - sound.start : last - sound.start]
                window[:, first - start : last - start] += part
                arrival = sound.arrival.moved(-start, with_sent=with_sent)
                heard.append(Sound(arrival, sound.start - start, sound.samples))
        return heard

    def _propagate(self, passage: Passage) -> Sound:
        sender, receiver, sent = passage.sender, passage.receiver, passage.waveform.samples
        rate, carrier_hz = self._band.sample_rate_hz, self._band.carrier_hz
        with attributed_to(f"the channel from {self.medium.budget.link(sender, receiver)[0]}"):
            responses = passage.responses or self.medium.responses(
                sender,
                receiver,
                time_s=passage.time_s,
                duration_s=len(sent) / rate,
                number=passage.number,
            )
        # The whole samples of the delay only move the waveform, but they turn the carrier too.
        offset = round(passage.arrives)
        turn = cmath.exp(-2j * math.pi * (carrier_hz * (offset - passage.at) / rate % 1))
        rest_s = (passage.arrives - offset) / rate
        responses = tuple(
            followed_by(scaled(one, turn * passage.gain), delay_s=rest_s, doppler=passage.drift)
            for one in responses
        )
        lead, samples = _aligned(
            [
                propagate(passage.waveform, one, sample_rate_hz=rate, carrier_hz=carrier_hz)
                for one in responses
            ]
        )
        power = self.medium.power(sender, receiver, passage.time_s) * passage.gain**2
        arrival = Arrival(sender, offset, len(sent), power, responses[0], sent, responses[1:])
        return Sound(arrival, offset + lead, samples)


def _aligned(rows: list[tuple[int, Complex]]) -> tuple[int, Complex]:
    """Rows that each have their own first sample, as one array with a common one."""
    if len(rows) == 1:
        return rows[0][0], rows[0][1][None]
    first, end = min(lead for lead, _ in rows), max(lead + len(row) for lead, row in rows)
    samples = np.zeros((len(rows), end - first), np.complex64)
    for out, (lead, row) in zip(samples, rows, strict=True):
        out[lead - first :][: len(row)] = row
    return first, samples
