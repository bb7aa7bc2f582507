"""Numbered trials, counted in order until a stopping rule is met.

A trial depends only on its number and the rule is applied in that order, so the counts are the
same for any batch size and any number of workers. The rule counts failed trials, since the frames
of a trial fail together: stopping at the Nth raises a rate by 1/(N - 1) of itself at most.
"""

import contextlib
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from uwnet.config.study import Stopping
from uwnet.studies.intervals import Tally
from uwnet.studies.pool import Pool, call_here
from uwnet.support.arrays import Bits, Index

BATCH_S = 0.05  # the work in one call to a worker
ALONE_S = 1.5  # less work than this is not worth starting workers for
BATCH_BITS = 10_000_000
_MOST_AHEAD = 32  # batches done here while an earlier one is awaited, as from a worker that starts

Progress = Callable[[Tally, float], None]
"""Called with the counts so far and the estimated share of the work that is done."""
_Batch = tuple[Bits, int, list[Any]]  # packed errors, the bits in a frame, and warnings


class Experiment(Protocol):
    """Picklable, and cheap to send."""

    def errors(self, start: int, count: int) -> Bits:
        """Which information bits are wrong in `count` receptions: [reception, frame, bit]."""


@dataclass
class Cascade:
    """Counts trials that each XOR the errors of `length` consecutive receptions."""

    length: int
    tally: Tally = field(default_factory=Tally)
    _left_over: Bits | None = None

    def add(self, errors: Bits, stopping: Stopping | None = None) -> int:
        """Count the trials that `errors` completes, up to the one that meets `stopping`.

        Returns how many of the given receptions that took.
        """
        given = len(errors)
        if self._left_over is not None and len(self._left_over):
            errors = np.concatenate([self._left_over, errors])
        trials = len(errors) // self.length
        self._left_over = errors[trials * self.length :]
        grouped = errors[: trials * self.length].reshape(trials, self.length, *errors.shape[1:])
        wrong = np.bitwise_xor.reduce(grouped, axis=1).sum(axis=2, dtype=np.int32)
        last = None if stopping is None else self._last_trial(wrong, stopping)
        if last is not None:
            wrong = wrong[: last + 1]
            given -= len(errors) - len(wrong) * self.length
        self.tally += Tally.of(wrong, bits_per_frame=errors.shape[2])
        return given

    def _last_trial(self, wrong: Index, stopping: Stopping) -> int | None:
        frames = self.tally.frames + wrong.shape[1] * np.arange(1, len(wrong) + 1)
        failed = self.tally.failed_trials + wrong.any(axis=1).cumsum()
        met = np.flatnonzero((frames >= stopping.frame_limit) | (failed >= stopping.error_limit))
        return int(met[0]) if len(met) else None


def share_done(tally: Tally, stopping: Stopping) -> float:
    """How near a count is to its stopping rule, from 0 to 1."""
    return min(
        max(tally.frames / stopping.frame_limit, tally.failed_trials / stopping.error_limit), 1.0
    )


def count_errors(
    experiment: Experiment,
    stopping: Stopping,
    *,
    lengths: Sequence[int] = (1,),
    workers: int = 1,
    progress: Progress | None = None,
    counted: Callable[[int, Bits], None] = lambda start, errors: None,
) -> list[Tally]:
    """One tally for each cascade length, in rising order, all from the same receptions.

    The shortest cascade decides when to stop; the others go on only for a first trial.
    `counted` is shown the receptions up to the stop, in batches, with the number of the first.
    """
    first, *others = cascades = [Cascade(length) for length in lengths]

    def receptions_left() -> float:
        done = share_done(first.tally, stopping)
        return first.length * (first.tally.trials * (1 / done - 1) if done else 1)

    with contextlib.closing(_batches(experiment, workers, receptions_left)) as batches:
        used = 0
        for errors in batches:
            taken = first.add(errors, stopping)
            counted(used, errors[:taken])
            used += taken
            for cascade in others:
                cascade.add(errors[:taken])
            done = share_done(first.tally, stopping)
            if progress is not None:
                progress(first.tally, done)
            if done >= 1:
                break
    for cascade in others:
        if not cascade.tally.trials:
            cascade.add(experiment.errors(used, cascade.length - used))
    return [cascade.tally for cascade in cascades]


def _batches(
    experiment: Experiment, workers: int, receptions_left: Callable[[], float]
) -> Generator[Bits, None, None]:
    """Receptions 0, 1, 2 ... in order: here at first, which compiles the kernels once."""
    first = experiment.errors(0, 1)
    yield first
    most = max(BATCH_BITS // first.size, 1)
    start, count, spent_s = 1, 1, 0.0
    while True:
        began = time.perf_counter()
        errors = experiment.errors(start, count)
        took_s = max(time.perf_counter() - began, 1e-6)
        yield errors
        start, spent_s, each_s = start + count, spent_s + took_s, took_s / count
        count = math.ceil(min(BATCH_S / each_s, 2 * count, most, receptions_left()))
        if workers > 1 and spent_s > 2 * BATCH_S and receptions_left() * each_s > ALONE_S:
            yield from _shared(experiment, workers, start, count)


def _shared(
    experiment: Experiment, workers: int, start: int, count: int
) -> Generator[Bits, None, None]:
    """This process is one of the `workers`: it takes a batch whenever it would have to wait."""
    with Pool(workers - 1) as pool:
        pending: deque[Future[_Batch]] = deque()
        while True:
            hungry = sum(not batch.done() for batch in pending) < 3 * pool.workers
            if len(pending) < 3 * pool.workers + _MOST_AHEAD and (hungry or not pending[0].done()):
                call, work = (pool.submit, _packed_elsewhere) if hungry else (call_here, _packed)
                pending.append(call(work, experiment, start, count))
                start += count
                continue
            packed, bits, caught = pending.popleft().result()
            for message in caught:
                warnings.warn(message, stacklevel=1)
            yield np.unpackbits(packed, axis=2, count=bits)


def _packed(experiment: Experiment, start: int, count: int) -> _Batch:
    errors = experiment.errors(start, count)
    return np.packbits(errors, axis=2), errors.shape[2], []


def _packed_elsewhere(experiment: Experiment, start: int, count: int) -> _Batch:
    with warnings.catch_warnings(record=True) as caught:
        packed, bits, _ = _packed(experiment, start, count)
    return packed, bits, [item.message for item in caught]
