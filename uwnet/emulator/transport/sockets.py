"""ZeroMQ sockets that carry envelopes.

Heartbeats run in ZeroMQ's own thread. A process that computes for minutes therefore stays
connected, while one that is dead, paused or cut off loses its connection within seconds.
"""

import errno
import os
import socket
import stat
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from uwnet.config import limits
from uwnet.emulator.transport import addresses, wire
from uwnet.emulator.transport.envelopes import Envelope, Piece, Receipt, Refusal
from uwnet.emulator.transport.pieces import PIECE_BYTES, Courier
from uwnet.errors import InputError
from uwnet.formats.keys import Keys, public

_OPTIONS = {
    zmq.LINGER: 0,
    zmq.MAXMSGSIZE: limits.MESSAGE_BYTES,
    zmq.HEARTBEAT_IVL: 500,
    zmq.HEARTBEAT_TIMEOUT: 2000,
    zmq.CONNECT_TIMEOUT: 1000,
    zmq.RECONNECT_IVL: 100,
}
# As plain numbers, because arithmetic on pyzmq's flags is slow.
_READABLE, _EVENTS, _AT_ONCE = int(zmq.POLLIN), int(zmq.EVENTS), int(zmq.DONTWAIT)
_MORE_AT_ONCE = int(zmq.SNDMORE | zmq.DONTWAIT)
_MOST_AT_ONCE = 256  # messages read before the caller gets to look at its clocks
_FAILED_HANDSHAKES = 5
_MOST_COURIERS = 2 * limits.NODES
_LOOK_UP_EVERY_S = 0.2


def _socket(context: zmq.Context[zmq.Socket[bytes]], kind: int, address: str) -> zmq.Socket[bytes]:
    if address.startswith("ipc://") and not (zmq.has("ipc") and hasattr(socket, "AF_UNIX")):
        raise InputError(f"{address}: this system has no IPC paths; use {addresses.DEFAULT}")
    made = context.socket(kind)
    for option, value in _OPTIONS.items():
        made.setsockopt(option, value)
    return made


def readable(sockets: Iterable[zmq.Socket[bytes]], wait_s: float) -> list[zmq.Socket[bytes]]:
    """Those that have a message, as soon as one has."""
    ready: list[Any] = zmq.zmq_poll([(one, _READABLE) for one in sockets], round(1000 * wait_s))
    return [one for one, _ in ready]


def _messages(receiving: zmq.Socket[bytes]) -> Iterator[list[bytes]]:
    """The parts of each that waits, up to a limit."""
    for _ in range(_MOST_AT_ONCE):
        if not receiving.get(_EVENTS) & _READABLE:  # type: ignore[operator]
            return
        frames = [receiving.recv(_AT_ONCE, copy=False)]
        while frames[-1].more:
            frames.append(receiving.recv(_AT_ONCE, copy=False))
        yield [frame.bytes for frame in frames]


def _goes_whole(data: bytes, address: str) -> bool:
    return len(data) <= PIECE_BYTES or address.startswith("ipc://")


class Listener:
    """Others connect to this. Whatever they send that is not an envelope is refused."""

    def __init__(self, address: str, keys: Keys | None) -> None:
        numeric = addresses.to_bind(address)
        if keys is None and not addresses.is_local(numeric):
            raise InputError(
                f"{address}: listening beyond this machine needs keys; make them with "
                "`uwnet keys FILE` and give every process --keys FILE"
            )
        self._context = zmq.Context()
        self.socket = _socket(self._context, zmq.ROUTER, address)
        self.socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self.socket.setsockopt(zmq.ROUTER_HANDOVER, 1)
        self.socket.setsockopt(zmq.IPV6, addresses.needs_ipv6(numeric))
        self._couriers: dict[bytes, Courier] = {}
        if keys is not None:
            _guard(self._context, self.socket, keys)
        try:
            _refuse_live_ipc(address)
            self.socket.bind(numeric)
        except zmq.ZMQError as error:
            self.close()
            cause = "it is in use" if error.errno == zmq.EADDRINUSE else _cause(error)
            raise InputError(f"{address}: cannot listen there: {cause}") from None
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, route: bytes, message: Envelope | bytes) -> bool:
        """Whether `route` is connected."""
        data = message if isinstance(message, bytes) else wire.encode(message)
        whole = _goes_whole(data, self.address)
        return self._put(route, [data] if whole else self._courier(route).send(data))

    def waiting(self) -> Iterator[tuple[bytes, Envelope]]:
        for route, *parts in _messages(self.socket):
            try:
                envelope: Envelope | None = wire.decode(parts[0] if len(parts) == 1 else b"")
                if isinstance(envelope, Piece | Receipt):
                    replies, envelope = self._courier(route).take(envelope)
                    self._put(route, replies)
            except wire.WireError as error:
                self.send(route, Refusal(str(error)))
                continue
            if envelope is not None:
                yield route, envelope

    def news(self, route: bytes, other: str) -> str | None:
        return self._couriers[route].news(other) if route in self._couriers else None

    def _courier(self, route: bytes) -> Courier:
        """The one that has been idle longest makes way, since nothing says that a route is gone."""
        courier = self._couriers.pop(route) if route in self._couriers else Courier()
        self._couriers[route] = courier
        if len(self._couriers) > _MOST_COURIERS:
            del self._couriers[next(iter(self._couriers))]
        return courier

    def _put(self, route: bytes, messages: list[bytes]) -> bool:
        try:
            for data in messages:
                self.socket.send(route, _MORE_AT_ONCE)
                self.socket.send(data, _AT_ONCE)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return bool(error.errno == zmq.EAGAIN)
        return True

    def close(self) -> None:
        self.socket.close(linger=500)
        self._context.term()


