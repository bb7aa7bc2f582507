"""From the observations of a frame to its senders' codewords, in the mode `paper` or any other."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uwnet.config.modem import ModemSettings
from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.codewords import ZERO, Codeword
from uwnet.detection.detector import Observation
from uwnet.detection.loop import Decoding, IterativeReceiver
from uwnet.modems.contract import Earlier, Soft
from uwnet.modems.ofdm import header, ici
from uwnet.modems.ofdm.frames import FrameFormat, ModeFormat, frame_format, receivable
from uwnet.modems.ofdm.modes import LADDER
from uwnet.support.arrays import Complex, Index, Real

_BANDS = (7, 11, 15, 23, 31, 47)
_NARROW_BANDS, _NARROW_ROUNDS = (11, 23), 4  # tried before a wider band, each for so many rounds
_BESIDE_NOISE = 0.2  # ICI left out of the band is harmless at this share of the noise,
_BELOW_NEED_DB = 9.0  # and also this far below the noise that the mode can bear
_EXPECTED, _FIRST_ATTEMPT = 4.0, 3.0  # the head start of such headers, in nats
_PLAUSIBLE = 0.05  # a header is tried if it is this likely
_RETRIES = 2
_LEAST_PART = {1: 1.0, 2: 0.5, 4: 0.1}  # of a symbol, squared, by its bits

Header = tuple[str, int]  # mode and attempt


class Reader:
    """One reception in the mode `paper`. `earlier` has soft values by sender."""

    def __init__(
        self,
        frame: FrameFormat,
        loop: IterativeReceiver,
        *,
        each: bool,
        earlier: Mapping[int, Earlier],
    ) -> None:
        self.frame, self.loop, self._each, self._earlier = frame, loop, each, earlier

    def band(self, observe: Callable[[], Observation], senders: Sequence[int]) -> int:
        """The band that the frames deserve, from an observation in the loop's own."""
        return self.loop.band

    def start(self, codeword: int, seen: Observation, senders: Sequence[int]) -> Decoding:
        word = _word(self.frame, len(senders))
        if self._earlier:
            priors = (self._prior(one, self.frame, codeword, word.code.length) for one in senders)
            word = replace(word, priors=tuple(priors))
        return Decoding(self.loop, seen, [word], each=self._each)

    def start_as_expected(self, seen: Observation, senders: Sequence[int]) -> Decoding:
        """The same without reading a header: first attempts, in the modes that are expected."""
        return self.start(0, seen, senders)

    def finish(self, decoding: Decoding, senders: Sequence[int]) -> Decoding:
        """What is left to try once the channel is known as well as it will be."""
        return decoding

    def formats(self, decoding: Decoding, senders: Sequence[int]) -> list[FrameFormat]:
        return [self.frame] * len(senders)

    def _prior(self, sender: int, frame: FrameFormat, codeword: int, length: int) -> Real | None:
        """LLRs of the code's first `length` bits. Those of another code say nothing."""
        if (earlier := self._earlier.get(sender)) is None:
            return None
        llrs = np.zeros(length)
        if isinstance(earlier, Soft) and earlier.code == frame.code_name:
            known = earlier.code_llrs[codeword, :length]
            llrs[: len(known)] = known
        elif isinstance(earlier, np.ndarray):
            size = frame.code.info_length
            known = earlier[: 8 * frame.payload_bytes][codeword * size :][:size]
            llrs[frame.code.info_positions[: len(known)]] = known
        return llrs if llrs.any() else None


