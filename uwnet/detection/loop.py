"""The iterative receiver: a detector and the joint decoder exchange probabilities.

They are extrinsic, and both sides keep their messages. In the literal reading of the paper they
are posterior, and the decoder starts anew from them in each outer iteration.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uwnet.coding.code import Code
from uwnet.coding.joint import FIRST, SECOND, JointDecoder, decided
from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.check import require_combining, require_workable
from uwnet.detection.codewords import Codeword, places
from uwnet.detection.decoder import Plugged
from uwnet.detection.detector import Detector, Observation
from uwnet.detection.guards import checked, conditioned
from uwnet.detection.literal import LiteralDecoder
from uwnet.detection.mapping import Mapping, stacked
from uwnet.detection.refinement import Refinement
from uwnet.errors import InputError
from uwnet.plugins import DECODERS, DETECTORS
from uwnet.support.arrays import Bits, Complex, Real

_Decoder = JointDecoder | LiteralDecoder | Plugged
# [state, value]: whether the first sender's bit, the second's or their XOR has that value there
*_BIT, _XOR = np.eye(2)[[[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]]]
_SAME = [one @ one.T for one in _BIT]  # [state, state]: whether they agree in that sender's bit


@dataclass(frozen=True)
class WordDecision:
    """The outcome of one reception."""

    bits: Bits  # a sender's information bits, or the XOR of two senders'
    converged: bool  # whether their codeword met every parity check
    iterations: int  # outer iterations used


class IterativeReceiver:
    """Decodes one codeword from each of one or two senders to the XOR of their information."""

    def __init__(self, code: Code, bits_per_symbol: int, settings: ReceiverSettings) -> None:
        require_workable(settings, bits_per_symbol)
        detector = DETECTORS.get(settings.detector)
        if not (isinstance(detector, type) and issubclass(detector, Detector)):
            raise InputError(f"detector '{settings.detector}' must be a subclass of uwnet.Detector")
        self.code = code
        self.bits_per_symbol = bits_per_symbol
        self.settings = settings
        self.detector: type[Detector] = detector
        self.band = detector.band if settings.band is None else settings.band
        self.outer_iterations = settings.outer_iterations or detector.outer_iterations
        self.decoder_iterations = settings.decoder_iterations or detector.decoder_iterations
        self.layered = (settings.decoder_schedule or detector.decoder_schedule) == "layered"
        self.needs_truth = settings.detector == "genie"
        self.literal = settings.reading == "literal"

    def detector_for(self, observation: Observation) -> Detector:
        """A new detector, which sees only its own band, and the truth only if it is the genie."""
        if observation.truth is not None and not self.needs_truth:
            observation = observation.each(lambda one: replace(one, truth=None))
        if observation.further and not self.detector.arrays:
            require_combining(self.settings, len(observation.hydrophones))
        return self.detector(observation.narrowed(self.band).each(conditioned), self.settings)

    def decoder_for(self, code: Code, *, each: bool) -> JointDecoder | Plugged:
        """A new decoder. With `each` both senders' words must meet the checks."""
        name = self.settings.decoder
        if name in DECODERS.built_in:
            return JointDecoder(code, each=each)
        return Plugged(DECODERS.get(name)(code, self.settings), each=each)

    def adapted(self, bits_per_symbol: int, *, band: int) -> "IterativeReceiver":
        """The same for another modulation and band."""
        other = copy.copy(self)
        other.bits_per_symbol, other.band = bits_per_symbol, band
        return other

    def start(self, observation: Observation) -> "Decoding":
        """A reception for the caller to step through."""
        table = places(self.code, observation.subcarriers, self.bits_per_symbol)
        word = Codeword(self.code, tuple(range(observation.senders)), table)
        return Decoding(self, observation, [word])

    def decode(self, observation: Observation) -> WordDecision:
        return self.start(observation).run().result()


