"""What every node knows before a run starts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from uwnet.channel.geometry import Geometry, Point
from uwnet.config.network import ProtocolSettings
from uwnet.errors import InputError
from uwnet.modems.contract import Mode, Modem
from uwnet.support import seeds
from uwnet.support.arrays import Real

RANGE_MARGIN_DB = 3.0
"""A sender is in range down to this far below the level that its mode needs."""

EVERYONE = -1
"""The destination of a broadcast."""


@dataclass(frozen=True)
class Network:
    """The network as its nodes believe it to be. Nodes are numbers and times are samples."""

    settings: ProtocolSettings
    """The topology's `protocol` section."""
    flows: tuple[tuple[int, int], ...]
    """Source and destination of each flow of traffic. A broadcast is for `EVERYONE`."""
    guard: int
    """How long a node listens before and after the time at which a frame is due."""
    adaptive: bool
    """Whether the topology leaves the modes to the protocol."""
    packet_bytes: int | None
    """The size that the traffic has set, if any. A `Plan` of this size gets its packets whole."""
    _modem: Modem = field(compare=False, repr=False)
    _geometry: Geometry
    _ranging_seed: int
    _delays: dict[tuple[int, int], int] = field(default_factory=dict, compare=False, repr=False)
    turnaround: int = field(default=0, kw_only=True)
    """The time from deciding to send until sending, and from sending until hearing again."""
    sensing: int = field(default=0, kw_only=True)
    """The time from the start of a loud frame at a node until `on_busy`."""
    latency: int = field(default=0, kw_only=True)
    """The most time from the end of a lone, intact frame at a node until `on_frame`. These three
    are those of the slowest node, and 0 without `Plan(listens=True)`."""
    _levels_db: Callable[[], Real] = field(kw_only=True, compare=False, repr=False)
    _oracles: set[str] = field(default_factory=set, kw_only=True, compare=False, repr=False)

    @property
    def sample_rate_hz(self) -> int:
        return int(self._modem.band.sample_rate_hz)

    @property
    def mode(self) -> str:
        """The mode of a frame that names none. If `adaptive`, it is the slowest."""
        return self._modem.mode

    @property
    def modes(self) -> Mapping[str, Mode]:
        """Each of the modem's modes, at the usual length."""
        return self._modem.modes

    def frame(self, mode: str | None = None, size: int | None = None) -> Mode:
        """The shortest frame with room for `size` bytes, or else the usual one."""
        return self._modem.frame(mode or self.mode, size)

    @property
    def frame_samples(self) -> int:
        return self.frame().samples

    @property
    def payload_bytes(self) -> int:
        """Bytes that the usual frame carries besides its CRC."""
        return self.frame().payload_bytes

    @property
    def names(self) -> tuple[str, ...]:
        return self._geometry.names

    @property
    def moving(self) -> bool:
        return self._geometry.moving

    @property
    def max_delay(self) -> int:
        """With `Plan(listens=True)`: the travel time for which to allow, `protocol.max_delay_s`."""
        return self.ticks(self.settings.max_delay_s or 0)

    def ticks(self, seconds: float) -> int:
        """`seconds` in samples."""
        return round(seconds * self.sample_rate_hz)

    def position_m(self, node: int, at: int = 0) -> Point:
        self._oracles.update(["positions"], ["tracks"] * (self.moving and at > 0))
        return self._geometry.position(node, at / self.sample_rate_hz)

    def neighbours(self, node: int) -> tuple[int, ...]:
        """The nodes with no third node between them and `node`."""
        self._oracles.add("positions")
        return self._geometry.neighbours[node]

    def link_snr_db(self, sender: int, receiver: int) -> float:
        """The link budget's Es/N0 at time 0, or minus infinity if no sound gets there."""
        self._oracles.add("link budget")
        return float(self._levels_db()[sender, receiver])

    def audible(self, node: int) -> tuple[int, ...]:
        """The nodes that `node` has in range at time 0: their frames in the usual mode arrive at
        most 3 dB below the level that it needs. Not all of these are good links."""
        least_db = self.frame().snr_db - RANGE_MARGIN_DB
        least_db -= 10 * math.log10(len(self._geometry.elements_m(node)))
        return tuple(n for n in range(len(self.names)) if self.link_snr_db(n, node) >= least_db)

    def delay(self, sender: int, receiver: int, at: int = 0) -> int:
        """Travel time of sound that leaves at `at`, as ranged: `ranging_error_m` applies."""
        self._oracles.add("delays")
        if self.moving and at > 0:
            self._oracles.add("tracks")
            return self._ranged(sender, receiver, at)
        if (sender, receiver) not in self._delays:
            self._delays[sender, receiver] = self._ranged(sender, receiver, 0)
        return self._delays[sender, receiver]

    def _ranged(self, sender: int, receiver: int, at: int) -> int:
        distance_m = self._geometry.distance_m(sender, receiver, at / self.sample_rate_hz)
        if self.settings.ranging_error_m:
            draw = seeds.stream(self._ranging_seed, *sorted((sender, receiver)))
            distance_m = max(distance_m + draw.normal(0, self.settings.ranging_error_m), 0)
        return self.ticks(distance_m / self._geometry.sound_speed_mps)

    def elements(self, node: int) -> int:
        """How many hydrophones the node has."""
        return len(self._geometry.elements_m(node))

    def require_shared(self, mode: str | None = None, *, receiver: int | None = None) -> None:
        """Refuse a mode in which the frames of two senders cannot be told apart, by `receiver` or
        else by any node between others."""
        frame, nodes, node = self.frame(mode), range(len(self.names)), receiver
        if node is None:
            between = [one for one in nodes if len(self.neighbours(one)) > 1] or nodes
            node = min(between, key=self.elements)
        if not frame.shared_at(self.elements(node)):
            able = ", ".join(name for name, other in self.modes.items() if other.shared)
            raise InputError(
                f"modem.mode: {self.settings.name} has two nodes send to one at once, and two "
                f"senders cannot share {mode or self.mode}"
                + f" unless {self.names[node]} has an array" * frame.shared_at(2)
                + (f"; they can share {able}" if able else "; no mode of this modem allows it")
            )

    def require_chain(self) -> None:
        """Refuse anything but a chain, listed from end to end, with traffic between its ends."""
        names, last = self.names, len(self.names) - 1
        for node, name in enumerate(names):
            adjacent = tuple(other for other in (node - 1, node + 1) if 0 <= other <= last)
            if self.neighbours(node) != adjacent:
                found = ", ".join(names[other] for other in self.neighbours(node))
                raise InputError(
                    f"protocol.name: {self.settings.name} needs a chain, with the nodes listed "
                    f"from one end to the other, but the neighbours of {name} are {found}"
                )
        for source, destination in self.flows:
            if destination != EVERYONE and {source, destination} != {0, last}:
                raise InputError(
                    f"traffic.flows: {self.settings.name} carries packets only between the ends "
                    f"of the chain, not from {names[source]} to {names[destination]}"
                )
