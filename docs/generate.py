"""Write the topology reference and the JSON Schemas from the settings' own descriptions.

Run `python docs/generate.py` after changing a section in uwnet/config.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from uwnet.config.fields import Section

# Reading the fields' docstrings would slow every command's start, so it is turned on only here.
Section.model_config["use_attribute_docstrings"] = True

from uwnet.config.study import Study  # noqa: E402
from uwnet.config.topology import Topology  # noqa: E402

_HEAD = """\
# Topology reference

<!-- Written by docs/generate.py from uwnet/config. -->

A topology is a YAML file. Every key has a default, so `chain: {relays: 3}` alone is one. Units
stand in a key's name. A relative path starts from the folder of the file.

`--set KEY=VALUE` changes any key, as in `--set channel.ebn0_db=6`,
`--set "chain.spacing_m=[800, 1200]"` or `--set nodes.0.name=buoy`. Setting one of `ebn0_db`,
`snr_db` and `source_level_db` replaces the file's choice among them.

Files are UTF-8 or UTF-16. Any other code page is guessed, with a warning if that matters outside
comments, unless a first line such as `# coding: cp1251` names it. Numbers take a decimal point. A
list that could hold a decimal comma, as `[1000,5, 20]` could, is refused.

Outside a checkout, paths such as `topologies/chain3.yaml` and `nodes/aloha.py` find the shipped
files.

For completion and checks in an editor, begin a file with this line. Studies have
[study.schema.json](study.schema.json).

    # yaml-language-server: $schema=PATH/TO/docs/topology.schema.json
"""
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_WORDS = {"string": "text", "boolean": "true, false", "object": "mapping"}

Schema = dict[str, Any]


def _choices(field: Schema) -> list[Schema]:
    return [*field.get("anyOf", ()), *field.get("oneOf", ())]


def _values(field: Schema) -> str:
    if "$ref" in field:
        return "section"
    if _choices(field):
        return " or ".join(_values(kind) for kind in _choices(field) if kind.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(f"`{word}`" for word in field.get("enum", [field.get("const")]))
    if "prefixItems" in field:
        return f"list of {len(field['prefixItems'])}"
    if field.get("type") == "array":
        return "list"
    bounds = [f"{sign} {field[key]:.6g}" for key, sign in _BOUNDS.items() if key in field]
    kind = (
        "path" if field.get("format") == "path" else str(_WORDS.get(field["type"], field["type"]))
    )
    return " ".join([kind, ", ".join(bounds)]).strip()


def _inner(field: Schema, path: str) -> Iterator[tuple[str, str]]:
    """The sections inside a field: how each is written, and the name of its definition."""
    if "$ref" in field:
        yield path, field["$ref"].rpartition("/")[2]
    for kind in _choices(field):
        yield from _inner(kind, path)
    if "items" in field:
        yield from _inner(field["items"], f"{path}[]")
    if isinstance(field.get("additionalProperties"), dict):
        yield from _inner(field["additionalProperties"], f"{path}.NAME")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _section(path: str, section: Schema, definitions: Schema) -> Iterator[str]:
    yield f"\n{'###' if '.' in path else '##'} {f'`{path}`' if path else 'Top level'}\n"
    yield _one_line(section["description"]) + "\n"
    if path in ("per_node.NAME.receiver", "per_node.NAME.array", "links[].channel"):
        yield "Keys: " + ", ".join(f"`{key}`" for key in section["properties"]) + "."
        return
    yield "| Key | Values | Default | Meaning |\n|---|---|---|---|"
    inner = []
    for key, field in section["properties"].items():
        found = list(_inner(field, f"{path}.{key}".lstrip(".")))
        inner += found
        default = "" if field.get("default") in (None, []) else f"`{_plain(field['default'])}`"
        default = "required" if key in section.get("required", ()) else default
        meaning = field.get("description") or definitions[found[0][1]]["description"]
        yield f"| `{key}` | {_values(field)} | {default} | {_one_line(meaning)} |"
    for inner_path, name in inner:
        yield from _section(inner_path, definitions[name], definitions)


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _schema_text(model: type[BaseModel]) -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | model.model_json_schema()
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def files() -> dict[str, str]:
    schema = Topology.model_json_schema()
    return {
        "topology.md": _HEAD + "\n".join(_section("", schema, schema["$defs"])) + "\n",
        "topology.schema.json": _schema_text(Topology),
        "study.schema.json": _schema_text(Study),
    }


if __name__ == "__main__":
    for name, text in files().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
