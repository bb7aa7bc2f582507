"""The scheduler's end of the ZeroMQ transport. No wait here is without a limit."""

import itertools
import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from uwnet.emulator.messages import BROKER, Question, Reply
from uwnet.emulator.scenario import Scenario
from uwnet.emulator.transport import wire
from uwnet.emulator.transport.admission import objection
from uwnet.emulator.transport.base import Rejoined
from uwnet.emulator.transport.envelopes import (
    ANY_RELAY,
    Answer,
    Hello,
    Ping,
    Progress,
    Refusal,
    Request,
    Stop,
)
from uwnet.emulator.transport.pieces import SUSPECT_REPEATS
from uwnet.emulator.transport.sockets import Listener, readable
from uwnet.errors import RunError
from uwnet.formats.keys import Keys
from uwnet.support.notices import Notice

GRACE_S = 6.0
"""How long a peer may be without a connection. Heartbeats take up to 2.5 s more to notice."""
_PATROL_S = 0.25
_REMIND_S = 15.0
_MOST_REFUSALS_SHOWN = 20


@dataclass
class _Open:
    number: int
    data: bytes
    moved: float  # when it was posted, or a slow message last made progress
    repeats: int = 0


@dataclass
class _Seat:
    route: bytes
    hello: Hello
    question: _Open | None = None
    missing_since: float | None = None


