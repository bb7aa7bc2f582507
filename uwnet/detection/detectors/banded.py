"""Symmetric positive definite band matrices, in single precision and at a cost linear in size.

A matrix A with `reach` diagonals above the main one is stored as upper[i, k] = A[i, i + k], with
zeros to the right of those for the vector loads to run into. It is factored as L D L^T. The band
of its inverse Z follows from the last row upwards, by Takahashi's recurrence

    Z[i, j] = [i = j] / D[i] - sum_k L[i + k, i] Z[i + k, j]    for j >= i and k = 1 to reach.

Indices in inner loops are unsigned, which spares numba its test for negative ones.
"""

import numpy as np

from uwnet.support.arrays import Real
from uwnet.support.jit import inline, kernel, shared
from uwnet.support.lanes import WIDE, aligned_zeros, load, splat, store, total, with_lane

SPAN = 32  # lanes in one step; LLVM keeps only a power of two in registers
_ZERO = np.float32(0)
_LEAST_PIVOT = np.float32(1e-6)  # of the diagonal entry; anything less is rounding
_DITHER = np.float32(1e-8)  # keeps the inverse from decaying into the slow subnormal numbers


@shared
def pitch(reach: int) -> int:
    """The length of a stored row."""
    return 2 * SPAN * ((reach + 1) // SPAN + 1)


@kernel
def gram(rows: Real, group: int, reach: int) -> Real:
    """The upper band of B^T B, for a matrix B whose blocks of `group` columns form a band.

    rows[n, p, k] is the entry of row (n, p) in column (n - W) group + k, for k up to
    `reach` = (2 W + 1) group - 1, and zero from there to `pitch(reach)`. The p come in pairs.
    """
    blocks, parts, _ = rows.shape
    band, size = reach // group // 2, blocks * group
    upper = np.zeros((size + 1, pitch(reach)), np.float32)
    for i in range(0, size, 2):  # two rows share their loads, which take longer than the products
        first, end = max(i // group - band, 0), min((i + 1) // group + band + 1, blocks)
        for j in range(0, reach + 2, SPAN):
            own_even = own_odd = next_even = next_odd = splat(_ZERO, SPAN)
            for p in range(0, parts, 2):
                for n in range(first, end):
                    k = i - (n - band) * group  # -1 is the zero that ends the row before
                    even, odd = load(rows, (n, p, k + j), SPAN), load(rows, (n, p + 1, k + j), SPAN)
                    own_even += even * _entry(rows, n, p, k)
                    own_odd += odd * _entry(rows, n, p + 1, k)
                    next_even += even * _entry(rows, n, p, k + 1)
                    next_odd += odd * _entry(rows, n, p + 1, k + 1)
            store(upper, (i, j), own_even + own_odd)
            store(upper, (i + 1, j - 1), next_even + next_odd)
        upper[i, -1] = 0
    return upper[:size]


@inline
def _entry(rows: Real, n: int, p: int, k: int) -> np.float32:
    return rows[np.uint64(n), np.uint64(p), np.uint64(k)]


class BandSolver:
    """Solves systems of one size, in arrays that it keeps."""

    def __init__(self, size: int, reach: int, kept: int) -> None:
        self.reach = reach
        # Vectors begin up to half a row early, so a spare row comes first.
        self._factor = np.zeros((1 + size, pitch(reach)), np.float32)[1:]
        self.inverse: Real = np.empty((size, kept), np.float32)
        """[i, k] = Z[i, i + k] after `solve`, for the first `kept` diagonals of the band."""

    def solve(self, upper: Real, diagonal: Real, right: Real) -> Real:
        """x with (A + diag(diagonal)) x = right. The entries of A should be of order 1 or more."""
        size = len(self._factor)
        if upper.shape != self._factor.shape or not diagonal.shape == right.shape == (size,):
            raise ValueError("the system does not have the solver's size")
        x = right.astype(np.float32)
        scales = _factorise(upper, diagonal, self.reach, self._factor, x)
        _invert(self._factor, scales, self.reach, self.inverse, x)
        return x


@kernel
def _factorise(upper: Real, diagonal: Real, reach: int, factor: Real, x: Real) -> Real:
    """Fill `factor` with D L^T, less its diagonal, and replace x by L^-1 x. Returns 1 / D."""
    scales = np.empty(len(upper), np.float32)
    dither = np.zeros(upper.shape[1], np.float32)
    for k in range(reach + 1):
        dither[k] = _DITHER
    for i in range(len(upper)):
        for j in range(0, reach + 1, SPAN):
            row = load(upper, (i, j), SPAN) + load(dither, j, SPAN)
            rest = x[i]
            for step in range(min(reach - j, i), 0, -1):
                above = np.uint64(i - step)
                weight = factor[above, np.uint64(step)] * scales[above]
                row -= load(factor, (above, step + j), SPAN) * weight
                rest -= x[above] * weight
            store(factor, (i, j), row)
            if j == 0:
                x[i] = rest
        added = np.float32(diagonal[i])
        scales[i] = np.float32(1) / max(factor[i, 0] + added, _LEAST_PIVOT * upper[i, 0])
        factor[i, 0] = 0
    return scales


@kernel
def _invert(factor: Real, scales: Real, reach: int, inverse: Real, x: Real) -> None:
    """Fill `inverse` with the band of Z, and replace x by (D L^T)^-1 x.

    A load that spans several recent stores must wait for them all. So the recurrence works in a
    ring, with Z[i, j] at [i % size, j % size], whose vectors are stored just as they are loaded.
    """
    size = factor.shape[1] // 2
    ring = aligned_zeros((size + 1) * size).reshape(size + 1, size)  # the last row is x
    here = len(factor) % size
    for i in range(len(factor) - 1, -1, -1):
        here, scale = _around(here + size - 1, size), scales[i]
        own, rest = splat(_ZERO, SPAN), splat(_ZERO, SPAN)
        for j in range(0, size, SPAN):
            odd, even = splat(_ZERO, SPAN), splat(_ZERO, SPAN)
            for k in range(reach + reach % 2, 0, -2):
                even -= load(ring, (_around(here + k, size), j), SPAN) * factor[i, np.uint64(k)]
                row = load(ring, (_around(here + k - 1, size), j), SPAN)
                odd -= row * factor[i, np.uint64(k - 1)]
            row = (odd + even) * scale
            store(ring, (here, j), row)
            weights = load(factor, (i, j - here), SPAN) + load(factor, (i, j - here + size), SPAN)
            own += weights * row
            rest += weights * load(ring, (size, j), SPAN)
        for k in range(1, reach + 1):
            below = _around(here + k, size)
            _put(ring, below, here, ring[np.uint64(here), np.uint64(below)])
        for k in range(1, inverse.shape[1]):
            inverse[i, np.uint64(k)] = ring[np.uint64(here), np.uint64(_around(here + k, size))]
        diagonal, solved = (np.float32(1) - total(own)) * scale, (x[i] - total(rest)) * scale
        inverse[i, 0], x[i] = diagonal, solved
        _put(ring, here, here, diagonal)
        _put(ring, size, here, solved)


@inline
def _around(place: int, size: int) -> int:
    return place - size if place >= size else place


@inline
def _put(ring: Real, row: int, column: int, value: float) -> None:
    first = column & -WIDE
    store(ring, (row, first), with_lane(load(ring, (row, first), WIDE), column - first, value))
