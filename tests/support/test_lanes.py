import numba
import numpy as np

from uwnet.support.lanes import WIDE, aligned_zeros, exp2, load, maximum, pick, splat, store, total


@numba.njit
def exercise(x, powers, mixed):
    for i in range(0, len(x), WIDE):
        store(powers, i, exp2(load(x, i, WIDE)))
    a = load(mixed, (0, 0), 4)
    store(mixed, (1, 0), maximum((pick(a, "3102") - 1) * a / splat(2.0, 4), 0.5))
    return total(a), aligned_zeros(5)


def test_vectors_agree_with_numpy():
    x = np.linspace(-125, 127, 4096, dtype=np.float32)
    powers, mixed = np.empty_like(x), np.array([[1.0, 2, 3, 5], [0, 0, 0, 0]])
    summed, zeros = exercise(x, powers, mixed)
    np.testing.assert_allclose(powers, np.exp2(x.astype(float)), rtol=4e-6)
    assert mixed[1].tolist() == [2, 1, 0.5, 5]
    assert summed == 11
    assert zeros.tolist() == [0] * 5
    assert zeros.ctypes.data % 64 == 0
