"""Points on the unit circle in single precision, from angles in cycles."""

import math

import numpy as np

from uwnet.support.arrays import Complex, Real
from uwnet.support.jit import inline

_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


def phasors(cycles: Real) -> Complex:
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


@inline
def half_phasor(cycles: float) -> tuple[np.float32, np.float32]:
    """The cosine and sine of half an angle of at most half a cycle, by their series.

    The compiler can vectorise a loop over this, but not one that calls the maths library.
    """
    x = np.float32(np.pi * cycles)
    cosine = sine = np.float32(0)
    for coefficient in _COSINE:
        cosine = cosine * (x * x) + coefficient
    for coefficient in _SINE:
        sine = sine * (x * x) + coefficient
    return cosine, sine * x


@inline
def phasor(cycles: float) -> tuple[np.float32, np.float32]:
    """The cosine and sine of any angle."""
    cosine, sine = half_phasor(cycles - np.rint(cycles))
    return cosine * cosine - sine * sine, (cosine + cosine) * sine
