"""Folders that each format version wrote still open. Add one for a new version, and edit none."""

import json
import shutil
from pathlib import Path

import pytest

import uwnet
from uwnet.cli.main import main

VERSIONS = sorted(Path(__file__).parent.glob("version-*"))


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return shutil.copytree(request.param, tmp_path / "stored")


def succeed(*words):
    with pytest.raises(SystemExit) as end:
        main([str(word) for word in words])
    assert end.value.code == 0


def test_a_run_is_reported_decoded_again_and_repeated(stored, capsys):
    folder = stored / "run"
    summary = json.loads((folder / "summary.json").read_text())
    succeed("redecode", folder, "--json")
    (reception,) = json.loads(capsys.readouterr().out)["receptions"]
    assert reception["run_bit_errors"] > 0 and reception["bits"] == 112
    succeed("report", folder)
    assert f"{summary['throughput_bps']:.4g}" in (folder / "report.html").read_text()
    again = uwnet.run(folder, in_process=True, store=False)
    assert again["delivered"] == summary["delivered"] == 6
    assert again.keys() >= summary.keys()


def test_a_sweep_is_reported_and_repeated(stored):
    folder = stored / "sweep"
    table = (folder / "results.csv").read_text()
    (folder / "results.csv").unlink()
    succeed("report", folder)
    assert (folder / "results.csv").read_text() == table
    again = uwnet.sweep(folder, out=stored / "again", workers=1)
    assert [row["frames"] for row in again["rows"]] == [10, 10]
