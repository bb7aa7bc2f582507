"""A sweep on two workers beside the same sweep on one. It needs two idle cores."""

import tempfile
import time
from pathlib import Path

from benchmarks.harness import Row
from uwnet.studies.executors import executor_for
from uwnet.studies.sweep import Sweep, load_plan, run_sweeps

POINTS = 48


def _sweep(workers: int, frames: int) -> tuple[float, list[dict[str, object]]]:
    """Wall time from reading the study to results.csv, the workers' start included."""
    study = {
        "kind": "link",
        "topology": {"channel": {"speed_mps": 1.5, "ebn0_db": 3.5}},
        "link": {"frames": frames},
        "seeds": POINTS,
    }
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with executor_for(workers, None) as executor:
            sweep = Sweep.open(load_plan(study)[0], Path(folder))
            run_sweeps([sweep], executor)
        return time.perf_counter() - began, sweep.folder.rows()


def measure() -> list[Row]:
    _sweep(1, frames=1)  # compiles the kernels
    (one_s, alone), (two_s, shared) = (_sweep(workers, frames=150) for workers in (1, 2))
    if alone != shared or alone[0]["runs"] != POINTS:
        raise RuntimeError("the two sweeps differ, or a point failed")
    detail = f"{two_s:.1f} s against {one_s:.1f} s of wall time for {POINTS} link points"
    return [Row("Sweep on 2 workers", "1 worker", one_s / two_s, target=1.8, detail=detail)]
