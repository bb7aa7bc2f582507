import numpy as np
import pytest

from uwnet.detection.detectors.banded import BandSolver, gram, pitch


@pytest.mark.parametrize(
    ("size", "reach"), [(5, 0), (3, 9), (90, 30), (91, 31), (90, 32), (150, 70)]
)
def test_solution_and_inverse_agree_with_lapack(size, reach):
    rng = np.random.default_rng(reach)
    root = np.tril(np.triu(rng.normal(size=(size, size))), reach)
    matrix, diagonal, right = root.T @ root, rng.uniform(0.5, 2, size), rng.normal(size=size)
    upper = np.zeros((size, pitch(reach)), np.float32)
    for k in range(min(reach + 1, size)):
        upper[: size - k, k] = np.diag(matrix, k)
    solver = BandSolver(size, reach, reach + 1)
    solver.solve(upper, 3 * diagonal, -right)  # must leave nothing behind
    inverse = np.linalg.inv(matrix + np.diag(diagonal))
    np.testing.assert_allclose(solver.solve(upper, diagonal, right), inverse @ right, atol=1e-4)
    i, j = np.nonzero(np.tril(np.triu(np.ones((size, size))), reach))
    np.testing.assert_allclose(solver.inverse[i, j - i], inverse[i, j], atol=1e-5)


@pytest.mark.parametrize(
    ("blocks", "group", "band"), [(7, 1, 0), (41, 1, 15), (9, 2, 7), (9, 4, 8)]
)
def test_gram_agrees_with_the_dense_product(blocks, group, band):
    reach, size = (2 * band + 1) * group - 1, blocks * group
    rows = np.zeros((blocks, 2, pitch(reach)), np.float32)
    rows[..., : reach + 1] = np.random.default_rng(band).normal(size=(blocks, 2, reach + 1))
    dense = np.zeros((blocks, 2, size + reach + 1))
    for n in range(blocks):
        dense[n, :, n * group :][:, : reach + 1] = rows[n, :, : reach + 1]
    dense = dense.reshape(2 * blocks, -1)[:, band * group :][:, :size]
    upper, expected = gram(rows, group, reach), dense.T @ dense
    for k in range(min(reach + 1, size)):
        np.testing.assert_allclose(upper[: size - k, k], np.diag(expected, k), atol=1e-4)
    assert not upper[:, reach + 1 :].any()


def test_a_system_of_another_size_is_refused():
    with pytest.raises(ValueError, match="size"):
        BandSolver(4, 1, 1).solve(np.zeros((5, pitch(1)), np.float32), np.ones(5), np.ones(5))
