"""The power of samples, and its mean over a moving window."""

import numpy as np

from uwnet.support.arrays import Complex, Real
from uwnet.support.jit import kernel


@kernel
def power_of(values: Complex) -> Real:
    """|x|^2 of one row of complex64."""
    power = np.empty(len(values), np.float32)
    for n in range(len(values)):
        power[n] = values[n].real * values[n].real + values[n].imag * values[n].imag
    return power


@kernel
def moving_mean(values: Real, width: int, wraps: bool) -> Real:
    """Over `width` values from `width` // 2 before each. A row that does not wrap round is
    mirrored at its ends."""
    count, total = len(values), 0.0
    sums = np.empty(count + width)
    for k in range(len(sums)):
        sums[k], n = total, k - width // 2
        if not 0 <= n < count:
            n %= count if wraps else 2 * count
            n = min(n, 2 * count - 1 - n)
        total += values[np.uint64(n)]
    means = np.empty(count, values.dtype)
    for n in range(np.uint64(count)):
        means[n] = (sums[n + np.uint64(width)] - sums[n]) / width
    return means