def _cause(error: zmq.ZMQError) -> str:
    return zmq.strerror(error.errno or 0)


def _refuse_live_ipc(address: str) -> None:
    """ZeroMQ would take the path away from whoever has it, or delete a file that is there."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise zmq.ZMQError(errno.EEXIST)
    with socket.socket(socket.AF_UNIX) as probe:
        if probe.connect_ex(path) == 0:
            raise zmq.ZMQError(zmq.EADDRINUSE)


def _guard(context: zmq.Context[zmq.Socket[bytes]], guarded: zmq.Socket[bytes], keys: Keys) -> None:
    """Encrypt a listener's traffic, and let in only the holders of the client key.

    ZeroMQ asks about each newcomer (ZAP, its RFC 27). pyzmq's own answerer runs on asyncio, whose
    default loop on Windows cannot wait for sockets.
    """
    asked, admitted = context.socket(zmq.REP), [b"CURVE", z85.decode(public(keys.client))]
    asked.bind("inproc://zeromq.zap.01")

    def answer() -> None:
        with suppress(zmq.ContextTerminated):
            while True:
                version, number, _domain, _address, _route, *proof = asked.recv_multipart()
                status = b"200" if proof == admitted else b"400"
                asked.send_multipart((version, number, status, b"", b"", b""))
        asked.close(linger=0)

    threading.Thread(target=answer, daemon=True).start()
    guarded.setsockopt(zmq.CURVE_SECRETKEY, keys.server.encode())
    guarded.setsockopt(zmq.CURVE_SERVER, 1)


class Caller:
    """Connects to a listener, whenever that appears, and again whenever the connection drops."""

    def __init__(self, address: str, keys: Keys | None) -> None:
        self.address = address
        self.socket = _socket(zmq.Context.instance(), zmq.DEALER, address)
        self.socket.setsockopt(zmq.ROUTING_ID, b"u" + os.urandom(15))
        if keys is not None:
            self.socket.setsockopt(zmq.CURVE_SERVERKEY, public(keys.server))
            self.socket.setsockopt(zmq.CURVE_PUBLICKEY, public(keys.client))
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.client.encode())
        self._events = self.socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        )
        self.connected = False
        self._connections, self._noticed = 0, 1
        self._since, self._failures = time.monotonic(), 0
        self._courier = Courier()
        self.news = self._courier.news
        self._early: list[bytes] | None = []  # what was sent before the name had a listener
        self._look_up_at = 0.0
        self._dial()

    def _dial(self) -> None:
        if self._early is None or time.monotonic() < self._look_up_at:
            return
        numeric = addresses.to_connect(self.address)
        self._look_up_at = time.monotonic() + _LOOK_UP_EVERY_S
        if numeric is None:
            return
        try:
            self.socket.setsockopt(zmq.IPV6, addresses.needs_ipv6(numeric))
            self.socket.connect(numeric)
        except zmq.ZMQError as error:
            raise InputError(f"{self.address}: cannot connect: {_cause(error)}") from None
        early, self._early = self._early, None
        self._put(early)

    def reconnected(self) -> bool:
        """Whether messages may have been lost since the last call. Call it while you wait."""
        self._dial()
        before, self._noticed = self._noticed, max(self._noticed, self._connections)
        return self._noticed > before

    @property
    def ever_connected(self) -> bool:
        return self._connections > 0

    def send(self, message: Envelope | bytes) -> None:
        data = message if isinstance(message, bytes) else wire.encode(message)
        self._put([data] if _goes_whole(data, self.address) else self._courier.send(data))

    def _put(self, messages: list[bytes]) -> None:
        if self._early is not None:
            self._early += messages
            return
        with suppress(zmq.Again):
            for data in messages:
                self.socket.send(data, _AT_ONCE)

    def waiting(self) -> Iterator[Envelope]:
        for parts in _messages(self.socket):
            try:
                envelope: Envelope | None = wire.decode(parts[-1])
                if isinstance(envelope, Piece | Receipt):
                    replies, envelope = self._courier.take(envelope)
                    self._put(replies)
            except wire.VersionError as error:
                envelope = Refusal(str(error))
            except wire.WireError:
                continue
            if envelope is not None:
                yield envelope

    def down_s(self, wait_s: float = 0.0) -> float:
        """For how long there has been no connection. Only one thread may ask."""
        hung_up = False
        while readable([self._events], wait_s):
            event, wait_s = recv_monitor_message(self._events)["event"], 0.0
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.connected, self._connections = True, self._connections + 1
            elif self.connected:
                self.connected, self._since = False, time.monotonic()
            elif event == zmq.EVENT_DISCONNECTED:
                hung_up = True
            else:
                self._failures = _FAILED_HANDSHAKES
        if hung_up and not (self.ever_connected or self.turned_away):
            self._failures = self._failures + 1 if addresses.greets(self.address) else 0
        return 0.0 if self.connected else time.monotonic() - self._since

    @property
    def turned_away(self) -> bool:
        """Whether something listens there but will not shake hands."""
        return not self.ever_connected and self._failures >= _FAILED_HANDSHAKES

    def close(self) -> None:
        self.socket.disable_monitor()
        self._events.close(linger=0)
        self.socket.close()
