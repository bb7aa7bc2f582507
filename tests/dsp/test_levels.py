import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from uwnet.dsp.levels import moving_mean


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize(("count", "width"), [(1, 4), (3, 11), (50, 1), (50, 8), (50, 9)])
def test_a_moving_mean_agrees_with_scipy(count, width, mode):
    values = np.random.default_rng(width).exponential(size=count)
    expected = uniform_filter1d(values, width, mode=mode)
    np.testing.assert_allclose(moving_mean(values, width, mode == "wrap"), expected)
