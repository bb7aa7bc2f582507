"""Where the bits of a codeword lie on the subcarriers."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from uwnet.coding.code import Code
from uwnet.coding.interleaver import permutation
from uwnet.support.arrays import Index, Real

FILLER = -1  # a place on a subcarrier that the codeword does not reach
ZERO = -2  # one that is known to hold the bit 0


@dataclass(frozen=True)
class Codeword:
    """One sender's codeword, or those of two senders that lie alike and are decoded together."""

    code: Code
    senders: tuple[int, ...]  # their places in the observation
    places: Index  # [subcarrier, bit of the symbol]: a code bit, FILLER or ZERO
    priors: tuple[Real | None, ...] = ()  # LLRs [code bit] of each sender, from earlier tries

    @cached_property
    def shape(self) -> tuple[int, tuple[int, ...], bytes]:
        """Its length, senders and places, in a form that can be hashed."""
        return self.code.length, self.senders, self.places.astype(np.int32).tobytes()


@lru_cache(maxsize=16)
def places(code: Code, subcarriers: int, bits_per_symbol: int) -> Index:
    """[subcarrier, bit of the symbol]: the code bit that is sent there, or FILLER."""
    if subcarriers * bits_per_symbol < code.sent_length:
        raise ValueError(f"{subcarriers} subcarriers cannot carry {code.sent_length} code bits")
    table = np.full(subcarriers * bits_per_symbol, FILLER, np.int32)
    table[: code.sent_length] = code.sent_positions[permutation(code.sent_length)]
    return table.reshape(subcarriers, bits_per_symbol)
