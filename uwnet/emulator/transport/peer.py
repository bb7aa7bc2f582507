"""A broker's or node's end of the ZeroMQ transport: it answers the scheduler until told to stop."""

import os
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import zmq

from uwnet import __version__
from uwnet.emulator.messages import Failure, Question, Reply
from uwnet.emulator.transport import addresses, wire
from uwnet.emulator.transport.attachments import as_sent
from uwnet.emulator.transport.envelopes import Answer, Hello, Progress, Refusal, Request, Stop
from uwnet.emulator.transport.sockets import Caller, readable
from uwnet.errors import InputError, RunError
from uwnet.formats.keys import Keys
from uwnet.support.notices import Held

ORPHAN_S = 10.0
"""How long a process goes on without its scheduler."""
_POLL_S = 0.25
_STALE = 1 << 32  # a request this close below the last is a late copy, not a new scheduler's


@dataclass(frozen=True)
class JoinOptions:
    scheduler: str
    keys: Keys | None = None
    wait_s: float = 600.0  # for the scheduler to appear
    modem: str | None = None


class Finished(BaseException):
    """The scheduler has ended the run. Not an Exception, so that no program catches it."""

    def __init__(self, error: InputError | RunError | None) -> None:
        self.error = error


class Superseded(BaseException):
    """The scheduler has asked something new, and no longer wants the answer in the making."""


def encoded_answer(number: int, reply: Reply) -> bytes:
    try:
        return wire.encode(Answer(number, reply))
    except wire.WireError as error:
        return wire.encode(Answer(number, Failure(f"the answer cannot be sent: {error}")))


class Peer:
    def __init__(
        self, name: str | None, join_options: JoinOptions, warnings: Held, address: str = ""
    ) -> None:
        self._who = "the broker" if name is None else f"node {name}" if name else "a relay"
        self._join_options = join_options
        self._line = Caller(join_options.scheduler, join_options.keys)
        host, pid = socket.gethostname(), os.getpid()
        self._hello = Hello(name, __version__, host, pid, join_options.modem, address)
        self._line.send(self._hello)
        self._requests: deque[Request] = deque(maxlen=1)
        self._number, self._answer = -1, b""
        self._warnings, self._thread = warnings, threading.current_thread()
        warnings.on_notice = self._pass_warnings_on
        self._done = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def serve(
        self,
        answer: Callable[[Question], Reply],
        other: zmq.Socket[bytes] | None = None,
        attend: Callable[[], None] = lambda: None,
    ) -> None:
        """Answer the scheduler, and call `attend` whenever `other` has a message."""
        try:
            while True:
                if not self._requests and self._poll(other):
                    attend()
                if self._requests:
                    self._work(self._requests.pop(), answer)
        except Finished as finished:
            if finished.error is not None:
                raise finished.error from None
        finally:
            self._done.set()

    def watching(self, other: zmq.Socket[bytes]) -> Iterator[bool]:
        """While an answer is in the making, say after each wait whether `other` has a message."""
        while True:
            ready = self._poll(other)
            if self._requests:
                raise Superseded
            yield ready

    def report(self, progress: str) -> None:
        self._line.send(Progress(progress))

    def _pass_warnings_on(self) -> None:
        """The scheduler shows them, once it has accepted this process."""
        serving = self._number >= 0 and not self._done.is_set()
        if serving and threading.current_thread() is self._thread:  # the socket is not shared
            for notice in self._warnings.take():
                self._line.send(replace(notice, text=as_sent(notice.text)))

    def _work(self, request: Request, answer: Callable[[Question], Reply]) -> None:
        self._number, self._answer = request.number, b""
        try:
            self._answer = encoded_answer(request.number, answer(request.question))
        except Superseded:
            return
        self._pass_warnings_on()
        self._line.send(self._answer)

    def _poll(self, other: zmq.Socket[bytes] | None) -> bool:
        if self._line.reconnected():
            self._line.send(self._hello)
            self._warnings.passed = 0
            self._pass_warnings_on()
        if news := self._line.news("the scheduler"):
            print(f"{self._who}: {news}", file=sys.stderr, flush=True)
        ready = readable([self._line.socket, *([] if other is None else [other])], _POLL_S)
        for envelope in self._line.waiting() if self._line.socket in ready else ():
            if isinstance(envelope, Stop):
                failure = envelope.failure
                raise Finished(RunError(f"the run has failed: {failure}") if failure else None)
            if isinstance(envelope, Refusal):
                raise Finished(InputError(f"the scheduler refused {self._who}: {envelope.reason}"))
            if isinstance(envelope, Request):
                if not 0 <= self._number - envelope.number < _STALE:
                    self._requests.append(envelope)
                elif envelope.number == self._number and self._answer:
                    self._line.send(self._answer)
        return other in ready

    def _watch(self) -> None:
        """End the process if the scheduler is gone, whatever the main thread is busy with."""
        line, wait_s, told = self._line, self._join_options.wait_s, False
        while not self._done.is_set():
            down_s, where = line.down_s(0.25), f"the scheduler at {line.address}"
            if line.turned_away:
                self._quit(2, f"{where} turned {self._who} away: both need the same --keys file")
            elif line.ever_connected and down_s > ORPHAN_S:
                self._quit(1, f"{self._who} has lost {where}")
            elif not line.ever_connected and down_s > wait_s:
                self._quit(1, f"{self._who} could not reach {where} in {wait_s:g} s{self._hint()}")
            elif not line.ever_connected and down_s > 2 and not told:
                told = True
                print(f"{self._who} is waiting for {where}{self._hint()}", file=sys.stderr)

    def _hint(self) -> str:
        return "; no host has that name" if addresses.is_unknown(self._line.address) else ""

    def _quit(self, status: int, message: str) -> None:
        try:
            self._warnings.release()
            print(f"error: {message}", file=sys.stderr, flush=True)
        finally:
            os._exit(status)
