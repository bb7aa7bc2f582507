"""The `receiver` section."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from uwnet.config.fields import Section
from uwnet.plugins import DETECTORS


class ReceiverSettings(Section):
    """How a node turns samples into bits."""

    detector: Annotated[str, AfterValidator(DETECTORS.require)] = "aca-fgd"
    """`ep`, `aca-fgd`, `fixed-fgd`, `sm-lmmse`, `bp`, `mfgd`, `genie`, or a plug-in's name."""
    csi: Literal["perfect", "estimated"] = "perfect"
    """`perfect`: the broker reveals paths and noise power. `estimated`: samples only."""
    cer_db: float | None = Field(None, ge=-20, le=200)
    """Channel error ratio: adds an error this far below the true channel matrix."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Settings of a plug-in detector."""
