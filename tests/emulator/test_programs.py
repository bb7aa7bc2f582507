"""The protocol API as a user meets it, and the worked examples."""

import math

import pytest

import uwnet
from tests.emulator.running import CLEAN, ROOT, plugin, run, trace


def example(name, overrides, **more):
    path = ROOT / "nodes" / name
    return run(overrides, path.with_suffix(".yaml"), plugins=[path.with_suffix(".py")], **more)


def test_amplify_and_forward_carries_packets_and_its_relay_decodes_nothing(tmp_path):
    result = example("amplify_forward", {"traffic.packets": 3}, out=tmp_path)
    assert (result["delivered"], result["wrong_delivered"]) == (6, 0)
    assert {e["outcome"] for e in trace(tmp_path, "receive") if e["node"] == "r1"} == {
        "not decoded"
    }
    assert all(event["raw"] == (event["node"] == "r1") for event in trace(tmp_path, "send"))


def test_aloha_overlaps_follow_the_textbook(tmp_path):
    overrides = {"modem.symbols_per_frame": 1, "traffic.rate_pps": 0.8, "run.duration_s": 200}
    result = example("aloha", overrides, out=tmp_path)
    frames = trace(tmp_path, "receive")
    alone = [frame for frame in frames if not frame["overlapped"]]
    others = 5 * 0.8 * 0.1024  # the load of the five other senders
    assert len(alone) / len(frames) == pytest.approx(math.exp(-2 * others), abs=0.055)
    assert sum(frame["outcome"] == "ok" for frame in alone) > 0.99 * len(alone)
    assert 0 < result["losses"]["collision"] < len(frames) - len(alone)


def program(folder, body, name):
    source = f"@uwnet.protocol('{name}')\nclass Mine(uwnet.Program):\n" + body
    return [plugin(folder, source)], CLEAN | {"chain.relays": 1, "protocol.name": name}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("node.send(bytes(11))", "room for 10 bytes"),
        ("node.send(7)", "bytes-like"),
        ("node.send(b'', at=-1)", "is past"),
        ("node.send(b'', at=0.5)", "whole number of samples"),
        ("node.send(b''); node.send(b'', at=9)", "the node sends from 0 to 1280"),
        ("node.send(b'', tag=2**32)", "32 bits"),
        ("node.send_samples([np.nan])", "NaN"),
        ("node.listen(5, [0, 7])", "numbered from 0 to 2"),
        ("node.listen(5, length=10**9)", "a window has"),
        ("node.deliver(b'', label=1)", "needs the source"),
        ("node.decode(np.ones(9), [0])", "csi: estimated"),
    ],
)
def test_a_mistake_ends_the_run_with_its_line_and_the_node(tmp_path, line, message):
    body = f" def on_start(self):\n  node = self.node\n  if node.name == 'r1': {line}\n"
    plugins, overrides = program(tmp_path, body, "mistake")
    with pytest.raises(uwnet.RunError, match=message) as caught:
        run(overrides, plugins=plugins)
    assert "node r1" in str(caught.value) and 'plugin.py", line 7' in str(caught.value)
    assert caught.value.summary["complete"] is False


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (" pass\n", "packets still wait"),
        (
            " def on_start(self): self.on_timer(0)\n"
            " def on_timer(self, _): self.node.set_timer(0)\n",
            "gave up",
        ),
    ],
)
def test_a_program_that_gets_nowhere_does_not_hang(tmp_path, body, reason):
    plugins, overrides = program(tmp_path, body, "nowhere")
    result = run(overrides | {"run.give_up_frames": 5, "run.duration_s": 9}, plugins=plugins)
    assert not result["complete"] and reason in result["reason"]


def test_a_protocol_registered_by_the_caller_needs_the_callers_process():
    @uwnet.protocol("local-only")
    class Local(uwnet.Program):
        pass

    overrides = {"protocol.name": "local-only", "traffic.packets": 0}
    assert run(overrides)["complete"]
    with pytest.raises(uwnet.InputError, match="in_process=True"):
        run(overrides, in_process=False)


def test_a_topology_alone_runs_no_code(tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for text in ("protocol: {name: evil.py}", "plugins: [evil.py]", "seed: !!python/name:evil.x"):
        (tmp_path / "t.yaml").write_text(text)
        with pytest.raises(uwnet.InputError):
            uwnet.check(tmp_path / "t.yaml")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pnc", "dnc", "store-forward"])
def test_the_built_in_protocols_conform(name):
    uwnet.check_protocol(
        {"chain": {"relays": 2}, "modem": {"symbols_per_frame": 1}, "protocol": {"name": name}}
    )


def test_conformance_finds_a_program_that_cheats():
    shared = []

    @uwnet.protocol("cheat")
    class Cheat(uwnet.Program):
        def on_packet(self):
            while packet := self.node.take_packet():
                shared.append(packet)
            self.node.set_timer(1)

        def on_timer(self, label):
            for packet in 2 * [
                packet for packet in shared if packet.destination == self.node.index
            ]:
                self.node.deliver(packet.payload)

    with pytest.raises(AssertionError, match=r"(?s)one seed differ.*other than sound.*twice"):
        uwnet.check_protocol({"protocol": {"name": "cheat"}})
