"""Transmission loss by spreading and absorption."""

import math
from dataclasses import dataclass

from uwnet.arrays import Real
from uwnet.channel.acoustics import absorption_db_per_km, mean_db
from uwnet.channel.model import Link


@dataclass(frozen=True)
class LossLaw:
    """TL(d, f) = 10 k log10(d / 1 m) + alpha(f) d, across the band."""

    spreading: float
    absorption_db_per_m: Real  # at Band.frequencies_hz()

    @classmethod
    def of(cls, link: Link) -> "LossLaw":
        depth_m = sum(link.geometry.position(n)[2] for n in (link.sender, link.receiver)) / 2
        per_km = absorption_db_per_km(link.band.frequencies_hz(), link.settings, depth_m=depth_m)
        return cls(link.settings.spreading, per_km / 1000)

    def spreading_db(self, distance_m: float) -> float:
        return 10 * self.spreading * math.log10(max(distance_m, 1.0))

    def absorption_db(self, distance_m: float) -> float:
        """The loss of energy by absorption of a signal that fills the band evenly."""
        return -mean_db(-distance_m * self.absorption_db_per_m)

    def loss_db(self, distance_m: float) -> float:
        return self.spreading_db(distance_m) + self.absorption_db(distance_m)
