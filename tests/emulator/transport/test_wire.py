"""Whatever arrives, the decoder gives an envelope of the declared types or a WireError."""

import dataclasses

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwnet.config import limits
from uwnet.config.loading import load_topology
from uwnet.emulator import messages as m
from uwnet.emulator.scenario import Scenario
from uwnet.emulator.transport import envelopes as e
from uwnet.emulator.transport import wire
from uwnet.protocols.program import Packet
from uwnet.support.responses import Arrival, Paths, SideInfo, Taps

SAMPLES = (np.arange(6) * (1 + 2j)).astype(np.complex64)
SCENARIO = Scenario(load_topology({"per_node": {"b": {"velocity_mps": [1, 0, 0]}}}))
ARRIVALS = (
    Arrival(0, -3, 6, 0.5, Paths(np.array([1j]), np.array([0.25]), np.array([1e-3])), SAMPLES),
    Arrival(2, 9, 6, 1.0, Taps(SAMPLES.reshape(2, 3).T, 20.0, 0.1)),
)
REPORT = m.Report(
    (m.Sent(5, 6, b"frame"), m.Sent(20, 6, None)),
    (m.Timer(1, 9), m.Window(2, 10, 5, (0, 2))),
    True,
    (4, None),
    m.Decoded(b"x", False),
    (m.Delivery(b"p", 1, None, True),),
)
EXAMPLES = [
    e.Hello("é", "1", "host", 7, None, ""),
    e.Ping(),
    e.Stop(None),
    e.Notice("text", "UwnetWarning", "file.py", 3),
    e.Piece(1, 0, 9, b"part"),
    e.Request(1, SCENARIO.node_setup(1, "ipc://x", b"token")),
    e.Request(2, m.Step(3, 4, m.Window(None, 0, 4, ()), (Packet(2, b"p"),))),
    e.Request(3, m.Recall(1, 2, 3, "waveforms")),
    e.Call(4, b"token", m.Transmit(0, 2**40, SAMPLES)),
    e.Answer(5, m.Heard(SAMPLES, SideInfo(0.1, ARRIVALS))),
    e.Call(4, b"token", m.Transmit(0, 0, SAMPLES.astype(">c8")[::2])),
    e.Answer(6, REPORT),
    e.Answer(7, m.MeasuredSnr(((0, 1, 2.5),))),
]
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=6,
)


def decoded_or_refused(data):
    try:
        envelope = wire.decode(data)
    except wire.WireError:
        return
    assert isinstance(envelope, e.Envelope)
    assert wire.encode(wire.decode(wire.encode(envelope))) == wire.encode(envelope)


@pytest.mark.parametrize("envelope", EXAMPLES)
def test_an_envelope_comes_back_as_it_was(envelope):
    back = wire.decode(wire.encode(envelope))
    assert type(back) is type(envelope)
    np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(envelope))


@given(st.binary(max_size=60))
def test_any_bytes(data):
    decoded_or_refused(data)


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.integers(0, 2000), st.binary(max_size=2), st.integers(0, 3))
def test_damaged_bytes(envelope, place, insert, cut):
    data = wire.encode(envelope)
    place %= len(data)
    decoded_or_refused(data[:place] + insert + data[place + cut :])


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.lists(st.integers(0, 20), max_size=7), values)
def test_any_value_in_any_place(envelope, path, value):
    holder = message = msgpack.unpackb(wire.encode(envelope))
    index = 1
    for step in path:
        if isinstance(holder[index], list) and holder[index]:
            holder = holder[index]
            index = step % len(holder)
    holder[index] = value
    decoded_or_refused(msgpack.packb(message))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ([2, ["Ping"]], "protocol version"),
        ([1, ["Stop", 5]], "valid string"),
        ([1, ["Call", True, b"", ["Done"]]], "valid integer"),
        ([1, ["Call", 1, b"", ["Transmit", 0, 0, ["|O", [1], bytes(8)]]]], "'<c8' or '<c16'"),
        ([1, ["Call", 1, b"", ["Transmit", 0, 0, ["<f4", [1], bytes(4)]]]], "'<c8' or '<c16'"),
        ([1, ["Call", 1, b"", ["Transmit", 0, 0, ["<c8", [-1], b""]]]], "one or two axes"),
        ([1, ["Answer", 1, ["MeasuredSnr", [[0, 1, float("nan")]]]]], "finite number"),
        ([1, ["Call", 1, b"", ["Stop", None]]], "'Transmit', 'Listen', 'Done'"),
        ([1, ["Call", 1, b"", ["Transmit", 0, 0, ["<c8", [2**40], b""]]]], "as many bytes"),
    ],
)
def test_a_refusal_names_the_cause(message, cause):
    with pytest.raises(wire.WireError, match=cause):
        wire.decode(msgpack.packb(message))


def test_an_oversized_message_is_neither_sent_nor_read():
    with pytest.raises(wire.WireError, match="the limit is"):
        wire.encode(e.Call(0, bytes(limits.MESSAGE_BYTES), m.Done()))
    with pytest.raises(wire.WireError, match="the limit is"):
        wire.decode(bytes(limits.MESSAGE_BYTES + 1))
