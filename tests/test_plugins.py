import importlib.metadata
import subprocess
import sys

import pytest

from uwnet.plugins import Registry


def registry():
    return Registry("part", "uwnet.parts", {"a": "fractions:Fraction", "b": "decimal:Decimal"})


def test_a_users_part_wins_over_a_built_in_one():
    parts = registry()
    assert parts.get("a").__name__ == "Fraction"
    parts.register("A")(int)
    assert parts.get("a") is int and list(parts.built_in) == ["b"]


def test_so_does_an_installed_one(monkeypatch, tmp_path):
    point = importlib.metadata.EntryPoint("a", "builtins:float", "uwnet.parts")
    points = importlib.metadata.EntryPoints([point])
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda **which: points.select(**which))
    monkeypatch.syspath_prepend(tmp_path)  # where it would have been installed
    assert registry().get("a") is float


@pytest.mark.slow
def test_a_file_that_a_plug_in_leaves_open_is_flushed_at_the_end(tmp_path):
    plugin = "LOG = open('log.txt', 'w')\nLOG.write('kept')\ndef note(): return LOG\n"
    (tmp_path / "noting.py").write_text(plugin)
    command = [sys.executable, "-m", "uwnet", "check", "chain3", "--plugin", "noting.py"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "log.txt").read_text() == "kept"