class ModeReader(Reader):
    """One reception in the modes of the ladder. The headers say which; `modes` are expected."""

    def __init__(
        self,
        modem: ModemSettings,
        loop: IterativeReceiver,
        modes: Mapping[int, str],
        *,
        each: bool,
        earlier: Mapping[int, Earlier],
    ) -> None:
        super().__init__(frame_format(modem), loop, each=each, earlier=earlier)
        self._modem, self._modes = modem, modes

    def band(self, observe: Callable[[], Observation], senders: Sequence[int]) -> int:
        """What lies outside a band falls about as one over its width."""
        if self.loop.settings.band is not None or not self.loop.detector.widens:
            return self.loop.band
        seen = observe()
        rungs = [LADDER[mode] for mode, _ in self._likeliest(seen, senders)]
        need_db = max((len(rungs) > 1 and rung.pair_db) or rung.alone_db for rung in rungs)
        signal, noise, outside = np.mean([_powers(one) for one in seen.hydrophones], axis=0)
        harmless = max(
            _BESIDE_NOISE * (noise - outside),
            signal * 10 ** (-(need_db + _BELOW_NEED_DB) / 10),
        )
        wanted = max(seen.band * outside / (harmless or math.inf), self.loop.band)
        return next((band for band in _BANDS if band >= wanted), _BANDS[-1])

    def start(self, codeword: int, seen: Observation, senders: Sequence[int]) -> "ModeDecoding":
        return self._decoding(seen, senders, self._likeliest(seen, senders))

    def start_as_expected(self, seen: Observation, senders: Sequence[int]) -> Decoding:
        return self._decoding(seen, senders, [(self._modes[sender], 0) for sender in senders])

    def finish(self, decoding: Decoding, senders: Sequence[int]) -> Decoding:
        """Use up the iterations. Then read a failed sender's header again, with the other
        sender taken out, and try what else it may have said."""
        assert isinstance(decoding, ModeDecoding)
        decoding.run()
        tried = {(u, one) for u, one in enumerate(decoding.headers)}
        for _ in range(_RETRIES):
            if decoding.converged:
                break
            headers, soft = list(decoding.headers), decoding.soft_symbols()
            for u, sender in enumerate(senders):
                if not decoding.sender_result(u).converged:
                    chances = self._chances(decoding.seen, u, sender, soft)
                    others = [h for h in chances if chances[h] > _PLAUSIBLE and (u, h) not in tried]
                    headers[u] = max(others, key=chances.__getitem__, default=headers[u])
            if headers == decoding.headers:
                break
            tried.update(enumerate(headers))
            again = self._decoding(decoding.seen, senders, headers)
            again.run()
            decoding = max(decoding, again, key=_decoded)
        return decoding

    def formats(self, decoding: Decoding, senders: Sequence[int]) -> list[FrameFormat]:
        assert isinstance(decoding, ModeDecoding)
        return list(decoding.formats)

    def _likeliest(self, seen: Observation, senders: Sequence[int]) -> list[Header]:
        chances = [self._chances(seen, u, sender) for u, sender in enumerate(senders)]
        return [max(own, key=own.__getitem__) for own in chances]

    def _chances(
        self, seen: Observation, u: int, sender: int, soft: tuple[Complex, Real] | None = None
    ) -> dict[Header, float]:
        """By a matched filter. All other symbols are noise, less what `soft` knows of them."""
        slots = header.places(len(self.frame.data_symbols), len(self.frame.layout.data_bins))
        halves = sum(_matched(one, u, slots, soft) for one in seen.hydrophones)
        headers, words = _headers(
            self.loop.settings.model_dump_json(), seen.senders == 1 or bool(seen.further)
        )
        scores = words @ np.nan_to_num(halves)
        scores += [
            _EXPECTED * (m == self._modes[sender]) - _FIRST_ATTEMPT * (a > 0) for m, a in headers
        ]
        chances = np.exp(scores - scores.max())
        return dict(zip(headers, (chances / chances.sum()).tolist(), strict=True))

    def _decoding(
        self, seen: Observation, senders: Sequence[int], headers: list[Header]
    ) -> "ModeDecoding":
        formats = [frame_format(self._modem, mode=mode) for mode, _ in headers]
        per_symbol = max(frame.layout.bits_per_symbol for frame in formats)
        # Two codewords of one code are decoded together, which two nearly equal channels need.
        groups = [(0, 1)] if headers[1:] == headers[:1] else [(u,) for u in range(len(senders))]
        words = []
        for group in groups:
            frame, attempt = formats[group[0]], headers[group[0]][1]
            assert isinstance(frame, ModeFormat)
            earlier = [self._earlier.get(senders[u]) for u in group]
            heard = [
                e.code_llrs.shape[1]
                for e in earlier
                if isinstance(e, Soft) and e.code == frame.code_name
            ]
            code = frame.code_after(attempt, least_length=max(heard, default=0))
            places = np.full((seen.subcarriers, per_symbol), ZERO, np.int32)
            places[:, : frame.layout.bits_per_symbol] = frame.places(attempt)
            priors = tuple(self._prior(senders[u], frame, 0, code.length) for u in group)
            words.append(Codeword(code, group, places, priors))
        loop = self.loop.adapted(per_symbol, band=seen.band)
        return ModeDecoding(loop, seen, words, formats, headers, each=self._each or len(words) > 1)


@lru_cache(maxsize=32)
def _word(frame: FrameFormat, senders: int) -> Codeword:
    return Codeword(frame.code, tuple(range(senders)), frame.places(0))


def _powers(seen: Observation) -> tuple[float, float, float]:
    """Of the weaker sender, of all the noise, and of the ICI in that, at one hydrophone."""
    assert seen.outside is not None
    signal = float(np.min(np.sum(np.abs(seen.channel) ** 2, axis=(1, 2)))) / seen.subcarriers
    return signal, float(seen.noise.mean()), float(seen.outside.sum(axis=0).mean())


