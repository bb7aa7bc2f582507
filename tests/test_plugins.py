import importlib.metadata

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
