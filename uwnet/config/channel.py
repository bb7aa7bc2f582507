"""The `channel` section."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from uwnet.config import limits
from uwnet.config.fields import InputFile, Section
from uwnet.plugins import CHANNEL_MODELS

LEVEL_KEYS = ("ebn0_db", "snr_db", "source_level_db")
"""The ways to set the level. A section takes one, and an override replaces the earlier one."""


class LinkSettings(Section):
    """The channel keys that a single link can set for itself."""

    model: Annotated[str, AfterValidator(CHANNEL_MODELS.require)] = "msml"
    """The channel model."""
    speed_mps: float = Field(0.5, ge=0, le=limits.SPEED_MPS)
    """`msml`: each path's speed is uniform within plus and minus this."""
    file: InputFile | None = None
    """The file that `bellhop` or `replay` reads."""
    ebn0_db: float | None = Field(None, ge=-100, le=200)
    """Eb/N0 of every link between neighbours. 8 if no level is given."""
    snr_db: float | None = Field(None, ge=-100, le=200)
    """Es/N0 per sender and data subcarrier of every link between neighbours."""
    source_level_db: float | None = Field(None, ge=0, le=260)
    """Source level in dB re 1 µPa at 1 m: levels then follow from the physical link budget."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings of a plug-in model."""


class ChannelSettings(LinkSettings):
    """The water."""

    interference: bool = True
    """Whether nodes also hear senders beyond their neighbours."""
    sound_speed_mps: float = Field(1500.0, ge=300, le=2000)
    """Speed of sound."""
