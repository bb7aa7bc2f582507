"""Progress and time left: a bar in a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from uwnet.cli.common import console

_LINE_EVERY_S = 15.0

Show = Callable[[float, str], None]
"""Called with the share of the work that is done, and a few words on it."""


@contextmanager
def progress_bar() -> Iterator[Show]:
    """The time left goes by the pace since the first call, so work done earlier does not count."""
    from rich.progress import BarColumn, Progress, TextColumn

    began = printed = time.monotonic()
    first: float | None = None
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task("starting", total=1.0)

    def show(done: float, words: str) -> None:
        nonlocal began, first, printed
        now = time.monotonic()
        if first is None:
            began, first = now, done
        if first < done < 1:
            left_s = (now - began) * (1 - done) / (done - first)
            words += f", about {timedelta(seconds=round(min(left_s, 1e9)))} left"
        bar.update(task, completed=done, description=words)
        if not console.is_terminal and now - printed > _LINE_EVERY_S:
            printed = now
            console.print(words)

    if console.is_terminal:
        with bar:
            yield show
    else:
        yield show