class Hub:
    concurrent = True

    def __init__(
        self, scenario: Scenario, address: str, keys: Keys | None, say: Callable[[str], None]
    ) -> None:
        self._scenario, self._run, self._say = scenario, scenario.topology.run, say
        self._listener = Listener(address, keys)
        self.address = self._listener.address
        self.deaths: Callable[[], list[tuple[int | None, str]]] | None = None
        """If the peers were started here: each that has ended, and how."""
        self.most_at_work = math.inf
        """Nodes that are asked at once. Each needs its working memory until it has answered."""
        self._at_work: set[int] = set()
        self._held: deque[tuple[int, Question]] = deque()
        self._seats: dict[int, _Seat] = {}
        self._routes: dict[bytes, int] = {}
        self._answers: deque[tuple[int, Reply]] = deque()
        self._numbers = itertools.count(secrets.randbits(60))
        self._under_way = self._ever_assembled = False
        self._patrolled = 0.0
        self._refusals: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        failure = None if error is None else str(error).partition("\n")[0] or "it was interrupted"
        for seat in self._seats.values():
            self._listener.send(seat.route, Stop(failure))
        self._listener.close()

    def assemble(self) -> str:
        self._under_way = False
        for kept in (self._answers, self._at_work, self._held):
            kept.clear()
        for seat in self._seats.values():
            seat.question = None
        began = time.monotonic()
        remind = began + (1.0 if self.deaths is None else 20 * _REMIND_S)
        shown: list[int] = []
        while absent := self._absent():
            now, who = time.monotonic(), ", ".join(map(self._title, absent))
            if now - began > self._run.join_wait_s and not self._ever_assembled:
                raise RunError(f"{who} did not join within {self._run.join_wait_s:g} s")
            if now > remind + (_REMIND_S if absent == shown else 0):
                self._say(f"waiting at {self.address} for {who}")
                remind, shown = now + 1.0, absent
            self._attend(_PATROL_S)
        self._under_way = self._ever_assembled = True
        return self._seats[BROKER].hello.address

    def post(self, peer: int, question: Question) -> None:
        if peer != BROKER:
            if len(self._at_work) >= self.most_at_work:
                self._held.append((peer, question))
                return
            self._at_work.add(peer)
        seat, number, now = self._seats[peer], next(self._numbers), time.monotonic()
        seat.question = _Open(number, wire.encode(Request(number, question)), now)
        self._listener.send(seat.route, seat.question.data)

    def collect(self) -> tuple[int, Reply]:
        while not self._answers:
            self._attend(_PATROL_S)
        return self._answers.popleft()

    def idle(self) -> None:
        self._attend(0)

    def processes(self) -> list[dict[str, Any]]:
        return [
            {
                "role": "broker" if peer == BROKER else "node",
                "name": seat.hello.name,
                "host": seat.hello.host,
                "pid": seat.hello.pid,
            }
            for peer, seat in sorted(self._seats.items())
        ]

    def _title(self, peer: int) -> str:
        return "the broker" if peer == BROKER else f"node {self._scenario.names[peer]}"

    def _connected(self, peer: int) -> bool:
        return peer in self._seats and self._listener.send(self._seats[peer].route, Ping())

    def _absent(self) -> list[int]:
        peers, seats = (BROKER, *self._scenario.nodes), self._seats
        return [p for p in peers if p not in seats or seats[p].missing_since is not None]

    def _attend(self, wait_s: float) -> None:
        if readable([self._listener.socket], wait_s):
            for route, envelope in self._listener.waiting():
                if isinstance(envelope, Hello):
                    self._greet(route, envelope)
                elif isinstance(envelope, Answer) and route in self._routes:
                    self._note(self._routes[route], envelope)
                elif isinstance(envelope, Notice) and route in self._routes:
                    envelope.warn()
                elif isinstance(envelope, Progress) and route in self._routes:
                    peer = self._routes[route]
                    self._report(peer, f"{self._title(peer)}: {envelope.text:.200}")
                else:
                    reason = f"{type(envelope).__name__} is out of order here"
                    self._listener.send(route, Refusal(reason))
        if time.monotonic() - self._patrolled >= _PATROL_S:
            self._patrolled = time.monotonic()
            self._patrol()

    def _note(self, peer: int, answer: Answer) -> None:
        seat = self._seats[peer]
        if seat.question is not None and seat.question.number == answer.number:
            seat.question = None
            self._answers.append((peer, answer.reply))
            self._at_work.discard(peer)
            if peer != BROKER and self._held:
                self.post(*self._held.popleft())

    def _report(self, peer: int, progress: str) -> None:
        self._say(progress)
        if (question := self._seats[peer].question) is not None:
            question.moved = time.monotonic()

    def _greet(self, route: bytes, hello: Hello) -> None:
        if route in self._routes:  # it is back, and a question or its answer may have been lost
            return self._repeat(self._routes[route])
        names = self._scenario.names
        if reason := objection(hello, names, self._scenario.waveform):
            return self._refuse(route, hello, reason)
        if hello.name == ANY_RELAY:
            vacant = [relay for relay in self._scenario.nodes[1:-1] if not self._connected(relay)]
            if not vacant:
                return self._refuse(route, hello, f"name: all {len(names) - 2} relays have joined")
            hello = replace(hello, name=names[vacant[0]])
        peer = BROKER if hello.name is None else names.index(hello.name)
        if (holder := self._seats.get(peer)) is not None:
            if self._connected(peer):
                where = f"process {holder.hello.pid} on {holder.hello.host}"
                return self._refuse(route, hello, f"name: {self._title(peer)} is already {where}")
            if self._ever_assembled and not self._run.rejoin_wait_s:
                return self._refuse(route, hello, "run.rejoin_wait_s: this run allows no rejoin")
            del self._routes[holder.route]
        self._seats[peer], self._routes[route] = _Seat(route, hello), peer
        if self._under_way:
            self._under_way = False
            raise Rejoined(f"{self._title(peer)} has rejoined")
        return None

    def _repeat(self, peer: int) -> None:
        seat = self._seats[peer]
        if seat.question is not None:
            self._listener.send(seat.route, seat.question.data)
            seat.question.repeats += 1
            if seat.question.repeats == SUSPECT_REPEATS:
                self._say(f"the connection to {self._title(peer)} keeps dropping; still trying")

    def _refuse(self, route: bytes, hello: Hello, reason: str) -> None:
        self._listener.send(route, Refusal(reason))
        if reason not in self._refusals and len(self._refusals) < _MOST_REFUSALS_SHOWN:
            self._refusals.add(reason)
            self._say(f"refused process {hello.pid} on {hello.host[:64]!r}: {reason}")

    def _patrol(self) -> None:
        rejoin_s, now = self._run.rejoin_wait_s, time.monotonic()
        for peer, how in self.deaths() if self.deaths else ():
            if peer is None or not (rejoin_s and self._ever_assembled):
                raise RunError(f"{'the launcher' if peer is None else self._title(peer)} {how}")
        for peer, seat in self._seats.items():
            who = self._title(peer)
            if news := self._listener.news(seat.route, who):
                self._report(peer, f"the scheduler: {news}")
            if self._connected(peer):
                seat.missing_since = None
            elif seat.missing_since is None:
                seat.missing_since = now
                if rejoin_s and self._ever_assembled:
                    self._say(f"lost {who}; waiting {rejoin_s:g} s for it at {self.address}")
            elif self._ever_assembled and now - seat.missing_since > max(GRACE_S, rejoin_s):
                raise RunError(
                    f"{who} is gone: its process died, or could not be reached for "
                    f"{now - seat.missing_since:.0f} s"
                )
            waited_s = now - seat.question.moved if seat.question else 0
            if waited_s > self._run.step_wait_s and not self._absent():
                raise RunError(
                    f"{who} is alive, but has not finished one event in {waited_s:.0f} s; "
                    "run.step_wait_s sets that limit"
                )
