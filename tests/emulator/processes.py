"""Real processes for the tests, each ended by its own id when the test is over."""

import json
import socket
import subprocess
import time
from contextlib import suppress

import psutil

from tests.emulator.running import UWNET

LONG_S = 600  # a wait that only a fault can use up; a cold cache compiles within it


def until(condition, seconds=LONG_S):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def sets(overrides):
    return [word for k, v in overrides.items() for word in ("--set", f"{k}={json.dumps(v)}")]


class Lab:
    """A folder in which commands are started. The run's results go to `out`."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.address = free_address()
        self._started, self._logs = [], {}

    def start(self, *words, program=UWNET, **more):
        log = self.folder / f"log-{len(self._started)}"
        with log.open("w") as file:
            command = [*program, *map(str, words)]
            process = subprocess.Popen(command, cwd=self.folder, stdout=file, stderr=file, **more)
        self._started.append(psutil.Process(process.pid))
        self._logs[process] = log
        return process

    def run(self, overrides, *words, topology="chain3", **more):
        return self.start("run", topology, *sets(overrides), *self._storing, *words, **more)

    def scheduler(self, overrides, *words, topology="chain3"):
        words = *sets(overrides), "--listen", self.address, *self._storing, *words
        return self.start("scheduler", topology, *words)

    def peer(self, name, *words):
        role = ["broker"] if name == "broker" else ["node", name]
        return self.start(*role, "--scheduler", self.address, *words)

    @property
    def _storing(self):
        return "--out", self.out, "--no-report"

    def log(self, process):
        text = self._logs[process].read_text()
        assert "Traceback" not in text or "plugin.py" in text, text
        return text

    def summary(self):
        path = self.out / "summary.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def under_way(self):
        """Wait for the first deliveries. Returns the run's processes by name."""
        until(lambda: self.summary().get("delivered"))
        peers = {
            p["name"] or "broker": psutil.Process(p["pid"]) for p in self.summary()["processes"]
        }
        self._started += peers.values()
        return peers

    def close(self):
        for process in self._started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._logs:
            process.wait()
