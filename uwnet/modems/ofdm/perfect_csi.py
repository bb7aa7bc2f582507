"""Perfect CSI: observations from the true channels and noise power that the broker reveals."""

from collections.abc import Sequence

import numpy as np

from uwnet.detection.detector import Observation
from uwnet.modems.contract import Measured
from uwnet.modems.ofdm import demodulation, ici
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.demodulation import Placement, demodulate, symbols_of
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.arrays import Complex
from uwnet.support.responses import Arrival, SideInfo


def arrival_of(sender: int, side: SideInfo, frame: FrameFormat, window: int) -> Arrival | None:
    """The sender's transmission that fills most of the window, if half a frame or more."""

    def inside(arrival: Arrival) -> int:
        return min(arrival.offset + arrival.length, window) - max(arrival.offset, 0)

    best = max((a for a in side.arrivals if a.sender == sender), key=inside, default=None)
    return best if best is not None and 2 * inside(best) >= frame.frame_samples else None


def observations(
    frame: FrameFormat,
    samples: Complex,
    wanted: Sequence[Arrival],
    side: SideInfo,
    codewords: range,
    *,
    band: int,
    with_truth: bool,
) -> list[Observation]:
    """One for each of `codewords`, from samples [hydrophone, time] or one row.

    Each hydrophone places its own FFT windows. Every arrival that is not wanted counts as noise.
    """
    which, layout, heard = symbols_of(frame, codewords), frame.layout, []
    ours = set(map(id, wanted))
    unwanted = [one for one in side.arrivals if id(one) not in ours]
    truth = np.array([_sent(frame, arrival, which) for arrival in wanted]) if with_truth else None
    for k, row in enumerate(np.atleast_2d(samples)):
        links = [Placement(one.sender, one.offset, one.at(k).response) for one in wanted]
        seen = demodulate(frame, row, links, which, band)
        noise = np.full(len(which), float(side.noise_power))
        for arrival in unwanted:
            echoes = ici.profile(arrival.at(k).response, layout)
            echoes.add_energy(arrival.offset, arrival.length, seen.starts, layout.fft_size, noise)
        heard.append(demodulation.observations(frame, seen, noise[:, None], codewords, truth))
    return [*map(Observation.of_array, zip(*heard, strict=True))]


def _sent(frame: FrameFormat, arrival: Arrival, which: range) -> Complex:
    """The unscrambled data symbols [symbol, n] in the waveform that was sent."""
    if arrival.sent is None:
        raise ValueError("the genie needs Arrival.sent")
    layout, rows = frame.layout, slice(which.start, which.stop)
    starts = frame.data_symbols[rows] * layout.symbol_samples + layout.prefix
    grid = ofdm.demodulate(arrival.sent, starts, layout)
    return grid[:, layout.data_places] * frame.scrambler(arrival.sender)[rows]


def measured(arrival: Arrival, seen: Observation, u: int, layout: Layout) -> Measured:
    """What sender `u` of an observation shows of its signal."""
    echoes, hydrophones = ici.profile(arrival.response, layout), seen.hydrophones
    signal = noise = 0.0
    for one in hydrophones:
        assert one.outside is not None
        outside = one.outside.sum(axis=1, dtype=float).tolist()
        signal += float(np.vdot(one.channel[u], one.channel[u]).real) + outside[u]
        noise += (one.noise.sum(dtype=float) - sum(outside)) / len(hydrophones)
    doppler, start = echoes.centre()
    return Measured.of(signal, noise, doppler, arrival.offset + start)
