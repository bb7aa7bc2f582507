"""Compile a run's kernels before it starts, in one process while the others wait for the result."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np

from uwnet.channel.medium import Medium
from uwnet.channel.propagation import propagate
from uwnet.config.modem import ModemSettings
from uwnet.config.receiver import ReceiverSettings
from uwnet.config.topology import Topology
from uwnet.modems import catalogue
from uwnet.modems.contract import Expect, for_listening
from uwnet.support import seeds
from uwnet.support.environment import cache_folder
from uwnet.support.responses import Arrival, Paths, Response, SideInfo, Taps

_ONE_PATH = Paths(np.ones(1, complex), np.zeros(1), np.zeros(1))
_warm: set[object] = set()  # a forked process inherits this along with the kernels


def warm_up(topology: Topology, *, listens: bool = False) -> None:
    """Have every kernel that `topology` needs in this process, and in the cache on disk."""
    responses = warm_channels(topology)
    for node in range(len(topology.names)):
        for response in responses:
            warm_receiver(topology.waveform, topology.receiver_of(node), response)
        if listens:
            warm_listener(topology.waveform, topology.receiver_of(node))


def warm_channels(topology: Topology) -> list[Response]:
    """Returns a response of each kind that the topology's hops give."""
    kinds: dict[type[Paths | Taps], Response] = {Paths: _ONE_PATH}
    with _rehearsal():
        modem = catalogue.from_settings(topology.waveform)
        band, frame = modem.band, modem.frame(modem.mode)
        medium, samples = Medium.from_settings(topology, band), np.ones(frame.samples, np.complex64)
        duration_s, index = frame.samples / band.sample_rate_hz, topology.names.index
        pairs = [(medium.budget.geometry.neighbours[0][0], 0)]
        pairs += [(index(link.between[0]), index(link.between[1])) for link in topology.links]
        medium.noise(0, 0, 16)
        if medium.budget.geometry.moving:  # receivers will resample, and should share this
            importlib.import_module("scipy.fft")
        for sender, receiver in pairs:
            response = medium.response(sender, receiver, time_s=0, duration_s=duration_s, number=0)
            kinds[type(response)] = response
        for response in kinds.values():
            propagate(
                samples, response, sample_rate_hz=band.sample_rate_hz, carrier_hz=band.carrier_hz
            )
    return list(kinds.values())


def warm_receiver(
    waveform: ModemSettings, settings: ReceiverSettings, response: Response = _ONE_PATH
) -> None:
    key = (waveform.model_dump_json(), settings.model_dump_json(), type(response))
    if key in _warm:
        return
    _warm.add(key)
    with _rehearsal():
        modem, rng = catalogue.from_settings(waveform, settings), seeds.stream(0, "warm-up")
        frame = modem.frame(modem.mode, 1)
        window = 0.1 * rng.standard_normal(2 * frame.samples, np.float32).view(np.complex64)
        arrivals: tuple[Arrival, ...] = ()
        for sender in (0, 2) if frame.shared else (0,):
            sent = modem.modulate(rng.bytes(frame.payload_bytes), mode=frame, sender=sender)
            window += sent * np.complex64(1j if sender else 1)
            arrivals += (Arrival(sender, 0, len(sent), 1.0, response, sent),)
            side = SideInfo(0.02, arrivals) if settings.csi == "perfect" else None
            senders = tuple(arrival.sender for arrival in arrivals)
            for each in (False, True):
                expect = Expect(senders, (modem.mode,) * len(senders), frame.samples, each)
                modem.demodulate(window, expect, side)
        if side is not None:  # once more, with a frame that interferes
            side = SideInfo(0.02, (*arrivals, replace(arrivals[0], sender=1, offset=len(window))))
            modem.demodulate(window, expect, side)


def warm_listener(waveform: ModemSettings, settings: ReceiverSettings) -> None:
    key = (waveform.model_dump_json(), settings.model_dump_json())
    if key in _warm:
        return
    _warm.add(key)
    with _rehearsal():
        modem = for_listening(catalogue.from_settings(waveform, settings))
        assert modem is not None
        listener, frame = modem.listener(), modem.frame(modem.mode, 1)
        sent = modem.modulate(bytes(frame.payload_bytes), mode=frame, sender=0)
        blocks = (len(sent) + listener.delay) // listener.block + 3
        rng = seeds.stream(0, "warm-up")
        samples = 0.1 * rng.standard_normal(2 * blocks * listener.block, np.float32).view("c8")
        samples[listener.block :][: len(sent)] += sent
        for block in samples.reshape(blocks, 1, -1):
            listener.feed(block)


@contextmanager
def _rehearsal() -> Iterator[None]:
    """Hold the cache's lock. What goes wrong here does so again in the run, which can say where."""
    with ExitStack() as stack:
        if os.name == "posix":
            import fcntl

            with suppress(OSError):
                lock = stack.enter_context((cache_folder() / "compiling.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
