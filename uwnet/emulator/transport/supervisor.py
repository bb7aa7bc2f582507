"""The parent of a local run's broker and nodes.

It loads the kernels once and then forks, so that the processes start at once and share that
memory. Where forking is unsafe it spawns them, and they load the kernels from the cache.
"""

import json
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from uwnet.config.loading import load_topology
from uwnet.config.topology import Topology
from uwnet.emulator.messages import BROKER
from uwnet.emulator.transport.peer import JoinOptions
from uwnet.errors import UwnetError
from uwnet.formats.keys import Keys
from uwnet.plugins import PROTOCOLS, load_files
from uwnet.support import notices
from uwnet.support.children import take_pipes, when_closed
from uwnet.support.environment import cache_folder, importing, keep_free_memory


def _quieten(order: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_free_memory()
    cache_folder()  # settled first, or it could lie in the scratch folder and go with it
    tempfile.tempdir = order["scratch"]
    sys.stdout = sys.stderr


def _load(order: dict[str, Any]) -> Topology:
    with notices.shown_by(lambda *_: None):  # the scheduler has loaded the same, and has warned
        load_files(order["plugins"])
        return load_topology(order["topology"])


def _peer(name: str | None, order: dict[str, Any], inherited: int | None) -> None:
    from uwnet.emulator.transport.serving import serve_broker, serve_node

    if inherited is not None:
        os.close(inherited)
    _quieten(order)
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"uwnet {name or 'broker'}")
    join_options = JoinOptions(order["address"], order["keys"] and Keys(**order["keys"]))
    if inherited is None:  # not forked
        _load(order)
    try:
        if name is None:
            serve_broker(join_options)
        else:
            serve_node(name, join_options, frugal=order["frugal"])
    except UwnetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


def main() -> None:
    orders, reports = take_pipes()
    with importing():
        from uwnet.emulator.transport import serving, wire  # noqa: F401 (for the children)
        from uwnet.emulator.warmup import warm_up

    if not (line := orders.readline()).endswith(b"\n"):
        return
    order = json.loads(line)
    _quieten(order)
    starting, ended = threading.Lock(), threading.Event()

    def leave() -> None:
        shutil.rmtree(order["scratch"], ignore_errors=True)
        os._exit(0)

    def end() -> None:
        ended.set()
        if starting.acquire(blocking=False):  # still compiling, with no child to end
            leave()

    when_closed(orders, end)
    with importing():
        topology = _load(order)
        warm_up(topology, listens=order["listens"])
        wire.prepare()
        with suppress(Exception):  # a node says what is wrong
            PROTOCOLS.get(topology.protocol.name)
    method = os.environ.get("UWNET_START_METHOD", "fork" if sys.platform == "linux" else "spawn")
    context: Any = multiprocessing.get_context(method)
    inherited = reports.fileno() if method == "fork" else None
    starting.acquire()
    children = {}
    for peer, name in ((BROKER, None), *enumerate(topology.names)):
        child = context.Process(target=_peer, args=(name, order, inherited))
        child.start()
        children[peer] = child
    while not ended.wait(0.05):  # Windows cannot wait for more than 63 processes at once
        for peer in [peer for peer, child in children.items() if child.exitcode is not None]:
            report = json.dumps([peer, children.pop(peer).exitcode])
            with suppress(OSError):
                os.write(reports.fileno(), report.encode() + b"\n")
    for child in children.values():
        child.kill()
    for child in children.values():
        child.join()
    leave()


if __name__ == "__main__":
    main()
