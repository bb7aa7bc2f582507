"""A worker process of `Pool`: it answers calls from its parent and ends when the parent does."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import Any, BinaryIO

from uwnet.errors import RunError, UwnetError


def _listen(source: BinaryIO, calls: "queue.SimpleQueue[bytes]") -> None:
    """Pass calls on. The pipe closes when the parent ends, however it ends."""
    try:
        while True:
            calls.put(pickle.load(source))
    finally:
        os._exit(0)


def _answer(call: bytes) -> tuple[Any, UwnetError | None]:
    try:
        function, arguments = pickle.loads(call)
        return function(*arguments), None
    except UwnetError as error:
        return None, error
    except Exception:
        return None, RunError(traceback.format_exc().rstrip())


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a plug-in prints or reads must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, calls), daemon=True).start()
    while True:
        answer = pickle.dumps(_answer(calls.get()))
        try:
            answers.write(answer)
            answers.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    main()
