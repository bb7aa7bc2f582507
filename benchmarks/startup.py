"""How long a user waits before anything happens, with the kernels already compiled."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.harness import Row


def _seconds(*words: str) -> float:
    """The median wall time of a command. For a run, the time until its first slot."""
    times = []
    for _ in range(4):
        with tempfile.TemporaryDirectory() as folder:
            began = time.monotonic()
            done = subprocess.run(
                [sys.executable, *words], cwd=folder, capture_output=True, check=True
            )
            times.append(time.monotonic() - began)
        if "run" in words:
            summary = json.loads(done.stdout)
            times[-1] -= summary["wall_time_s"] - summary["startup_s"]
    return statistics.median(times[1:])


def measure() -> list[Row]:
    numba_s = _seconds("-c", "import numba")
    rows = []
    for words in ("--help", "check chain3"):
        took_s = _seconds("-m", "uwnet", *words.split())
        detail = f"{took_s:.2f} s against {numba_s:.2f} s"
        rows.append(
            Row(f"Time of `uwnet {words}`", "`import numba`", took_s / numba_s, detail=detail)
        )
    run = "run chain3 --set traffic.packets=1 --no-report --json"
    took_s = _seconds("-m", "uwnet", *run.split())
    return [
        *rows,
        Row("Time to the first slot, 3 relays", "5 s", took_s / 5, 1, True, f"{took_s:.1f} s"),
    ]
