"""A sample-level emulator of multi-hop underwater acoustic networks.

The names in `__all__` are the public API. Each is imported when it is first used, so that
importing uwnet is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from uwnet.version import __version__

if TYPE_CHECKING:
    from uwnet.api import channel_model, check, detector, protocol, run
    from uwnet.channel.conformance import check_channel_model
    from uwnet.channel.model import ChannelModel
    from uwnet.cli.node import node_main
    from uwnet.emulator.conformance import check_protocol
    from uwnet.errors import InputError, RunError, UwnetError, UwnetWarning
    from uwnet.protocols.network import Network
    from uwnet.protocols.program import Frame, Node, Packet, Plan, Program, Reception
    from uwnet.receivers.conformance import check_detector
    from uwnet.receivers.detector import Detector, Observation
    from uwnet.report.sweeps import sweep
    from uwnet.responses import Paths, Taps
    from uwnet.studies.link import link

_HOMES = {
    "api": "run check protocol detector channel_model",
    "studies.link": "link",
    "report.sweeps": "sweep",
    "errors": "UwnetError InputError RunError UwnetWarning",
    "protocols.program": "Program Node Reception Frame Packet Plan",
    "protocols.network": "Network",
    "cli.node": "node_main",
    "receivers.detector": "Detector Observation",
    "channel.model": "ChannelModel",
    "responses": "Paths Taps",
    "emulator.conformance": "check_protocol",
    "receivers.conformance": "check_detector",
    "channel.conformance": "check_channel_model",
}

__all__ = [
    "ChannelModel",
    "Detector",
    "Frame",
    "InputError",
    "Network",
    "Node",
    "Observation",
    "Packet",
    "Paths",
    "Plan",
    "Program",
    "Reception",
    "RunError",
    "Taps",
    "UwnetError",
    "UwnetWarning",
    "__version__",
    "channel_model",
    "check",
    "check_channel_model",
    "check_detector",
    "check_protocol",
    "detector",
    "link",
    "node_main",
    "protocol",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"uwnet.{module}"), name)
    raise AttributeError(f"module 'uwnet' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
