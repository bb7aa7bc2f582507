"""Starts the broker and the nodes of a local run, and leaves none of them behind."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

import zmq

from uwnet.config.storing import resolved
from uwnet.emulator.scenario import Scenario
from uwnet.formats.keys import Keys
from uwnet.support import children
from uwnet.support.environment import for_children

_MANY_NODES = 64  # beyond which their memory counts for more than a little time
_LONGEST_IPC_PATH = 90  # the system allows about 104 bytes, and the broker's path is longer


def private_address(folder: Path) -> tuple[str, Keys | None]:
    """Somewhere to listen that only this user's run can use."""
    path = folder / "scheduler"
    if os.name == "posix" and zmq.has("ipc") and len(os.fsencode(path)) <= _LONGEST_IPC_PATH:
        return f"ipc://{path}", None
    return "tcp://127.0.0.1:*", Keys.new()


class Launcher:
    """The processes are children of a supervisor, which ends them when its input closes."""

    def __init__(
        self,
        scenario: Scenario,
        plugins: Sequence[Path],
        address: str,
        keys: Keys | None,
        scratch: Path,
    ) -> None:
        self.frugal = len(scenario.names) > _MANY_NODES
        # Getting memory back takes page faults, and only estimators have enough to be worth it.
        estimates = scenario.plan.listens or bool(scenario.topology.waveform.training)
        self._order = {
            "topology": resolved(scenario.topology),
            "listens": scenario.plan.listens,
            "frugal": self.frugal and estimates,
            "plugins": [str(path) for path in plugins],
            "address": address,
            "keys": keys and asdict(keys),
            "scratch": str(scratch),
        }
        self._deaths: queue.SimpleQueue[tuple[int | None, str]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        environment = for_children()
        self._process = children.start(children.SUPERVISOR, environment)
        threading.Thread(target=self._converse, daemon=True).start()
        return self

    def _converse(self) -> None:
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        with suppress(OSError, ValueError):
            process.stdin.write(json.dumps(self._order).encode() + b"\n")
            process.stdin.flush()
        with process.stdout:
            for line in process.stdout:
                peer, status = json.loads(line)
                self._deaths.put((peer, children.how_it_ended(status)))
        self._deaths.put((None, children.how_it_ended(process.wait())))

    def deaths(self) -> list[tuple[int | None, str]]:
        """Each peer that has ended since the last call, and how. None is the supervisor."""
        return [self._deaths.get() for _ in range(self._deaths.qsize())]

    def __exit__(self, *_: object) -> None:
        process = self._process
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.close()
        try:
            if process.wait(5) == 0:
                return
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            pass
        with suppress(OSError):
            if sys.platform == "win32":
                process.kill()  # its children end when they miss the scheduler
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()
