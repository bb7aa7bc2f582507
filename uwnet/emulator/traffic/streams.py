"""Byte streams in packets. A header holds a 16-bit number, an end mark and a 15-bit length."""

import struct
from collections.abc import Callable
from pathlib import Path

from uwnet.emulator.traffic.sources import QUEUE_DEPTH, Offer

_HEADER = struct.Struct(">HH")
_LAST = 0x8000
_NUMBERS = 0x10000


def chunk_bytes(packet_bytes: int) -> int:
    return min(packet_bytes - _HEADER.size, _LAST - 1)


def packed(flow: int, number: int, chunk: bytes, *, last: bool, size: int) -> Offer:
    header = _HEADER.pack(number % _NUMBERS, len(chunk) | _LAST * last)
    return Offer(flow, (header + chunk).ljust(size, b"\0"), len(chunk), None)


class FileSource:
    depth = QUEUE_DEPTH

    def __init__(self, flow: int, content: bytes, size: int) -> None:
        self._flow, self._content, self._size = flow, content, size
        self._chunk = chunk_bytes(size)
        self.total: int | None = max(-(-len(content) // self._chunk), 1)
        self._count = 0

    def next_time(self) -> int | None:
        return None if self._count == self.total else 0

    def pop(self) -> Offer:
        number, self._count = self._count, self._count + 1
        chunk = self._content[number * self._chunk : self._count * self._chunk]
        return packed(self._flow, number, chunk, last=self._count == self.total, size=self._size)


class Sink:
    """Puts a stream together from what the destination delivered, and from nothing else.

    The file is `NAME.partial` until every packet is there.
    """

    def __init__(
        self,
        path: Path | None,
        packet_bytes: int,
        onward: Callable[[bytes, bool], None] | None = None,
    ) -> None:
        self.complete = False
        self._path, self._onward = path, onward
        self._hole = bytes(chunk_bytes(packet_bytes))
        self._early: dict[int, tuple[bytes, bool]] = {}
        self._next = self._newest = self._written = 0
        self._unwritten = bytearray()

    def accept(self, payload: bytes) -> None:
        field, length = _HEADER.unpack_from(payload)
        lowest = self._newest - _NUMBERS // 2
        number = lowest + (field - lowest) % _NUMBERS
        self._newest = max(self._newest, number)
        if number >= self._next:
            self._early[number] = payload[_HEADER.size :][: length % _LAST], length >= _LAST
        while self._next in self._early:
            chunk, self.complete = self._early.pop(self._next)
            self._next += 1
            self._unwritten += chunk
            if self._onward is not None:
                self._onward(chunk, self.complete)

    def flush(self) -> None:
        if self._path is not None:
            self._path.parent.mkdir(exist_ok=True)
            self._partial.touch()
            with self._partial.open("r+b") as file:
                file.seek(self._written)
                file.write(self._unwritten)
        self._written += len(self._unwritten)
        self._unwritten.clear()

    def close(self) -> None:
        """Write the rest, with zeros for each packet that never came."""
        for number in range(self._next, max(self._early, default=-1) + 1):
            self._unwritten += self._early.pop(number, (self._hole,))[0]
        self.flush()
        if self._path is not None and self.complete:
            self._partial.replace(self._path)

    @property
    def _partial(self) -> Path:
        assert self._path is not None
        return self._path.with_name(f"{self._path.name}.partial")
