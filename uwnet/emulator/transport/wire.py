"""Envelopes as msgpack: `[version, envelope]`.

A dataclass is its name followed by its fields, and an array is its type, shape and raw bytes.
Decoding follows the annotations, so a message can only ever yield the types declared for it.
"""

import dataclasses
import math
import operator
import types
import typing
from collections.abc import Callable
from functools import cache, reduce
from typing import Annotated, Any, Literal

import msgpack
import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, TypeAdapter, ValidationError

from uwnet.config import limits
from uwnet.emulator.transport.envelopes import Envelope

VERSION = 1
_ARRAY_TYPES = {np.complexfloating: ("<c8", "<c16"), np.floating: ("<f4", "<f8")}
_MOST_ITEMS = 1_000_000  # in one list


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
        message = msgpack.unpackb(
            data, use_list=False, max_array_len=_MOST_ITEMS, max_map_len=0, max_ext_len=0
        )
    except (ValueError, msgpack.UnpackException):
        raise WireError("the message is not well-formed msgpack") from None
    if type(message) is not tuple or len(message) != 2 or type(message[0]) is not int:
        raise WireError("the message does not begin with a protocol version")
    if message[0] != VERSION:
        raise VersionError(f"protocol version: one side speaks {message[0]}, the other {VERSION}")
    try:
        return _reader()(message[1])
    except ValidationError as error:
        raise WireError(f"the message is malformed: {error.errors()[0]['msg']:.200}") from None


def _check_size(data: bytes) -> None:
    if len(data) > limits.MESSAGE_BYTES:
        raise WireError(f"a message of {len(data):,} bytes; the limit is {limits.MESSAGE_BYTES:,}")


def prepare() -> None:
    """Build the reader now, so that processes which are forked later need not."""
    _reader()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<")) if value.dtype.str[0] == ">" else value
        return array.dtype.str, array.shape, array.ravel().data
    if isinstance(value, np.generic):
        return value.item()
    kind: type = type(value)
    return _flattener(kind)(value)


@cache
def _flattener(kind: type) -> Callable[[Any], tuple[Any, ...]]:
    if not _fields(kind):
        return lambda _: (kind.__name__,)
    return operator.attrgetter("__class__.__name__", *_fields(kind))


@cache
def _fields(kind: type) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


@cache
def _reader() -> Callable[[Any], Envelope]:
    adapter = TypeAdapter(_as_sent(Envelope), config={"strict": True, "allow_inf_nan": False})
    return adapter.validator.validate_python


def _as_sent(hint: Any) -> Any:
    """The type that a `hint` has on the wire, with the step that makes a `hint` of it again."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        fields = _tuple(Literal[hint.__name__], *map(_as_sent, _fields(hint).values()))
        return Annotated[fields, AfterValidator(lambda sent: hint(*sent[1:])), Tag(hint.__name__)]
    if origin in (types.UnionType, typing.Union):
        kinds = [_as_sent(kind) for kind in arguments if kind is not types.NoneType]
        one: Any = reduce(operator.or_, kinds)
        one = Annotated[one, Discriminator(_class_name)] if len(kinds) > 1 else one
        return one | None if types.NoneType in arguments else one
    if origin is tuple:
        return _tuple(*map(_as_sent, arguments))
    for kind, names in _ARRAY_TYPES.items():
        if _mentions(hint, kind):
            parts = _tuple(Literal[names], _tuple(int, ...), bytes)
            return Annotated[parts, AfterValidator(_array)]
    return hint


def _tuple(*items: Any) -> Any:
    return Annotated[types.GenericAlias(tuple, items), Field(fail_fast=True)]


def _class_name(sent: Any) -> str | None:
    return sent[0] if type(sent) is tuple and sent and type(sent[0]) is str else None


def _mentions(hint: Any, kind: type) -> bool:
    inner = typing.get_args(hint)
    return kind in (hint, typing.get_origin(hint)) or any(_mentions(h, kind) for h in inner)


def _array(sent: tuple[str, tuple[int, ...], bytes]) -> Any:
    name, shape, content = sent
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise ValueError("expected an array of one or two axes that is not empty")
    if math.prod(shape) * int(name[2:]) != len(content):
        raise ValueError("expected as many bytes as the array's shape needs")
    return np.ndarray(shape, name, bytearray(content))
