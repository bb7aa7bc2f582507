"""Where the points of a sweep run: worker processes here, this process, or a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from uwnet.errors import InputError
from uwnet.studies.pool import Pool, call_here, worker_count
from uwnet.studies.portable import stay_in_process
from uwnet.studies.sweep.points import Task, run_point

Outcome = dict[str, Any]


@dataclass(frozen=True)
class Executor:
    """A future that raises UwnetError is a failed point; any other exception ends the sweep."""

    submit: Callable[[Task], "Future[Outcome]"]
    window: int  # how many points to have submitted at a time


IN_PROCESS = Executor(lambda task: call_here(run_point, task), 1)


@contextmanager
def executor_for(
    workers: int | None, scheduler: str | None, obstacle: str | None = None
) -> Iterator[Executor]:
    """Even one worker is a process of its own, so that a point which crashes fails alone."""
    count = worker_count(workers)
    if scheduler is not None:
        if obstacle or workers is not None:
            raise InputError(obstacle or "give --workers or --scheduler, not both")
        from uwnet.studies.sweep.cluster import WINDOW, connect

        with connect(scheduler) as submit:
            yield Executor(submit, WINDOW)
    elif obstacle:
        stay_in_process(obstacle, workers)
        yield IN_PROCESS
    else:
        with Pool(count) as pool:
            yield Executor(lambda task: pool.submit(run_point, task), 2 * count)
