"""The interpolation kernel that propagation and replay share."""

import numpy as np

from uwnet.arrays import Real


def windowed_sinc(t: Real, *, reach: float, beta: float) -> Real:
    """sinc(t) under a Kaiser window that ends at |t| = reach."""
    inside = np.maximum(1 - (t / reach) ** 2, 0.0)
    return np.sinc(t) * np.i0(beta * np.sqrt(inside)) * (inside > 0) / np.i0(beta)
