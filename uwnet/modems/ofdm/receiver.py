"""A whole reception: from a window of samples to the senders' frames, or their XOR."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from uwnet.coding import crc
from uwnet.config.modem import ModemSettings
from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.channel_error import with_channel_error
from uwnet.detection.detector import Observation
from uwnet.detection.loop import Decoding, IterativeReceiver
from uwnet.modems.contract import Earlier, Measured, Received, Soft
from uwnet.modems.ofdm import perfect_csi
from uwnet.modems.ofdm.frames import FrameFormat, frame_format
from uwnet.modems.ofdm.modes import LADDER, PAPER
from uwnet.modems.ofdm.reading import ModeReader, Reader
from uwnet.support.arrays import Bits, Complex
from uwnet.support.responses import SideInfo
from uwnet.support.seeds import stream

if TYPE_CHECKING:
    from uwnet.modems.ofdm.estimation.blocks import Estimate
    from uwnet.modems.ofdm.estimation.receiver import EstimatingReceiver


@dataclass(frozen=True)
class Decision:
    """What came of a reception. Its XOR is that of the senders heard; all zeros if none was."""

    expected: FrameFormat
    heard: tuple[bool, ...]  # for each sender asked for
    measured: dict[int, Measured] = field(default_factory=dict)  # by sender heard, as the next two
    formats: dict[int, FrameFormat] = field(default_factory=dict)
    estimates: "dict[int, Estimate]" = field(default_factory=dict)  # if estimated
    decodings: dict[int, Decoding] = field(default_factory=dict)  # by codeword

    @property
    def converged(self) -> bool:
        """Whether every codeword met its parity checks."""
        return bool(self.decodings) and all(one.converged for one in self.decodings.values())

    @property
    def format(self) -> FrameFormat:
        """That of the XOR, which is as long as the longer frame."""
        return max(self.formats.values(), key=lambda f: f.frame_bytes, default=self.expected)

    @cached_property
    def bits(self) -> Bits:
        """The XOR as [codeword, information bit]."""
        frame = self.format
        if any(one.separate for one in self.decodings.values()):
            return frame.to_bits(crc.combined(self.frame_of(s).sealed for s in self.formats))
        bits = np.zeros((frame.codewords, frame.code.info_length), np.uint8)
        for codeword, decoding in self.decodings.items():
            bits[codeword] = decoding.bits
        return bits

    @property
    def data(self) -> bytes:
        return self.format.to_bytes(self.bits)

    def frame_of(self, sender: int) -> Received:
        frame, u = self.formats[sender], list(self.formats).index(sender)
        decodings = [self.decodings[codeword] for codeword in range(frame.codewords)]
        bits = np.array([decoding.sender_result(u).bits for decoding in decodings])
        heard, believed = map(np.array, zip(*(one.llrs(u) for one in decodings), strict=True))
        code = frame.code_after(0, least_length=heard.shape[1])
        soft = Soft(
            believed.ravel()[: 8 * frame.payload_bytes],
            frame.code_name,
            heard,
            lambda data: code.encode(frame.to_bits(data)),
        )
        payload, tag = crc.unseal(frame.to_bytes(bits))
        return Received((sender,), frame.mode, payload, tag, (self.measured[sender],), soft)


class FrameReceiver:
    """For frames of one length, in the mode `paper` or in those of the ladder.

    It holds no state between receptions, so each result depends on its arguments alone.
    """

    def __init__(self, modem: ModemSettings, receiver: ReceiverSettings, seed: int) -> None:
        self.format = frame_format(modem)
        self._modem, self._settings, self._seed = modem, receiver, seed
        # Until the headers have been read, one mode of the ladder stands for all.
        paper = self.format.mode == PAPER
        self._grid = self.format if paper else frame_format(modem, mode=next(iter(LADDER)))
        self._loop = IterativeReceiver(self._grid.code, self._grid.layout.bits_per_symbol, receiver)

    @cached_property
    def estimating(self) -> "EstimatingReceiver":
        from uwnet.modems.ofdm.estimation.receiver import EstimatingReceiver  # slow to import

        return EstimatingReceiver(self._grid, self._loop)

    def reader(
        self,
        senders: tuple[int, ...],
        modes: Sequence[str] = (),
        *,
        each: bool = False,
        earlier: Mapping[int, Earlier] = {},
    ) -> Reader:
        """What takes one reception from its observations to its codewords."""
        if self.format.mode == PAPER:
            return Reader(self.format, self._loop, each=each, earlier=earlier)
        expected = dict(zip(senders, modes or [self.format.mode] * 2, strict=False))
        return ModeReader(self._modem, self._loop, expected, each=each, earlier=earlier)

    def receive(
        self,
        samples: Complex,
        senders: tuple[int, ...],
        side: SideInfo | None,
        *,
        key: int,
        only: int | None = None,
        modes: Sequence[str] = (),
        each: bool = False,
        earlier: Mapping[int, Earlier] = {},
    ) -> Decision:
        """Decode the overlapping frames of one or two `senders` in samples [hydrophone, time].

        Without `side` everything is estimated from the samples. With `only`, the bits of all other
        codewords may be left at zero. The rest is as in `Expect`.
        """
        if len(senders) not in (1, 2) or len(set(senders)) < len(senders):
            raise ValueError(f"a reception has one sender or two different ones, not {senders}")
        samples = np.atleast_2d(samples)
        reader = self.reader(senders, modes, each=each, earlier=earlier)
        if side is None:
            estimates, decodings = self.estimating.receive(samples, senders, reader)
            rate = self.format.layout.sample_rate_hz
            measured = {
                sender: Measured.of(e.power, e.noise_power, e.doppler, e.arrival_s * rate)
                for sender, e in estimates.items()
            }
        else:
            codewords = range(self.format.codewords) if only is None else range(only, only + 1)
            measured, decodings = self._perfect_csi(samples, senders, side, codewords, key, reader)
            estimates = {}
        found, heard = list(measured), tuple(sender in measured for sender in senders)
        if not found:
            return Decision(self.format, heard)
        decodings = {word: reader.finish(one, found) for word, one in decodings.items()}
        formats = reader.formats(next(iter(decodings.values())), found)
        by_sender = dict(zip(found, formats, strict=True))
        return Decision(self.format, heard, measured, by_sender, estimates, decodings)

    def _perfect_csi(
        self,
        samples: Complex,
        senders: tuple[int, ...],
        side: SideInfo,
        codewords: range,
        key: int,
        reader: Reader,
    ) -> tuple[dict[int, Measured], dict[int, Decoding]]:
        frame, loop, cer_db = self._grid, self._loop, self._settings.cer_db
        found = [perfect_csi.arrival_of(s, side, frame, samples.shape[1]) for s in senders]
        wanted = [arrival for arrival in found if arrival is not None]
        heard = [arrival.sender for arrival in wanted]
        if not wanted:
            return {}, {}

        def observed(band: int) -> list[Observation]:
            if band not in by_band:
                by_band[band] = perfect_csi.observations(
                    frame, samples, wanted, side, codewords, band=band, with_truth=loop.needs_truth
                )
            return by_band[band]

        by_band: dict[int, list[Observation]] = {}
        observations = observed(reader.band(lambda: observed(loop.band)[0], heard))
        decodings = {}
        for codeword, seen in zip(codewords, observations, strict=True):
            if cer_db is not None:
                rng = stream(self._seed, "channel error", key, codeword, *senders)
                seen = with_channel_error(seen, cer_db, rng, literal=loop.literal)
            decodings[codeword] = reader.start(codeword, seen, heard).run()
        measured = {
            arrival.sender: perfect_csi.measured(arrival, observations[0], u, frame.layout)
            for u, arrival in enumerate(wanted)
        }
        return measured, decodings
