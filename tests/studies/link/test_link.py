import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from uwnet.errors import InputError, UwnetWarning
from uwnet.studies.link import montecarlo
from uwnet.studies.link.experiment import link

NOISY = {"channel": {"ebn0_db": 2.5}, "receiver": {"detector": "mfgd"}}
ECHO = """
import numpy as np
from uwnet import ChannelModel
from uwnet.plugins import CHANNEL_MODELS
from uwnet import Paths

@CHANNEL_MODELS.register("link-test-echo")
class Echo(ChannelModel):
    def response(self, *, time_s, duration_s, rng):
        delay_s = self.link.settings.options["delay_s"]
        return Paths(np.array([0.75, 0.66j]), np.array([0, delay_s]), np.zeros(2))
"""


def counts(result):
    return [result[key] for key in ("frames", "frame_errors", "bit_errors")]


def repetition_code(bits):
    """Each of `bits` information bits is sent three times."""
    Path("thrice.qc").write_text(f"3 2 {bits}\n0 0 -1\n-1 0 0\n")
    return "thrice.qc"


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_one_sender_in_white_noise_has_the_textbook_error_rate(modulation):
    """Repetition gains nothing, so this pins Eb/N0 through the whole chain of samples."""
    topology = {
        "modem": {"code": repetition_code(100), "modulation": modulation},
        "channel": {"model": "awgn", "ebn0_db": 1},
        "receiver": {"detector": "genie"},
    }
    result = link(topology, node="a", frames=400, workers=1)
    expected = norm.sf(math.sqrt(2 * 10**0.1))
    assert result["ber"] == pytest.approx(expected, abs=3.5 * math.sqrt(expected / result["bits"]))
    assert result["ebn0_db"] - result["snr_db"] == pytest.approx(
        10 * math.log10(3 if modulation == "bpsk" else 1.5)
    )


def test_a_cascade_adds_up_the_errors_of_its_relays():
    one = link(NOISY, frames=150, workers=1)
    three = link(NOISY, relays=3, frames=50, workers=1)
    assert [site["node"] for site in three["receptions"]] == ["r1", "r2", "r3"]
    assert three["ber_low"] < (1 - (1 - 2 * one["ber"]) ** 3) / 2 < three["ber_high"]
    assert three["ber_low"] > one["ber_high"]


def test_the_seed_decides_the_result():
    first, again, other = (
        counts(link(NOISY, overrides={"seed": seed}, errors=8, workers=1)) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first[1] == 8


def test_a_node_uses_its_own_receiver():
    topology = {
        "channel": {"speed_mps": 1.5},
        "per_node": {"r2": {"receiver": {"detector": "sm-lmmse"}}},
    }
    assert link(topology, node="r1", frames=10, workers=1)["fer"] == 0
    assert link(topology, node="r2", frames=10, workers=1)["fer"] > 0.7


def test_an_echo_past_the_prefix_brings_in_the_symbol_before():
    Path("echo.py").write_text(ECHO)

    def ber(delay_s):
        channel = {"model": "link-test-echo", "options": {"delay_s": delay_s}, "ebn0_db": 40}
        result = link(
            {"channel": channel, "receiver": {"detector": "mfgd", "outer_iterations": 1}},
            overrides=["receiver.decoder_iterations=1"],
            plugins=["echo.py"],
            frames=10,
            workers=1,
        )
        return result["ber"]

    assert ber(0.01) < 0.01 < 0.05 < ber(0.1024)


@pytest.mark.slow
def test_workers_do_not_change_the_result(monkeypatch):
    Path("echo.py").write_text(ECHO)
    channel = {"model": "link-test-echo", "options": {"delay_s": 0.003}, "ebn0_db": 3}
    given = {"topology": NOISY | {"channel": channel}, "plugins": ["echo.py"], "relays": 2}
    alone = link(**given, errors=60, workers=1)
    pools = []
    pool = montecarlo.Pool
    monkeypatch.setattr(montecarlo, "Pool", lambda workers: pools.append(workers) or pool(workers))
    monkeypatch.setattr(montecarlo, "BATCH_S", 0.01)
    monkeypatch.setattr(montecarlo, "ALONE_S", 0)
    assert counts(link(**given, errors=60, workers=2)) == counts(alone)
    assert pools == [1, 1]  # beside this process: for the relays, and for the ends


def test_json_gives_both_levels_and_the_intervals(uwnet_command):
    status, out, _ = uwnet_command("link", "--set", "channel.snr_db=-4", "--frames", 12, "--json")
    result = json.loads(out)
    assert (status, result["frames"], result["snr_db"]) == (0, 12, -4)
    assert result["ebn0_db"] == pytest.approx(-4 + 10 * np.log10(3))
    assert 0 < result["fer_low"] < result["fer"] <= result["fer_high"]
    assert 0 < result["ber_low"] < result["ber"] < result["ber_high"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": ["protocol.name=dnc"]}, "no effect"),
        ({"node": "r9"}, "no node is named 'r9'"),
        ({"frames": 0}, "frames"),
        ({"frames": 5, "errors": 5}, "not both"),
        ({"relays": [1, 3]}, "one number"),
        ({"overrides": {"receiver": {"detector": "fixed-fgd", "depth": 9}}}, "hypotheses"),
        ({"overrides": ["modem.mode=adaptive"]}, "choose one of paper, bpsk-1/5"),
        ({"overrides": ["modem.mode=16qam-1/2"]}, "cannot share 16qam-1/2 .* share paper"),
        ({"overrides": ["modem.mode=16qam-1/2", "receiver.detector=bp"]}, "It takes paper"),
    ],
)
def test_what_cannot_be_measured_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        link(**arguments)


def test_a_longer_chain_is_not_taken_for_a_cascade():
    with pytest.warns(UwnetWarning, match="does not make a cascade"):
        assert link(overrides=["chain.relays=5"], frames=1, workers=1)["relays"] == 1
