"""Protocols, detectors and channel models by name: the built-in ones and users' own."""

import hashlib
import importlib
import importlib.metadata
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from uwnet.errors import InputError, suggestion
from uwnet.support.examples import or_shipped

T = TypeVar("T")


_MODULE_PREFIX = "uwnet_plugin_"


@lru_cache(maxsize=1)
def _installed(*_path: str) -> Any:
    """All entry points. Reading them takes long, so the registries share it."""
    return importlib.metadata.entry_points()


class Registry:
    """One family of parts. Built-in members are imported only when they are asked for.

    A user's member wins over a built-in one of the same name, so that a new built-in breaks nobody.
    """

    def __init__(self, kind: str, group: str, built_in: dict[str, str]) -> None:
        self.kind = kind
        self.group = group
        self._shipped = built_in
        self._added: dict[str, Any] = {}

    @cached_property
    def built_in(self) -> dict[str, str]:
        """Where each built-in member is, unless a user's has taken its name."""
        installed = _installed(*sys.path).select(group=self.group)
        taken = {*self._added, *(point.name.lower() for point in installed)}
        return {name: place for name, place in self._shipped.items() if name not in taken}

    def register(self, name: str) -> Callable[[T], T]:
        """A class decorator that makes the class available under `name`."""
        if not isinstance(name, str):
            raise TypeError(f"give the {self.kind} a name: the decorator takes it as its argument")

        def add(member: T) -> T:
            self._added[name.lower()] = member
            self.built_in.pop(name.lower(), None)
            return member

        return add

    def require(self, name: str) -> str:
        """The canonical spelling of `name`. Raises ValueError if there is no such member."""
        key = name.strip().lower()
        if key in self.built_in or key in self._added or key in self.entry_points():
            return key
        hint = suggestion(key, [*self.built_in, *self._added, *self.entry_points()])
        raise ValueError(f"unknown {self.kind} '{name}'; {hint} (load your own with --plugin)")

    def get(self, name: str) -> Any:
        """The class registered as `name`."""
        try:
            key = self.require(name)
        except ValueError as error:
            raise InputError(str(error)) from None
        if key in self.built_in:
            module, _, attribute = self.built_in[key].partition(":")
            return getattr(importlib.import_module(module), attribute)
        if key not in self._added:
            self._added[key] = self.entry_points()[key].load()
        return self._added[key]

    def entry_points(self) -> dict[str, importlib.metadata.EntryPoint]:
        return {e.name.lower(): e for e in importlib.metadata.entry_points(group=self.group)}


PROTOCOLS = Registry(
    "protocol",
    "uwnet.protocols",
    {
        "pnc": "uwnet.protocols.relaying.pnc:Pnc",
        "pnc-hop": "uwnet.protocols.relaying.pnc_hop:PncHop",
        "dnc": "uwnet.protocols.relaying.forwarding:DigitalNetworkCoding",
        "store-forward": "uwnet.protocols.relaying.forwarding:StoreAndForward",
        "aloha": "uwnet.protocols.mac.aloha:Aloha",
        "csma": "uwnet.protocols.mac.csma:Csma",
        "maca": "uwnet.protocols.mac.maca:Maca",
        "tdma": "uwnet.protocols.mac.tdma:Tdma",
    },
)
ROUTINGS = Registry(
    "routing",
    "uwnet.routings",
    {
        "direct": "uwnet.protocols.routing.fixed:Direct",
        "shortest": "uwnet.protocols.routing.fixed:Shortest",
        "flooding": "uwnet.protocols.routing.fixed:Flooding",
        "distance-vector": "uwnet.protocols.routing.distance_vector:DistanceVector",
    },
)
DETECTORS = Registry(
    "detector",
    "uwnet.detectors",
    {
        "ep": "uwnet.detection.detectors.ep:Ep",
        "aca-fgd": "uwnet.detection.detectors.fgd:AcaFgd",
        "fixed-fgd": "uwnet.detection.detectors.fgd:FixedFgd",
        "sm-lmmse": "uwnet.detection.detectors.lmmse:SmLmmse",
        "bp": "uwnet.detection.detectors.trellis:Bp",
        "mfgd": "uwnet.detection.detectors.trellis:Mfgd",
        "genie": "uwnet.detection.detectors.genie:Genie",
    },
)
DECODERS = Registry("decoder", "uwnet.decoders", {"joint": "uwnet.coding.joint:JointDecoder"})
ESTIMATORS = Registry(
    "estimator",
    "uwnet.estimators",
    {
        "auto": "uwnet.modems.ofdm.estimation.blocks:Block",
        "paths": "uwnet.modems.ofdm.estimation.sparse:Sparse",
        "dense": "uwnet.modems.ofdm.estimation.wiener:Wiener",
    },
)
MODEMS = Registry(
    "modem",
    "uwnet.modems",
    {"ofdm": "uwnet.modems.ofdm.modem:OfdmModem", "janus": "uwnet.modems.janus.modem:JanusModem"},
)
CHANNEL_MODELS = Registry(
    "channel model",
    "uwnet.channel_models",
    {
        "msml": "uwnet.channel.models.msml:Msml",
        "awgn": "uwnet.channel.models.awgn:Awgn",
        "fading": "uwnet.channel.models.fading:Fading",
        "bellhop": "uwnet.channel.models.bellhop:Bellhop",
        "replay": "uwnet.channel.models.replay:Replay",
        "shallow-water": "uwnet.channel.models.shallow:ShallowWater",
        "synthetic-lake-1": "uwnet.channel.models.presets:Lake1",
        "synthetic-lake-2": "uwnet.channel.models.presets:Lake2",
        "synthetic-strait-1": "uwnet.channel.models.presets:Strait1",
        "synthetic-strait-2": "uwnet.channel.models.presets:Strait2",
    },
)


def load_files(paths: Iterable[str | Path]) -> tuple[Path, ...]:
    """Run users' plug-in files, each version of each file once. Returns their absolute paths."""
    resolved = tuple(or_shipped(Path(path)).resolve() for path in paths)
    for path in resolved:
        _load_file(path)
    return resolved


def any_loaded() -> bool:
    """Whether any code of a user's has come into this process, by file or by entry point."""
    registries = (one for one in globals().values() if isinstance(one, Registry))
    files = (name for name in sys.modules if name.startswith(_MODULE_PREFIX))
    return any(registry._added for registry in registries) or any(files)


def _load_file(path: Path) -> None:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the plug-in: {error.strerror}") from None
    name = f"{_MODULE_PREFIX}{hashlib.sha256(source).hexdigest()[:16]}"
    if name in sys.modules:
        return
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise InputError(f"{path}: a plug-in must be a Python file whose name ends in .py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        del sys.modules[name]
        frames = error.__traceback__.tb_next if error.__traceback__ else None
        text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        raise InputError(f"{path}: the plug-in failed to load:\n{text}") from None
