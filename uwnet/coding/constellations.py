"""BPSK, QPSK and Gray 16-QAM at unit mean energy. Bit 0 is sent as a positive value.

A symbol's bits are the sign of its real part, that of its imaginary part and, with 16-QAM, whether
each of the two is the larger level.
"""

import numpy as np

from uwnet.support.arrays import Bits, Complex

_BPSK = np.array([1, -1], np.complex64)


def map_bits(bits: Bits, bits_per_symbol: int) -> Complex:
    """Symbols along the last axis."""
    if bits_per_symbol == 1:
        return _BPSK.take(bits)
    signs = 1 - 2 * bits.astype(np.float32)
    if bits_per_symbol == 4:
        fours = signs.reshape(*bits.shape[:-1], -1, 2, 2)
        levels = fours[..., 0, :] * (2 - fours[..., 1, :]) * np.float32(0.2**0.5)
        signs = levels.reshape(*bits.shape[:-1], -1)
    return np.ascontiguousarray(signs * np.float32(0.5**0.5)).view(np.complex64)
