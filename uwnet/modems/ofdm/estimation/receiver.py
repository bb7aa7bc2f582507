"""Estimated CSI: detection, estimation and decoding of overlapping frames from samples alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from uwnet.detection.detector import Observation
from uwnet.detection.loop import Decoding, IterativeReceiver
from uwnet.dsp.blanking import blanked
from uwnet.errors import RunError
from uwnet.modems.ofdm.demodulation import Demodulated, observations
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.blocks import Block, Estimate
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.modems.ofdm.reading import Reader
from uwnet.support.arrays import Complex

SOUND_SPEED_MPS = 1500.0  # a receiver does not know the water's; it only scales the search
SUSPICION_RATE = 0.01  # of false alarms in an array's sum, which only cost an attempt to decode
# Subcarriers of Doppler shift that a first search spans, and trusts: its edge may show a faster
# sender's sidelobe.
_SLOW_SHIFTS = (4.0, 1.9)
_STAGES, _PILOTED_STAGES = 4, 10  # into which re-estimation cuts the outer iterations
_PASSES = 4  # through the outer iterations, at most, while each decodes more symbols


class EstimatingReceiver:
    """Holds no state between receptions. Each hydrophone has its own estimate, and all share one
    decoding: lists of blocks hold those of one hydrophone after another."""

    def __init__(self, frame: FrameFormat, loop: IterativeReceiver) -> None:
        if not len(frame.training_symbols):
            raise ValueError("a frame without training cannot be received without side information")
        self.frame, self.loop = frame, loop
        self.acquirer = Acquirer(frame, loop.settings.max_speed_mps / SOUND_SPEED_MPS)
        self._searches = [(self.acquirer, math.inf)]  # each with the fastest sighting that counts
        slow, trusted = (shift / frame.layout.carrier_bins for shift in _SLOW_SHIFTS)
        if slow >= self.acquirer.doppler:
            slow, trusted = self.acquirer.doppler, math.inf
        if frame.pilot_period or trusted < math.inf:  # this is far quicker, and mostly enough
            self._searches.insert(0, (Acquirer(frame, slow, pilots=False), trusted))
        self._block = partial(Block, frame, self.acquirer, loop.band, loop.settings)

    def receive(
        self, samples: Complex, senders: Sequence[int], reader: Reader
    ) -> tuple[dict[int, Estimate], dict[int, Decoding]]:
        """The estimates of the senders that were heard, and where each codeword has got to.

        The samples are [hydrophone, time]. A silent hydrophone is left out.
        """
        peaks = np.abs(samples).max(axis=1, initial=0).tolist()
        if not math.isfinite(sum(peaks)):
            raise RunError("the receiver was given samples that are infinite or NaN")
        if (threshold_db := self.loop.settings.blanking_db) is not None:
            samples = blanked(samples, threshold_db)
        clean = self.acquirer.conditioner.without_tones
        rows = [  # scaled, so that any level suits single precision
            clean((x / p).astype(np.complex64)) for x, p in zip(samples, peaks, strict=True) if p
        ]
        firsts = self._acquire(rows, senders)
        decodings = {}
        if suspected := self._suspect(rows, firsts, senders):
            decodings = self._follow(rows, suspected, reader)
        if any(one.converged for one in decodings.values()):
            firsts = suspected
        elif firsts:
            decodings = self._follow(rows, firsts, reader)
        else:
            return {}, {}
        scaled, heard = list(zip(firsts, filter(None, peaks), strict=True)), firsts[0].senders
        return {u: _summed([b.estimate(u, peak) for b, peak in scaled]) for u in heard}, decodings

    def _follow(
        self, rows: list[Complex], firsts: list[Block], reader: Reader
    ) -> dict[int, Decoding]:
        """Estimate the rest of the frame, and decode it."""
        blocks = []
        for row, block in zip(rows, firsts, strict=True):
            blocks.append(block)
            for symbols in self.frame.block_symbols[1:]:
                blocks.append(self._block(row, symbols, blocks[-1].sightings(), blocks[-1]))
        band = reader.band(lambda: self._observations(blocks, [0])[0][1], firsts[0].senders)
        for block in blocks if band != self.loop.band else ():
            block.widen(band)
        return self._decode(blocks, reader)

    def _starts(self, row: Complex) -> range:
        slack = self.frame.layout.symbol_samples
        return range(-slack, max(len(row) - self.frame.frame_samples, 0) + slack)

    def _suspect(
        self, rows: list[Complex], firsts: list[Block], senders: Sequence[int]
    ) -> list[Block]:
        """First blocks with further senders, whom only the sum over an array shows. Noise that the
        hydrophones share looks the same, so they count only if a codeword then decodes."""
        missing = [u for u in senders if not firsts or u not in firsts[0].senders]
        if len(rows) < 2 or not missing:
            return []
        left = np.array([block.remainder() for block in firsts] or rows)
        faint = self.acquirer.find(left, missing, self._starts(rows[0]), SUSPICION_RATE)
        if not faint:
            return []
        each = [block.sightings() | faint for block in firsts] or [faint] * len(rows)
        return [
            self._block(row, self.frame.block_symbols[0], {u: own[u] for u in senders if u in own})
            for row, own in zip(rows, each, strict=True)
        ]

    def _acquire(self, rows: list[Complex], senders: Sequence[int]) -> list[Block]:
        """Each hydrophone's first block, if anyone is heard. A sender that one detects is estimated
        at all. One that the other drowns is looked for again once that has been subtracted."""
        rate = self.loop.settings.false_alarm_rate / (len(senders) * max(len(rows), 1))
        found: list[dict[int, Sighting]] = [{} for _ in rows]
        blocks: list[Block] = []
        missing, left = list(senders), rows
        while missing:
            for acquirer, fastest in self._searches:
                sought = [u for u in missing if not any(u in own for own in found)]
                for own, row in zip(found, left, strict=True) if sought else ():
                    seen = acquirer.find(row, sought, self._starts(row), rate / len(self._searches))
                    own |= {u: one for u, one in seen.items() if abs(one.doppler) <= fastest}
            best = {
                u: max(each, key=lambda sighting: sighting.strength)
                for u in senders
                if (each := [own[u] for own in found if u in own])
            }
            if not set(best) & set(missing):
                break
            blocks = [
                self._block(row, self.frame.block_symbols[0], best | own)
                for row, own in zip(rows, found, strict=True)
            ]
            if missing := [u for u in senders if u not in best]:
                left = [block.remainder() for block in blocks]
        return blocks

    def _decode(self, blocks: list[Block], reader: Reader) -> dict[int, Decoding]:
        """Iterate all codewords together, with new estimates between the stages.

        Where the channel changes too fast for the training, the symbols next to it decode first
        and then serve as training for their own neighbours. Those start again in another pass,
        because their messages grew from a wrong channel.
        """
        loop, waiting = self.loop, list(range(self.frame.codewords))
        total, again = loop.outer_iterations, loop.settings.reestimation
        stages = _PILOTED_STAGES if self.frame.pilot_period else _STAGES
        stage = math.ceil(total / stages) if again else total
        latest: dict[int, Decoding] = {}
        for number in range(_PASSES):
            receptions: dict[int, Decoding] = {}
            progress = False
            for done in range(0, total, stage):
                if number or done:
                    for block in blocks:
                        if any(block.holds(codeword) for codeword in waiting):
                            block.update()
                            if not number and done == stage and block.reconsider():
                                receptions = {}
                for codeword, seen in self._observations(blocks, waiting):
                    if codeword in receptions:
                        receptions[codeword].observe(seen)
                    else:
                        receptions[codeword] = reader.start(codeword, seen, blocks[0].senders)
                    reception = receptions[codeword]
                    if any(reception.step() for _ in range(min(stage, total - done))):
                        waiting.remove(codeword)
                        progress = progress or bool(number or done)
                    latest[codeword] = reception
                if not waiting or not again:
                    return latest
                for codeword, reception in receptions.items():
                    soft = reception.soft_symbols(extrinsic=True)
                    for block in blocks:
                        block.learn(codeword, *soft)
            failed = [block for block in blocks if any(map(block.holds, waiting))]
            if number == _PASSES - 1 or not (progress or sum(one.try_paths() for one in failed)):
                break
        return latest

    def _observations(
        self, blocks: list[Block], codewords: list[int]
    ) -> list[tuple[int, Observation]]:
        count, each = len(self.frame.block_symbols), []
        for first in range(0, len(blocks), count):
            seen = Demodulated.joined([block.seen for block in blocks[first : first + count]])
            noise = np.concatenate([block.noise for block in blocks[first : first + count]])
            each.append(observations(self.frame, seen, noise, codewords))
        return [
            (word, Observation.of_array(own)) for word, *own in zip(codewords, *each, strict=True)
        ]


def _summed(estimates: list[Estimate]) -> Estimate:
    """That of the best hydrophone, with the power that gives the sum of all their SNRs."""
    ratios = [one.power / one.noise_power for one in estimates]
    best = estimates[int(np.argmax(ratios))]
    return replace(best, power=best.noise_power * sum(ratios))
