"""Estimated CSI: detection, estimation and decoding of overlapping frames from samples alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwnet.arrays import Bits, Complex, Real
from uwnet.modem.acquisition import Acquirer, Sighting
from uwnet.modem.frames import FrameFormat
from uwnet.modem.pursuit import Pursuit
from uwnet.receivers.demodulation import (
    Demodulated,
    Link,
    data_of,
    observation,
    symbols_of,
    transform,
)
from uwnet.receivers.detector import Observation
from uwnet.receivers.loop import IterativeReceiver, Reception
from uwnet.receivers.residual import residual_noise
from uwnet.responses import Paths

SOUND_SPEED_MPS = 1500.0  # a receiver does not know the water's; it only scales the search
_STAGES = 4  # into which re-estimation cuts the outer iterations
_PASSES = 4  # through the outer iterations, at most, while each decodes more symbols


@dataclass(frozen=True)
class Estimate:
    """What was learnt of one sender in the first block of its frame."""

    paths: Paths  # t = 0 is the first sample
    arrival_s: float  # of the frame's start: the mean over the paths, weighted by power
    doppler: float  # the same mean
    power: float  # received energy per data subcarrier
    noise_power: float  # per subcarrier: noise, interference and what the paths do not explain


class EstimatingReceiver:
    """Holds no state between receptions."""

    def __init__(self, frame: FrameFormat, loop: IterativeReceiver) -> None:
        if not len(frame.training_symbols):
            raise ValueError("a frame without training cannot be received without side information")
        self.frame, self.loop = frame, loop
        self.acquirer = Acquirer(frame, loop.settings.max_speed_mps / SOUND_SPEED_MPS)

    def receive(self, samples: Complex, senders: Sequence[int], bits: Bits) -> dict[int, Estimate]:
        """Fill `bits[codeword, bit]`, and return the estimates of the senders that were heard."""
        peak = float(np.abs(samples).max(initial=0))
        if not 0 < peak < math.inf:
            return {}
        scaled = (samples / peak).astype(np.complex64)  # any level then suits single precision
        samples = self.acquirer.conditioner.without_tones(scaled)
        blocks = self._acquire(samples, senders)
        if not blocks:
            return {}
        for symbols in self.frame.block_symbols[1:]:
            blocks.append(
                _Block(self, samples, symbols, blocks[-1].sightings(), blocks[-1].pursuit)
            )
        self._decode(blocks, bits)
        return {sender: blocks[0].estimate(sender, peak) for sender in blocks[0].senders}

    def _acquire(self, samples: Complex, senders: Sequence[int]) -> list["_Block"]:
        """The first block, if anyone is heard. A sender that is drowned by the other is looked for
        again once the other's training has been subtracted."""
        frame, acquirer = self.frame, self.acquirer
        slack = frame.layout.symbol_samples
        starts = range(-slack, max(len(samples) - frame.frame_samples, 0) + slack)
        rate = self.loop.settings.false_alarm_rate / len(senders)
        found = acquirer.find(samples, senders, starts, rate)
        if not found:
            return []
        block = _Block(self, samples, frame.block_symbols[0], found)
        if missing := [sender for sender in senders if sender not in found]:
            found |= acquirer.find(block.pursuit.remainder(samples), missing, starts, rate)
        heard = [sender for sender in senders if sender in found]
        if heard != block.senders:
            block = _Block(self, samples, block.symbols, {name: found[name] for name in heard})
        return [block]

    def _decode(self, blocks: list["_Block"], bits: Bits) -> None:
        """Iterate all codewords together, with new estimates between the stages.

        Where the channel changes too fast for the training, the symbols next to it decode first
        and then serve as training for their own neighbours. Those start again in another pass,
        because their messages grew from a wrong channel.
        """
        loop, waiting = self.loop, list(range(self.frame.codewords))
        total, again = loop.outer_iterations, loop.settings.reestimation
        stage = math.ceil(total / _STAGES) if again else total
        for number in range(_PASSES):
            receptions: dict[int, Reception] = {}
            progress = False
            for done in range(0, total, stage):
                if number or done:
                    for block in blocks:
                        if any(block.holds(codeword) for codeword in waiting):
                            block.update()
                for codeword, seen in self._observations(blocks, waiting):
                    if codeword in receptions:
                        receptions[codeword].observe(seen)
                    else:
                        receptions[codeword] = loop.start(seen)
                    reception = receptions[codeword]
                    if any(reception.step() for _ in range(min(stage, total - done))):
                        waiting.remove(codeword)
                        progress = progress or bool(number or done)
                    bits[codeword] = reception.result().bits
                if not waiting or not again:
                    return
                for codeword, reception in receptions.items():
                    soft = reception.soft_symbols(extrinsic=True)
                    for block in blocks:
                        block.learn(codeword, *soft)
            if not progress:
                return

    def _observations(
        self, blocks: list["_Block"], codewords: list[int]
    ) -> list[tuple[int, Observation]]:
        seen = Demodulated.joined([block.seen for block in blocks])
        noise = np.concatenate([block.noise for block in blocks])
        return [(word, observation(self.frame, seen, noise, word)) for word in codewords]