def _matched(seen: Observation, u: int, slots: Index, soft: tuple[Complex, Real] | None) -> Real:
    """Half the LLR of sender u's BPSK symbol in each of `slots`, from one hydrophone."""
    band = seen.band
    residual, power = seen.y, seen.noise
    for v, channel in enumerate(seen.channel[:, None]):
        unknown = np.ones(seen.subcarriers, np.float32)
        if v == u:
            unknown[slots] = 0
        elif soft is not None:
            residual = residual - ici.apply(channel, soft[0][v, None].astype(np.complex64))[0]
            unknown = soft[1][v].astype(np.float32)
        power = power + ici.apply_power(channel, unknown[None])[0]
    rows = slots[:, None] + np.arange(-band, band + 1)
    inside, rows = (rows >= 0) & (rows < len(power)), np.clip(rows, 0, len(power) - 1)
    gains = seen.channel[u, rows, np.arange(2 * band, -1, -1)] * inside
    return np.asarray(2 * (gains.conj() * residual[rows] / (power[rows] + 1e-30)).real.sum(axis=1))


def _decoded(decoding: Decoding) -> int:
    return sum(decoding.sender_result(u).converged for u in range(decoding.senders))


@lru_cache(maxsize=16)
def _headers(receiver: str, qam: bool) -> tuple[list[Header], Real]:
    """Those that a receiver with these settings can act on, and their words."""
    modes = receivable(ReceiverSettings.model_validate_json(receiver))
    headers = [
        (mode, attempt)
        for mode in modes
        for attempt in range(header.ATTEMPTS)
        if qam or LADDER[mode].bits_per_symbol < 4
    ]
    return headers, np.array([header.word(*one) for one in headers], float)


class ModeDecoding(Decoding):
    """The detector sees data alone, in one modulation: a sender's x is `scale` x' + `known`.

    The headers are known. Beside QPSK, BPSK is QPSK whose second bit is 0, less that bit's part.
    Beside 16-QAM, both keep to its inner points.
    """

    def __init__(
        self,
        loop: IterativeReceiver,
        seen: Observation,
        words: Sequence[Codeword],
        formats: Sequence[FrameFormat],
        headers: list[Header],
        *,
        each: bool,
    ) -> None:
        self.formats, self.headers, self._per_symbol = formats, headers, loop.bits_per_symbol
        self._scale = np.ones((len(formats), seen.subcarriers), np.float32)
        self._known = np.zeros(self._scale.shape, np.complex64)
        for u, frame in enumerate(formats):
            if frame.layout.bits_per_symbol < self._per_symbol:
                own = frame.layout.bits_per_symbol
                self._scale[u] = math.sqrt(_LEAST_PART[own] / _LEAST_PART[self._per_symbol])
                self._known[u] = -1j * (own == 1)
            slots = header.places(len(frame.data_symbols), len(frame.layout.data_bins))
            self._scale[u, slots], self._known[u, slots] = 0, header.word(*headers[u])
        self._each, self._bands = each, [loop.band]
        if loop.settings.band is None:
            self._bands[:0] = [b for b in _NARROW_BANDS if loop.detector.band <= b < loop.band]
        self._begin(loop, seen, words)

    def _begin(self, loop: IterativeReceiver, seen: Observation, words: Sequence[Codeword]) -> None:
        loop = loop.adapted(self._per_symbol, band=self._bands.pop(0))
        super().__init__(loop, seen, words, each=self._each)

    def step(self) -> bool:
        """The cost goes with the square of the band, and most frames decode in a narrow one.

        A wider band starts anew: messages that have settled on a wrong word would hold it there.
        """
        rounds = min(_NARROW_ROUNDS, self._receiver.outer_iterations)
        if not super().step() and self._bands and self._iterations >= rounds:
            self._begin(self._receiver, self.seen, self._words)
        return self.converged

    def observe(self, observation: Observation) -> None:
        super().observe(observation.each(self._data))
        self.seen = observation

    def _data(self, observation: Observation) -> Observation:
        band = observation.band
        columns = sliding_window_view(np.pad(self._scale, ((0, 0), (band, band))), 2 * band + 1, 1)
        truth = observation.truth
        return replace(
            observation,
            y=observation.y - ici.apply(observation.channel, self._known).sum(axis=0),
            channel=observation.channel * columns,
            bits_per_symbol=self._per_symbol,
            truth=None if truth is None else (truth - self._known) / np.maximum(self._scale, 1),
        )

    def soft_symbols(self, *, extrinsic: bool = False) -> tuple[Complex, Real]:
        means, variances = super().soft_symbols(extrinsic=extrinsic)
        return self._scale * means + self._known, self._scale**2 * variances
