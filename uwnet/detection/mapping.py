"""Between the states of subcarriers, which detectors see, and the states of code bits.

A code bit has the decoder's four states 2 a + b; with one sender, b is 0. A subcarrier carries
one code bit of each sender with BPSK, two with QPSK and four with 16-QAM.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from uwnet.coding.joint import STATES, uniform
from uwnet.detection.codewords import FILLER, ZERO, Codeword
from uwnet.detection.detector import signs
from uwnet.support.arrays import Index, Real
from uwnet.support.jit import kernel

_SUREST = 30.0  # LLR; later evidence can still overturn it
_KNOWN_ZERO = np.eye(1, STATES)
_LEAST = 1e-30  # no state is ever ruled out, so that no product of beliefs is zero throughout


class Mapping:
    """For all codewords of an observation. Their bits follow one another, and then comes ZERO."""

    def __init__(self, words: Sequence[Codeword]) -> None:
        layout = _layout(tuple([word.shape for word in words]), words[0].places.shape[1])
        self.parts, self._table, self._digits, self.base, *self._blank = layout
        """`base` [bit, state] is what is known before the frame is heard."""
        self._informed = any(llrs is not None for word in words for llrs in word.priors)
        if self._informed:
            self.base = self.base * stacked([_known(word) for word in words])

    def priors(self, from_checks: list[Real] | None) -> tuple[Real, Real]:
        """What is believed without this observation, as [bit, state] and [subcarrier, state].

        `from_checks` is what each codeword's decoder says, if they have run.
        """
        if from_checks is None and not self._informed:
            return self._blank[0], self._blank[1].copy()
        beliefs = self._blank[0].copy() if from_checks is None else stacked(from_checks)
        if self._informed:
            beliefs *= self.base
            beliefs /= beliefs.sum(axis=1, keepdims=True)
        return beliefs, self.to_subcarriers(beliefs)

    def to_subcarriers(self, beliefs: Real) -> Real:
        """Probabilities [subcarrier, state] from beliefs [bit, state], taken as independent."""
        return _to_subcarriers(beliefs, self._table, self._digits)

    def to_bits(self, likelihood: Real, beliefs: Real) -> Real:
        """`base` times the likelihoods [bit, state] in the detector's [subcarrier, state].

        A subcarrier's other bits are summed out under their `beliefs`.
        """
        return _to_bits(likelihood, beliefs, self._table, self._digits, self.base.copy())


def stacked(beliefs: Sequence[Real]) -> Real:
    """The beliefs [bit, state] of a `Mapping`, from those of each codeword."""
    return np.concatenate([*beliefs, _KNOWN_ZERO])


@lru_cache(maxsize=32)
def _layout(
    words: tuple[tuple[int, tuple[int, ...], bytes], ...], bits_per_symbol: int
) -> tuple[list[slice], Index, Index, Real, Real, Real]:
    """From each word's length, senders and places: its part of the bits, the bit at each place of
    a subcarrier, `_digits`, the states that each bit can have, and the first `priors`."""
    ends = list(itertools.accumulate((length for length, _, _ in words), initial=0))
    tables, possible = [], []
    for (length, senders, places), first in zip(words, ends, strict=False):
        own = np.frombuffer(places, np.int32).reshape(-1, bits_per_symbol)
        tables.append(np.select([own >= 0, own == ZERO], [own + first, ends[-1]], own))
        possible.append(np.tile([1.0, len(senders) == 2], (length, 2)))
    digits = _digits([senders for _, senders, _ in words], bits_per_symbol)
    parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
    table, blank = np.hstack(tables, dtype=np.int32), stacked([uniform(ends[-1])])
    return parts, table, digits, stacked(possible), blank, _to_subcarriers(blank, table, digits)


def _known(word: Codeword) -> Real:
    base = np.ones((word.code.length, 2, 2))
    for k, llrs in enumerate(word.priors):
        if llrs is not None:
            halves = np.exp(np.outer(np.clip(llrs, -_SUREST, _SUREST), [0.5, -0.5]))
            base *= np.expand_dims(halves / halves.max(axis=1, keepdims=True), 2 - k)
    return base.reshape(-1, STATES)


def _digits(groups: list[tuple[int, ...]], bits_per_symbol: int) -> Index:
    """[place, state]: the decoder's state of the code bit there, in a subcarrier in `state`."""
    senders = sum(map(len, groups))
    bits = (signs(senders * bits_per_symbol) < 0).reshape(-1, bits_per_symbol, senders)
    return np.vstack([(bits[:, :, group] @ [2, 1][: len(group)]).T for group in groups]).copy("C")


@kernel
def _to_subcarriers(beliefs: Real, table: Index, digits: Index) -> Real:
    result = np.empty((len(table), digits.shape[1]))
    for n in range(len(table)):
        total = 0.0
        for state in range(result.shape[1]):
            product = 1.0
            for place in range(table.shape[1]):
                if table[n, place] != FILLER:
                    product *= max(beliefs[table[n, place], digits[place, state]], _LEAST)
            result[n, state] = product
            total += product
        for state in range(result.shape[1]):
            result[n, state] /= total
    return result


@kernel
def _to_bits(likelihood: Real, beliefs: Real, table: Index, digits: Index, result: Real) -> Real:
    sums = np.empty(STATES)
    for n in range(len(table)):
        for place in range(table.shape[1]):
            bit = table[n, place]
            if bit == FILLER or bit == len(result) - 1:
                continue
            for own in range(STATES):
                sums[own] = 0.0
            for state in range(likelihood.shape[1]):
                weight = likelihood[n, state]
                for other in range(table.shape[1]):
                    if other != place and table[n, other] != FILLER:
                        weight *= max(beliefs[table[n, other], digits[other, state]], _LEAST)
                sums[digits[place, state]] += weight
            total = sums[0] + sums[1] + sums[2] + sums[3]
            if total > 0:
                for own in range(STATES):
                    result[bit, own] *= max(sums[own] / total, _LEAST)
    return result
