import numba
import numpy as np

from uwnet.support.lanes import (
    WIDE,
    aligned_zeros,
    exp2,
    load,
    maximum,
    pick,
    splat,
    store,
    total,
    transpose,
    with_lane,
)
from uwnet.support.pairs import PAIR, paired, power, times, times_conjugate, unzipped, zipped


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


@numba.njit
def exercise_pairs(x, y, out, square, turned):
    a, b = unzipped(load(x, 0, PAIR)), unzipped(load(y, 0, PAIR))
    store(out, (0, 0), zipped(times(a, b)))
    store(out, (1, 0), zipped(times_conjugate(a, b)))
    store(out, (2, 0), zipped(paired(with_lane(power(a), 3, -1.0), 2.0)))
    transpose(square, 1, square.shape[1], turned, 0, WIDE)


def test_pairs_and_the_transposition_agree_with_numpy():
    rng = np.random.default_rng(0)
    floats, square = (rng.standard_normal(shape, np.float32) for shape in ((2, PAIR), (WIDE, 19)))
    out, turned = np.empty((3, PAIR), np.float32), np.empty((WIDE, WIDE), np.float32)
    exercise_pairs(*floats, out, square, turned)
    x, y = floats.view(np.complex64)
    expected = [x * y, x * y.conj(), np.where(np.arange(WIDE) == 3, -1, abs(x) ** 2) + 2j]
    np.testing.assert_allclose(out.view(np.complex64), expected, atol=1e-5)
    np.testing.assert_array_equal(turned, square[:, 1 : 1 + WIDE].T)
