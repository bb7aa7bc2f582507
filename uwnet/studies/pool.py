"""Worker processes on this machine.

`multiprocessing` is not used because it runs the caller's script again in each worker, loses
every pending call when one worker dies, and leaves workers behind when the parent is killed.
"""

import contextlib
import os
import pickle
import subprocess
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from uwnet.errors import InputError, RunError, UwnetError
from uwnet.support import children
from uwnet.support.environment import ONE_THREAD, cores

T = TypeVar("T")
MAX_WORKERS = 1024
_WORKER = "uwnet.studies.worker"


def worker_count(asked: int | None) -> int:
    """`asked`, or else the number of cores that this process may use."""
    if asked is None:
        return cores()
    if not 1 <= asked <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {asked}")
    return asked


def one_worker_ahead(asked: int | None) -> contextlib.AbstractContextManager[None]:
    """Around a command that may need a `Pool`, whose first worker is then ready at once."""
    if asked == 1 or cores() == 1:
        return contextlib.nullcontext()
    return children.started_ahead(_WORKER, os.environ | ONE_THREAD)


def call_here(function: Callable[..., T], *arguments: Any) -> "Future[T]":
    """Like `Pool.submit`, but in this process and at once."""
    future: Future[T] = Future()
    try:
        future.set_result(function(*arguments))
    except UwnetError as error:
        future.set_exception(error)
    except Exception:
        future.set_exception(RunError(traceback.format_exc().rstrip()))
    return future


class Pool:
    """Runs importable functions in up to `workers` fresh interpreters, started when needed.

    A call whose worker dies raises RunError, and the next call gets a new worker. A call's
    warnings are raised here, each text once.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="uwnet-pool")
        self._lock = threading.Lock()
        self._warned: set[str] = set()
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        return self._threads.submit(self._call, pickle.dumps((function, arguments)))

    def close(self) -> None:
        """Drop the calls that wait, and end every worker at once."""
        with self._lock:
            self._closed = True
        for process in self._all:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    def _borrow(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RunError("the workers were stopped")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process
            try:
                self._all.append(children.start(_WORKER, os.environ | ONE_THREAD))
            except OSError as error:
                raise RunError(f"cannot start a worker process: {error.strerror}") from None
            return self._all[-1]

    def _call(self, call: bytes) -> Any:
        process = self._borrow()
        assert process.stdin and process.stdout
        try:
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            result, error, notices = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            cause = children.how_it_ended(process.wait())
            raise RunError(f"the worker process {cause}") from None
        with self._lock:
            self._idle.append(process)
            new = [notice for notice in notices if notice.text not in self._warned]
            self._warned.update(notice.text for notice in new)
        for notice in new:
            notice.warn()
        if error is not None:
            raise error
        return result