class _Block:
    """Symbols that share one set of paths: what is believed of them, and the estimate from that."""

    def __init__(
        self,
        receiver: EstimatingReceiver,
        samples: Complex,
        symbols: range,
        sightings: dict[int, Sighting],
        earlier: Pursuit | None = None,
    ) -> None:
        self._frame = frame = receiver.frame
        self._samples, self._band = samples, receiver.loop.band
        self.symbols, self.senders = symbols, list(sightings)
        self.pursuit = Pursuit(samples, frame.layout, receiver.acquirer, symbols, sightings)
        self._data = range(*np.searchsorted(frame.data_symbols, [symbols.start, symbols.stop]))
        width = len(frame.layout.data_bins)
        self._slots = np.arange(self._data.start * width, self._data.stop * width)
        in_use = self._slots < frame.codewords * frame.codeword_slots
        self._means = np.zeros((len(sightings), len(self._slots)), np.complex64)
        self._variances = np.tile(in_use.astype(np.float32), (len(sightings), 1))
        self.update(earlier)

    def holds(self, codeword: int) -> bool:
        spanned = symbols_of(self._frame, range(codeword, codeword + 1))
        return spanned.start < self._data.stop and self._data.start < spanned.stop

    def learn(self, codeword: int, means: Complex, variances: Real) -> None:
        """Take a codeword's soft symbols [sender, slot]."""
        if self.holds(codeword):
            places = self._slots - codeword * self._frame.codeword_slots
            own = (places >= 0) & (places < self._frame.codeword_slots)
            self._means[:, own] = means[:, places[own]]
            self._variances[:, own] = variances[:, places[own]]

    def update(self, earlier: Pursuit | None = None) -> None:
        """Estimate paths and noise from what is believed now, and demodulate with them."""
        frame, (means, variances) = self._frame, self._grids()
        self.pursuit.fit(means, earlier)
        paths = {sender: self._paths(sender) for sender in self.senders}
        links = [Link(sender, 0, response) for sender, response in paths.items()]
        spectra = transform(frame, self._samples, links, np.array(self.symbols), self._band)
        noise, self._noise_power = residual_noise(spectra, means, variances)
        # A fit hides as much noise as its errors then add. A path has two complex unknowns.
        hidden = sum(2 * len(paths[u].gain) / np.sum(np.abs(means[u]) ** 2) for u in paths)
        rows = frame.data_symbols[self._data.start : self._data.stop] - self.symbols.start
        self.noise = noise[rows][:, frame.layout.data_places] * (1 + 2 * hidden)
        self.seen = data_of(frame, spectra, self._data, self._band)

    def sightings(self) -> dict[int, Sighting]:
        return {sender: self.pursuit.sighting(sender) for sender in self.senders}

    def estimate(self, sender: int, scale: float) -> Estimate:
        paths, sighting = self.pursuit.paths(sender), self.pursuit.sighting(sender)
        channel = self.seen.channel[self.senders.index(sender)]
        outside = self.seen.outside[self.senders.index(sender)]
        return Estimate(
            Paths(paths.gain * scale, paths.delay_s, paths.doppler),
            arrival_s=sighting.arrival_of(0) / self._frame.layout.sample_rate_hz,
            doppler=sighting.doppler,
            power=float(np.mean(np.sum(np.abs(channel) ** 2, axis=2) + outside)) * scale**2,
            noise_power=self._noise_power * scale**2,
        )

    def _paths(self, sender: int) -> Paths:
        """The estimate, or one faint path at the sighting if no path stood out of the noise."""
        paths = self.pursuit.paths(sender)
        if len(paths.gain):
            return paths
        sighting = self.pursuit.sighting(sender)
        delay = (1 + sighting.doppler) * sighting.arrival_of(0)
        delay_s = delay / self._frame.layout.sample_rate_hz
        return Paths(np.full(1, 1e-9 + 0j), np.full(1, delay_s), np.full(1, sighting.doppler))

    def _grids(self) -> tuple[dict[int, Complex], dict[int, Real]]:
        """Each sender's means and variances [symbol, place], with training and scrambling."""
        frame, data = self._frame, slice(self._data.start, self._data.stop)
        places = np.ix_(frame.data_symbols[data] - self.symbols.start, frame.layout.data_places)
        means, variances = {}, {}
        for u, sender in enumerate(self.senders):
            signs = frame.scrambler(sender)[data]
            means[sender] = frame.known_grid(sender)[self.symbols.start : self.symbols.stop].copy()
            means[sender][places] = self._means[u].reshape(signs.shape) * signs
            variances[sender] = np.zeros(means[sender].shape, np.float32)
            variances[sender][places] = self._variances[u].reshape(signs.shape)
        return means, variances
