"""Envelopes as msgpack: `[version, envelope]`.

A dataclass is its name followed by its fields, and an array is its type, shape and raw bytes.
Decoding follows the annotations, so a message can only ever yield the types declared for it.
"""

import dataclasses
import math
import types
import typing
from collections.abc import Callable
from functools import cache
from typing import Any

import msgpack
import numpy as np

from uwnet.config import limits
from uwnet.emulator.transport.envelopes import Envelope

VERSION = 1
_ARRAY_TYPES = {np.complexfloating: ("<c8", "<c16"), np.floating: ("<f4", "<f8")}
_MOST_ITEMS = 1_000_000  # in one list

Reader = Callable[[Any], Any]


class WireError(ValueError):
    """A message that cannot be sent, or is refused."""


class VersionError(WireError):
    pass


def encode(envelope: Envelope) -> bytes:
    data: bytes = msgpack.packb((VERSION, envelope), default=_plain)
    _check_size(data)
    return data


def decode(data: bytes) -> Envelope:
    _check_size(data)
    try:
        message = msgpack.unpackb(data, max_array_len=_MOST_ITEMS, max_map_len=0, max_ext_len=0)
    except (ValueError, msgpack.UnpackException):
        raise WireError("the message is not well-formed msgpack") from None
    if type(message) is not list or len(message) != 2 or type(message[0]) is not int:
        raise WireError("the message does not begin with a protocol version")
    if message[0] != VERSION:
        raise VersionError(f"protocol version: one side speaks {message[0]}, the other {VERSION}")
    envelope: Envelope = _reader(Envelope)(message[1])
    return envelope


def _check_size(data: bytes) -> None:
    if len(data) > limits.MESSAGE_BYTES:
        raise WireError(f"a message of {len(data):,} bytes; the limit is {limits.MESSAGE_BYTES:,}")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return array.dtype.str, array.shape, array.reshape(-1).view(np.uint8).data
    if isinstance(value, np.generic):
        return value.item()
    kind: Any = type(value)
    return kind.__name__, *(getattr(value, name) for name in _fields(kind))


@cache
def _fields(kind: type) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _refuse(expected: str) -> typing.NoReturn:
    raise WireError(f"the message is malformed: expected {expected}")


@cache
def _reader(hint: Any) -> Reader:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if dataclasses.is_dataclass(hint):
        return _one_of((hint,))
    if origin in (types.UnionType, typing.Union):
        kinds = tuple(kind for kind in arguments if kind is not types.NoneType)
        read = _reader(kinds[0]) if len(kinds) == 1 else _one_of(kinds)
        return read if kinds == arguments else lambda value: None if value is None else read(value)
    if origin is typing.Literal:
        return lambda value: value if value in arguments else _refuse(" or ".join(arguments))
    if origin is tuple:
        return _tuple(arguments)
    if hint in (bool, int, str, bytes):
        return lambda value: value if type(value) is hint else _refuse(hint.__name__)
    if hint is float:
        return lambda v: v if type(v) in (int, float) and math.isfinite(v) else _refuse("a number")
    return _array(next(names for kind, names in _ARRAY_TYPES.items() if _mentions(hint, kind)))


def _mentions(hint: Any, kind: type) -> bool:
    inner = typing.get_args(hint)
    return kind in (hint, typing.get_origin(hint)) or any(_mentions(h, kind) for h in inner)


def _one_of(kinds: tuple[Any, ...]) -> Reader:
    readers = {kind.__name__: (kind, _tuple((str, *_fields(kind).values()))) for kind in kinds}

    def read(value: Any) -> Any:
        if not (type(value) is list and value and type(value[0]) is str and value[0] in readers):
            _refuse(" or ".join(readers))
        kind, fields = readers[value[0]]
        return kind(*fields(value)[1:])

    return read


def _tuple(hints: tuple[Any, ...]) -> Reader:
    readers = [_reader(hint) for hint in hints if hint is not ...]

    def read(value: Any) -> Any:
        if type(value) is not list:
            _refuse("a list")
        if hints[-1] is ...:
            return tuple(map(readers[0], value))
        if len(value) != len(readers):
            _refuse(f"{len(readers)} values")
        return tuple(reader(item) for reader, item in zip(readers, value, strict=True))

    return read


def _array(names: tuple[str, ...]) -> Reader:
    parts = _tuple((str, tuple[int, ...], bytes))

    def read(value: Any) -> Any:
        name, shape, content = parts(value)
        if name not in names or len(shape) not in (1, 2) or min(shape) < 1:
            _refuse(f"an array of {' or '.join(names)}")
        if math.prod(shape) * np.dtype(name).itemsize != len(content):
            _refuse("as many bytes as the array's shape needs")
        return np.frombuffer(bytearray(content), name).reshape(shape)

    return read
