import numpy as np

from uwnet.dsp.phasors import phasor


def test_the_series_agrees_with_the_exponential():
    cycles = np.r_[np.linspace(-1, 1, 201), 1e6 + 0.3]
    found = [complex(*phasor(one)) for one in cycles]
    np.testing.assert_allclose(found, np.exp(2j * np.pi * cycles), atol=1e-6)
