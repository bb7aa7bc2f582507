"""Each node's clock against true time, and when sound from one node reaches another.

All times are in samples. True time 0 is when the clock that is furthest ahead reads 0.
"""

import math

from uwnet.config.topology import Topology
from uwnet.geometry import Geometry


class Clocks:
    def __init__(self, topology: Topology, geometry: Geometry) -> None:
        own = [topology.settings_of(node) for node in range(len(geometry.names))]
        self.sample_rate_hz = topology.modem.sample_rate_hz
        lead_s = max(settings.clock_offset_s for settings in own)
        self._origins = [(lead_s - s.clock_offset_s) * self.sample_rate_hz for s in own]
        self.rates = [1 + settings.clock_drift_ppm * 1e-6 for settings in own]
        self._geometry = geometry
        self._still: dict[tuple[int, int], float] = {}

    @property
    def perfect(self) -> bool:
        return not any(self._origins) and set(self.rates) == {1}

    def true(self, node: int, local: float) -> float:
        return self._origins[node] + local / self.rates[node]

    def local(self, node: int, true: float) -> float:
        return (true - self._origins[node]) * self.rates[node]

    def tick(self, node: int, local: int) -> int:
        """The first tick of the scheduler at which the node's clock has reached `local`."""
        return math.ceil(self.true(node, local))

    def seconds(self, node: int, local: float) -> float:
        """True time in seconds."""
        return self.true(node, local) / self.sample_rate_hz

    def travel(self, sender: int, receiver: int, true: float) -> float:
        """The travel time of sound that leaves at `true`. At least a tick, to keep causality."""
        delay = self._still.get((sender, receiver))
        if delay is None:
            delay_s = self._geometry.delay_s(sender, receiver, true / self.sample_rate_hz)
            delay = max(delay_s * self.sample_rate_hz, 1.0)
            if not self._geometry.moving:
                self._still[sender, receiver] = delay
        return delay

    def arrival(self, sender: int, receiver: int, at: int) -> float:
        """The receiver's time at which sound arrives that left at the sender's time `at`."""
        true = self.true(sender, at)
        return self.local(receiver, true + self.travel(sender, receiver, true))
