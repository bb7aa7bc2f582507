"""From what the user names to a checked topology."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from uwnet.config import shipped
from uwnet.config.overrides import Overrides, apply_overrides
from uwnet.config.topology import Topology
from uwnet.config.validation import validate
from uwnet.config.yamlfile import Document, load_yaml
from uwnet.errors import InputError

Source: TypeAlias = str | Path | Mapping[str, Any] | Topology | None


def topology_document(source: Source) -> Document:
    """The unchecked settings of a file, result folder, shipped name, mapping or topology."""
    if isinstance(source, Topology):
        return Document(source.model_dump(mode="json", exclude_unset=True), "topology")
    if source is None or isinstance(source, Mapping):
        return Document(copy.deepcopy(dict(source or {})), "topology")
    path = shipped.find(source)
    stored = path / "topology.yaml"
    return load_yaml(stored if path.is_dir() and stored.exists() else path)


def load_topology(source: Source = None, overrides: Overrides = ()) -> Topology:
    """Read and check a topology. `overrides` are `KEY=VALUE` texts, or values by dotted key."""
    document = topology_document(source)
    if "grid" in document.data:
        raise InputError(f"{document.source}: it has a grid, so it is a study; use `uwnet sweep`")
    return validate(Topology, apply_overrides(document, overrides))
