"""Separate processes give what one process gives."""

import json
import os
import random

import pytest

from tests.emulator.processes import LONG_S
from tests.emulator.running import CLEAN, ROOT, command, plugin, run

LOSSY = CLEAN | {"channel.ebn0_db": 3, "traffic.packets": 20}
VARYING = {"wall_time_s", "startup_s", "folder", "processes"}


def same_both_ways(folder, overrides, topology=None, **more):
    one = run(overrides, topology, out=folder / "one", **more)
    many = run(overrides, topology, out=folder / "many", in_process=False, **more)
    assert {k: v for k, v in one.items() if k not in VARYING} == {
        k: v for k, v in many.items() if k not in VARYING
    }
    files = [p.relative_to(folder / "one") for p in (folder / "one").rglob("*.*") if p.is_file()]
    for file in files:
        if file.suffix in (".jsonl", ".sigmf-data"):
            assert (folder / "one" / file).read_bytes() == (folder / "many" / file).read_bytes()
    return many


def test_each_node_has_its_own_process_and_the_results_are_the_same(tmp_path):
    result = same_both_ways(tmp_path, LOSSY | {"run.capture": ["r2"]})
    assert result["losses"]["noise"] > 0
    assert len({process["pid"] for process in result["processes"]} - {os.getpid()}) == 6
    assert run(LOSSY | {"seed": 2})["digest"] != result["digest"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {"protocol.schedule": "pipelined", "chain.spacing_m": [90, 1500, 400, 777]},
        {"protocol": {"name": "dnc", "schedule": "pipelined"}, "chain.relays": 6},
        {"protocol.name": "store-forward", "traffic": {"pattern": "poisson", "rate_pps": 0.3}},
        {"per_node": {"a": {"velocity_mps": [-2, 1, 0]}, "r1": {"clock_drift_ppm": 40}}},
        {"per_node.r2.clock_offset_s": 0.003, "chain.spacing_m": 5, "run.duration_s": 6},
    ],
)
def test_running_ahead_changes_nothing(tmp_path, overrides):
    assert same_both_ways(tmp_path, LOSSY | overrides)["delivered"] > 0


@pytest.mark.slow
def test_a_plug_in_on_a_star_runs_in_separate_processes(tmp_path):
    path = ROOT / "nodes" / "aloha.py"
    result = same_both_ways(
        tmp_path, {"run.duration_s": 20}, path.with_suffix(".yaml"), plugins=[path]
    )
    assert result["plugins"] == ["plugins/aloha.py"] and result["delivered"] > 5


@pytest.mark.slow
def test_two_files_cross_five_unequal_hops_that_lose_frames(tmp_path):
    there, back = random.Random(1).randbytes(20_000), random.Random(2).randbytes(3_000)
    (tmp_path / "there").write_bytes(there)
    (tmp_path / "back").write_bytes(back)
    files = {"a": tmp_path / "there", "b": tmp_path / "back"}
    overrides = {"channel.ebn0_db": 4, "traffic.files": files}
    result = run(overrides, "unequal-hops", out=tmp_path / "run", in_process=False)
    assert result["losses"]["noise"] > 5 and result["wrong_delivered"] == 0
    assert (tmp_path / "run/received/b").read_bytes() == there
    assert (tmp_path / "run/received/a").read_bytes() == back


@pytest.mark.slow
def test_the_spawn_start_method_and_a_long_temporary_path(lab):
    long = lab.folder / ("x" * 100)  # too long for an IPC socket, as if there were none
    long.mkdir()
    overrides = LOSSY | {"chain.relays": 1}
    env = os.environ | {"UWNET_START_METHOD": "spawn", "TMPDIR": str(long)}
    assert lab.run(overrides, env=env).wait(LONG_S) == 0
    assert lab.summary()["digest"] == run(overrides, "chain3")["digest"]
    assert not list(long.iterdir())


@pytest.mark.slow
def test_two_runs_at_once_do_not_collide(lab):
    words = "run", "chain1", "--set", "traffic.packets=20", "--no-report"
    assert [process.wait(LONG_S) for process in (lab.start(*words), lab.start(*words))] == [0, 0]
    first, second = (json.loads(p.read_text()) for p in lab.folder.glob("runs/*/summary.json"))
    assert first["digest"] == second["digest"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "setting", "who"),
    [
        (
            "@uwnet.protocol('bad')\nclass Bad(uwnet.Program):\n def on_start(self):\n"
            "  print('chatter'); 1 / (self.node.index - 2)\n",
            "protocol.name=bad",
            "node r2",
        ),
        (
            "@uwnet.channel_model('bad')\nclass Bad(uwnet.ChannelModel):\n"
            " def response(self, *, time_s, duration_s, rng):\n"
            "  1 / (not 1.07 < time_s < 1.08)\n"
            "  return uwnet.Paths(np.ones(1, complex), np.zeros(1), np.zeros(1))\n",
            "channel.model=bad",
            "the channel from",
        ),
    ],
)
def test_a_plug_in_that_raises_ends_the_run_with_its_traceback(tmp_path, source, setting, who):
    words = "--plugin", plugin(tmp_path, source), "--set", setting, "--json"
    done = command("run", "chain3", *words, cwd=tmp_path)
    assert done.returncode == 1 and json.loads(done.stdout)["complete"] is False
    assert all(text in done.stderr for text in (who, 'plugin.py", line', "ZeroDivisionError"))


@pytest.mark.slow
def test_nodes_that_take_turns_and_give_up_their_memory_have_the_same_digest(monkeypatch):
    monkeypatch.setattr("uwnet.emulator.transport.launcher._MANY_NODES", 2)
    monkeypatch.setattr("uwnet.emulator.runner.cores", lambda: 0.25)  # one node at a time
    changes = {"traffic.packets": 5, "receiver.csi": "estimated"}
    frugal, plain = (run(changes, "chain3", in_process=alone) for alone in (False, True))
    assert frugal["processes"] and frugal["digest"] == plain["digest"] and plain["delivered"] == 10
