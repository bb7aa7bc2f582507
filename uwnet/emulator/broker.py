"""The water: it takes waveforms and says what each hydrophone heard. It does no I/O.

A transmission is passed through a link only when a window needs it.
"""

from uwnet.channel.clocks import Clocks
from uwnet.channel.medium import Medium
from uwnet.channel.mixer import Mixer, Passage
from uwnet.channel.propagation import Waveform
from uwnet.config import limits
from uwnet.config.topology import Topology
from uwnet.emulator.messages import Heard, Listen, MeasuredSnr, Recall, Settle, Sight, Transmit
from uwnet.emulator.metrics.snr import NOISE_SAMPLES, SnrMeter
from uwnet.errors import RunError
from uwnet.modems import catalogue
from uwnet.support.responses import SideInfo


class Broker:
    def __init__(self, medium: Medium, clocks: Clocks, sights: tuple[Sight, ...]) -> None:
        self._medium, self._mixer = medium, Mixer(medium)
        self._clocks, self._sights = clocks, sights
        nodes = range(len(sights))
        self._hearers: list[list[int]] = [[] for _ in nodes]
        for receiver in nodes:
            for sender in medium.budget.audible(receiver):
                self._hearers[sender].append(receiver)
        self._tapes: list[list[Passage]] = [[] for _ in nodes]
        self._deaf: list[list[tuple[int, int]]] = [[] for _ in nodes]
        self._listeners: set[int] = set()
        self._counts = [0] * len(nodes)
        self._meter = SnrMeter(medium.budget.band, len(nodes))

    @classmethod
    def from_settings(cls, topology: Topology, sights: tuple[Sight, ...]) -> "Broker":
        medium = Medium.from_settings(topology, catalogue.from_settings(topology.waveform).band)
        return cls(medium, Clocks.from_settings(topology, medium.budget.geometry), sights)

    def transmit(self, node: int, order: Transmit) -> None:
        length = order.samples.size
        if order.number != self._counts[node]:
            raise RunError(f"transmission {order.number} came before {self._counts[node]}")
        if order.samples.ndim != 1 or not 0 < length <= limits.WINDOW_SAMPLES:
            raise RunError(f"a transmission cannot have the shape {order.samples.shape}")
        if not order.power_db <= 0:
            raise RunError(f"a transmission cannot have the power {order.power_db} dB")
        self._counts[node] += 1
        self._deaf[node].append((order.at, order.at + length))
        waveform, clocks = Waveform(order.samples), self._clocks
        time_s, first = clocks.seconds(node, order.at), clocks.true(node, order.at) + 1
        for receiver in self._hearers[node]:
            passage = Passage(
                sender=node,
                receiver=receiver,
                number=order.number,
                waveform=waveform,
                at=order.at,
                time_s=time_s,
                arrives=clocks.arrival(node, receiver, order.at),
                gain=10 ** (order.power_db / 20),
                drift=clocks.rates[node] / clocks.rates[receiver] - 1,
                earliest=clocks.local(receiver, first),
            )
            self._tapes[receiver].append(passage)

    def listen(self, node: int, order: Listen) -> Heard:
        window = Recall(node, order.start, order.length, self._sights[node])
        if not order.measure:
            self._listeners.add(node)
        return self._hear(window, measure=order.measure)

    def recall(self, order: Recall) -> Heard:
        return self._hear(order, measure=False)

    def settle(self, order: Settle) -> MeasuredSnr:
        for node, tape in enumerate(self._tapes):
            horizon = self._clocks.local(node, order.horizon)
            past = [passage for passage in tape if self._mixer.span(passage)[1] < horizon]
            tape[:] = [passage for passage in tape if self._mixer.span(passage)[1] >= horizon]
            if node in self._listeners and (sounds := [p._sound for p in past if p._sound]):
                noise = self._medium.noise(node, sounds[0].start, NOISE_SAMPLES)
                self._meter.add_past(node, noise, sounds)
            self._deaf[node] = [span for span in self._deaf[node] if span[1] >= horizon]
        return self._meter.up_to(order.windows)

    def _hear(self, window: Recall, *, measure: bool) -> Heard:
        node, start, length = window.node, window.start, window.length
        if not 0 < length <= limits.WINDOW_SAMPLES:
            raise RunError(f"a window cannot have {length} samples")
        samples = self._medium.noises(node, start, length)
        if measure:
            self._meter.open_window(node, samples[0])
        revealing = window.sight == "waveforms"
        sounds = self._mixer.add(samples, start, self._tapes[node], with_sent=revealing)
        for sound in sounds if measure else ():
            inside = min(sound.start + sound.samples.shape[1], length) - max(sound.start, 0)
            if 2 * inside >= sound.arrival.length:
                self._meter.add(sound.arrival.sender, node, sound.samples[0], sound.arrival.length)
        for begins, ends in self._deaf[node]:
            samples[:, max(begins - start, 0) : max(ends - start, 0)] = 0
        if window.sight == "samples":
            return Heard(samples, None)
        arrivals = tuple(sound.arrival for sound in sounds)
        return Heard(samples, SideInfo(self._medium.budget.noise_power, arrivals))
