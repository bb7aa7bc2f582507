"""What the models that trace rays share: dropping the paths that do not matter."""

import numpy as np

from uwnet.arrays import Complex, Index

_NEGLIGIBLE = 1e-4


def significant(gain: Complex) -> Index:
    """The indices of all but the weakest paths, which together hold 0.01% of the energy."""
    power = np.abs(gain / np.abs(gain).max()) ** 2
    order = np.argsort(power, kind="stable")
    return np.sort(order[power[order].cumsum() > _NEGLIGIBLE * power.sum()])