class Decoding:
    """The way of an observation's codewords through the loop.

    It is over when the XOR of two senders' words meets the checks or, with `each`, when both do.
    """

    def __init__(
        self,
        receiver: IterativeReceiver,
        observation: Observation,
        words: Sequence[Codeword],
        *,
        each: bool = False,
    ) -> None:
        settings = receiver.settings
        self._receiver, self._words, self._mapping = receiver, words, Mapping(words)
        self.senders = observation.senders
        # Of the paper's detectors, SM-LMMSE alone is printed with no prior in its output.
        self._blind = receiver.literal and settings.detector == "sm-lmmse"
        self._decoders: list[_Decoder] = [
            LiteralDecoder(word.code, with_prior=not self._blind)
            if receiver.literal
            else receiver.decoder_for(word.code, each=each)
            for word in words
        ]
        refined = settings.refinement != "none"
        self._refinements = [
            Refinement(word.code, settings, len(word.senders)) if refined else None
            for word in words
        ]
        self._likelihood = self._mapping.base
        self._met = [False] * len(words)
        self._iterations = 0
        self.observe(observation)

    @property
    def separate(self) -> bool:
        """Whether two senders have a decoder each, so that `result` is not their XOR."""
        return len(self._words) > 1

    @property
    def converged(self) -> bool:
        return all(self._met)

    def observe(self, observation: Observation) -> None:
        """Go on with a better observation of the same symbols. Only the detector starts anew."""
        shape = (observation.senders, observation.subcarriers, observation.bits_per_symbol)
        if shape != (self.senders, *self._words[0].places.shape):
            raise ValueError("the observation's senders, subcarriers or modulation do not fit")
        self.seen = self._observed = observation
        self._detector: Detector | None = self._receiver.detector_for(observation)

    def run(self) -> "Decoding":
        """Iterate until the parity checks are met or the outer iterations are used up."""
        while not self.converged and self._iterations < self._receiver.outer_iterations:
            self.step()
        return self

    def step(self) -> bool:
        """One outer iteration. Says whether the parity checks are now met."""
        receiver = self._receiver
        self._likelihood = self._detect()
        for k, (decoder, part) in enumerate(zip(self._decoders, self._mapping.parts, strict=True)):
            self._met[k] = decoder.run(
                self._likelihood[part],
                iterations=receiver.decoder_iterations,
                layered=receiver.layered,
            )
        self._iterations += 1
        if self.converged:  # the next codeword's detector then gets this memory, still in the cache
            self._detector = None
        return self.converged

    def _detect(self) -> Real:
        """What the detector tells the decoders: [code bit, state]."""
        if self._detector is None:
            self._detector = self._receiver.detector_for(self._observed)
        fed_back = (
            [*map(_feedback, self._decoders, self._refinements)] if self._iterations else None
        )
        beliefs, prior = self._mapping.priors(fed_back)
        answer = checked(self._detector.detect(prior), prior, self._receiver.settings.detector)
        return self._mapping.to_bits(answer, np.ones_like(beliefs) if self._blind else beliefs)

    def soft_symbols(self, *, extrinsic: bool = False) -> tuple[Complex, Real]:
        """The symbols' posterior means and variances [sender, N], or those from the code alone."""
        if extrinsic:
            states = self._mapping.priors([decoder.extrinsic for decoder in self._decoders])[1]
        else:
            states = self._mapping.to_subcarriers(stacked([d.posterior for d in self._decoders]))
        alphabet = self._observed.alphabet
        means = (states @ alphabet).T
        energies = (states @ np.abs(alphabet) ** 2).T if self._receiver.bits_per_symbol == 4 else 1
        return means, np.maximum(energies - np.abs(means) ** 2, 0)

    @property
    def bits(self) -> Bits:
        """The decision on the first codeword as it stands: for two senders, on their XOR."""
        return self._decoders[0].word[self._words[0].code.info_positions]

    def result(self) -> WordDecision:
        return WordDecision(self.bits, self.converged, self._iterations)

    def sender_result(self, sender: int) -> WordDecision:
        """The decision on one sender's own word."""
        k, digit = self._locate(sender)
        code, word, met = self._words[k].code, self._decoders[k].word, self._met[k]
        if len(self._words[k].senders) == 2:
            word, met = decided(code, self._decoders[k].posterior, (FIRST, SECOND)[digit])
        return WordDecision(word[code.info_positions], met, self._iterations)

    def llrs(self, sender: int) -> tuple[Real, Real]:
        """What the samples and earlier tries say of each of the sender's code bits, and what the
        decoder makes of its information bits."""
        k, digit = self._locate(sender)
        decoder, likelihood = self._decoders[k], self._likelihood[self._mapping.parts[k]]
        posterior = decoder.posterior[self._words[k].code.info_positions]
        if len(self._words[k].senders) == 2:
            likelihood = likelihood * (decoder.extrinsic @ _SAME[1 - digit])
        return _llrs(likelihood, _BIT[digit]), _llrs(posterior, _BIT[digit])

    def xor_llrs(self, *, before: bool = False) -> Real:
        """What the first codeword's decoder makes of the information bits that `result` decides,
        or was told of them `before` it last ran."""
        states = self._likelihood if before else self._decoders[0].posterior
        return _llrs(states[self._words[0].code.info_positions], _XOR)

    def _locate(self, sender: int) -> tuple[int, int]:
        """Its codeword, and its place among that one's senders."""
        k = next(k for k, word in enumerate(self._words) if sender in word.senders)
        return k, self._words[k].senders.index(sender)


def _llrs(states: Real, values: Real) -> Real:
    logs = np.log(np.maximum(states @ values, 1e-300))
    return logs[:, 0] - logs[:, 1]


def _feedback(decoder: _Decoder, refinement: Refinement | None) -> Real:
    """What a decoder tells the detector: [code bit, state]."""
    if isinstance(decoder, LiteralDecoder):
        return decoder.feed_back(refinement)
    if refinement is None:
        return decoder.extrinsic
    return refinement.refine(decoder.extrinsic, decoder.word)
