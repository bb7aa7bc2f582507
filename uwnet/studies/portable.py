"""What another process needs in order to know the plug-ins that a topology names."""

import importlib.metadata
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from uwnet.config.topology import Topology
from uwnet.errors import InputError, UwnetWarning
from uwnet.plugins import CHANNEL_MODELS, DETECTORS, PROTOCOLS, Registry


def plugin_files(topology: Topology) -> tuple[list[Path], str | None]:
    """The files behind the topology's plug-ins, and what to do if one is in none."""
    files: dict[Path, None] = {}
    for registry, name in _named_parts(topology):
        if name in registry.built_in:
            continue
        module = registry.get(name).__module__
        if module.startswith("uwnet_plugin_"):
            files[Path(sys.modules[module].__file__ or "")] = None
        elif all(
            e.name.lower() != name for e in importlib.metadata.entry_points(group=registry.group)
        ):
            return list(files), (
                f"the {registry.kind} '{name}' was registered by this program, so worker processes "
                "cannot know it; move it to a file of its own and pass that as plugins=[FILE]"
            )
    return list(files), None


def stay_in_process(obstacle: str, workers: int | None) -> None:
    """Warn that only this process can do the work, or refuse if more were asked for."""
    if workers is None:
        warnings.warn(f"using one core: {obstacle}", UwnetWarning, stacklevel=3)
    elif workers > 1:
        raise InputError(f"{obstacle}, or pass workers=1")


def _named_parts(topology: Topology) -> Iterator[tuple[Registry, str]]:
    yield PROTOCOLS, topology.protocol.name
    yield DETECTORS, topology.receiver.detector
    yield CHANNEL_MODELS, topology.channel.model
    for node in topology.per_node.values():
        if node.receiver is not None:
            yield DETECTORS, node.receiver.detector
    for link in topology.links:
        yield CHANNEL_MODELS, link.channel.model
