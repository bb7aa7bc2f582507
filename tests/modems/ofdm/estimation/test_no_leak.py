"""With `csi: estimated`, what is decided follows from the samples and from nothing else."""

import numpy as np
import pytest

import uwnet
from uwnet.channel.mixer import Mixer
from uwnet.config.loading import load_topology
from uwnet.modems.ofdm.receiver import FrameReceiver
from uwnet.support.responses import SideInfo

# So faint that some frames fail, and their wrong bits then depend on all that the receiver knows.
FAINT = {
    "chain": {"relays": 1},
    "modem": {"symbols_per_frame": 2},
    "channel": {"snr_db": -3.5},
    "receiver": {"csi": "estimated", "outer_iterations": 4},
}
NETWORK = {"traffic.packets": 2, "run.duration_s": 5}
COMMANDS = {
    "link": lambda: uwnet.link(FAINT, frames=8, workers=1),
    "run": lambda: uwnet.run(FAINT, overrides=NETWORK, in_process=True, store=False),
}
RECEIVE = FrameReceiver.receive


def decided_otherwise_alone(command, monkeypatch):
    """For each reception: whether a new receiver, given only its samples, decides other bits."""
    receptions, receive, settings = [], FrameReceiver.receive, load_topology(FAINT)
    alone = FrameReceiver(settings.waveform, settings.receiver, seed=99)

    def noted(self, samples, senders, *more, **keys):
        decision = receive(self, samples, senders, *more, **keys)
        if self.format.blocks == alone.format.blocks:  # unlike the warm-up's short frames
            receptions.append((samples.copy(), senders, keys.get("each", False), decision))
        return decision

    monkeypatch.setattr(FrameReceiver, "receive", noted)
    COMMANDS[command]()
    assert any(all(one.heard) and not one.converged for *_, one in receptions)
    return [
        not np.array_equal(RECEIVE(alone, samples, senders, None, key=0, each=each).bits, one.bits)
        for samples, senders, each, one in receptions
    ]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_estimating_receiver_is_told_nothing_of_the_channel(command, monkeypatch):
    assert not any(decided_otherwise_alone(command, monkeypatch))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_deliberate_leak_is_noticed(command, monkeypatch):
    add, leaked = Mixer.add, [None]

    def leaking(self, *window, **keys):
        sounds = add(self, *window, **keys)
        leaked[0] = SideInfo(self.medium.budget.noise_power, tuple(s.arrival for s in sounds))
        return sounds

    def told(self, samples, senders, side, **keys):
        return RECEIVE(self, samples, senders, leaked[0], **keys)

    monkeypatch.setattr(Mixer, "add", leaking)
    monkeypatch.setattr(FrameReceiver, "receive", told)
    assert any(decided_otherwise_alone(command, monkeypatch))
