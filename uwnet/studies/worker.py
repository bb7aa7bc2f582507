"""A worker process of `Pool`: it answers calls from its parent and ends when the parent does."""

import os
import pickle
import signal
import traceback
from typing import Any

from uwnet.errors import RunError, UwnetError
from uwnet.support import children, notices
from uwnet.support.environment import importing, keep_free_memory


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
    keep_free_memory()
    calls, answers = children.take_pipes()
    children.when_closed(calls, lambda: os._exit(0))
    with importing():  # while it waits for a call, most of which need all this
        import uwnet.studies.link.experiment
        import uwnet.studies.link.trials  # noqa: F401
    try:
        while True:
            with notices.held() as warnings:
                answer = *_answer(pickle.load(calls)), warnings.take()
            answers.write(pickle.dumps(answer))
            answers.flush()
    except (OSError, EOFError, pickle.UnpicklingError):  # the parent has gone
        os._exit(0)


if __name__ == "__main__":
    main()
