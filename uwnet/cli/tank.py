"""What `uwnet encode` and `uwnet decode` share."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from uwnet.errors import InputError

if TYPE_CHECKING:
    from uwnet.config.modem import ModemSettings
    from uwnet.config.receiver import ReceiverSettings


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


TopologyOption = Annotated[
    str,
    typer.Option(
        "--topology",
        metavar="TOPOLOGY",
        help="The file or shipped name whose modem and receiver sections apply.",
    ),
]


def settings(topology: str, overrides: Sequence[str]) -> "tuple[ModemSettings, ReceiverSettings]":
    """The topology's modem and receiver, with training and estimation, as real water demands."""
    from uwnet.config.loading import load_topology

    for override in overrides:
        key = override.partition("=")[0].strip()
        if key.split(".")[0] not in ("modem", "receiver") or key == "receiver.csi":
            raise InputError(f"--set {key}: it has no effect on a recording")
    loaded = load_topology(topology, [*overrides, "receiver.csi=estimated"])
    return loaded.waveform, loaded.receiver
