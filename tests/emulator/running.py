"""Short cuts that the emulator's tests share."""

import json
import subprocess
import sys
from pathlib import Path

import uwnet

ROOT = Path(__file__).parents[2]
UWNET = [sys.executable, "-m", "uwnet"]
CLEAN = {"channel.speed_mps": 0.1, "channel.ebn0_db": 16, "modem.symbols_per_frame": 1}


def run(overrides, topology=None, *, out=None, **more):
    """In this process, and stored only if there is an `out`."""
    more = {"in_process": True, "store": out is not None, "report": False} | more
    return uwnet.run(topology, overrides=overrides, out=out, **more)


def trace(folder, kind):
    events = map(json.loads, (folder / "trace.jsonl").read_text().splitlines())
    return [event for event in events if event["event"] == kind]


def command(*arguments, cwd=None, **more):
    words = [*UWNET, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=900, **more)


def plugin(folder, source):
    path = folder / "plugin.py"
    path.write_text("import numpy as np\nimport uwnet\n" + source)
    return path
