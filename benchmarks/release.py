"""Today's code beside release 0.1.0: whole commands, in turn, with the same dependencies.

It takes the release from git, so it needs a clone with its history.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil
from scipy.stats import fisher_exact

from benchmarks.harness import Row, keep_to_two_cores

RELEASE, NAME = "e8eb05c", "0.1.0"
_TODAY = Path(__file__).parents[1]
_TURNS = 4
_RUN = "--no-report --set traffic.packets="
_WORK = [  # what, the command, how many times as fast it should be
    (
        "`pipelined`, 300 virtual seconds",
        f"run pipelined {_RUN}100000 --set run.duration_s=300",
        2.5,
    ),
    ("`estimated`, 5 relays", f"run estimated {_RUN}160", 3),
    (
        "`link` with `aca-fgd` at 1.5 m/s, 2,000 frames",
        "link --set receiver.detector=aca-fgd --set channel.speed_mps=1.5 --frames 2000",
        1.5,
    ),
    ("`uwnet run chain3` with its report", "run chain3", 2),
]
_LONG_CHAIN = f"run estimated {_RUN}100000 --set chain.relays=100 --set run.duration_s=60"


@dataclass(frozen=True)
class _Outcome:
    seconds: float
    megabytes: float  # at the peak, with pages that processes share counted once
    frames: int
    failed: int


def _megabytes(process: psutil.Process) -> float:
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            sizes = member.memory_full_info()
            total += getattr(sizes, "pss", sizes.rss)
    return total / 1e6


def _counts(result: dict[str, Any]) -> tuple[int, int]:
    parts = result.get("hops", [result])
    return sum(part["frames"] for part in parts), sum(part["frame_errors"] for part in parts)


@dataclass(frozen=True)
class _Version:
    source: Path
    kernels: Path

    def do(self, command: str, *, weigh: bool = False) -> _Outcome:
        paths = {"PYTHONPATH": str(self.source), "NUMBA_CACHE_DIR": str(self.kernels)}
        words, peak = [sys.executable, "-m", "uwnet", *command.split(), "--json"], 0.0
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
            began = time.monotonic()
            process = psutil.Popen(
                words, cwd=folder, env=os.environ | paths, stdout=out, stderr=subprocess.DEVNULL
            )
            while weigh and process.poll() is None:
                peak = max(peak, _megabytes(process))
                time.sleep(0.5)
            if process.wait():
                raise AssertionError(f"`uwnet {command}` failed with the code in {self.source}")
            seconds = time.monotonic() - began
            out.seek(0)
            return _Outcome(seconds, peak, *_counts(json.load(out)))


def _in_turn(old: _Version, new: _Version, command: str) -> list[_Outcome]:
    """Each one's mean time over several turns, since a machine's speed drifts."""
    turns = [(old.do(command), new.do(command)) for _ in range(_TURNS)]
    return [
        replace(own[0], seconds=statistics.mean(one.seconds for one in own))
        for own in zip(*turns, strict=True)
    ]


def _row(what: str, old: _Outcome, new: _Outcome, target: float) -> Row:
    table = [[one.failed, one.frames - one.failed] for one in (new, old)]
    if fisher_exact(table, alternative="greater").pvalue < 0.01:
        raise AssertionError(f"{what}: more frames fail than in {NAME}: {new} against {old}")
    detail = (
        f"{new.seconds:.1f} s against {old.seconds:.1f} s; {new.failed} and {old.failed} of "
        f"{new.frames:,} frames lost"
    )
    return Row(f"Speed of {what}", NAME, old.seconds / new.seconds, target, detail=detail)


def measure() -> Iterator[Row]:
    keep_to_two_cores()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_TODAY)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        old, new = _Version(folder, folder / "old"), _Version(_TODAY, folder / "new")
        yield _row("the first run, which compiles", old.do("run chain3"), new.do("run chain3"), 1)
        for version in (old, new):
            for kind in ("pipelined", "estimated", "chain3 --set receiver.detector=aca-fgd"):
                version.do(f"run {kind} {_RUN}1")
        for what, command, target in _WORK:
            before, now = _in_turn(old, new, command)
            yield _row(what, before, now, target)
        before, now = (version.do(_LONG_CHAIN, weigh=True) for version in (old, new))
        yield _row("`estimated`, 100 relays, 60 virtual seconds", before, now, 3)
        detail = f"{now.megabytes:.0f} MB, and {before.megabytes:.0f} MB in {NAME}"
        yield Row("Its memory in all", "3 GB", now.megabytes / 3000, 1, True, detail)
