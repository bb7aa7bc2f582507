import hashlib

import numpy as np
import pytest

from tests.coding.plain import parity_matrix
from uwnet.coding.design import LENGTHS, base_matrix, built_in
from uwnet.coding.growth import grow
from uwnet.coding.interleaver import permutation

DEGREES = [8] * 3 + [3] * 6 + [2] * 15


@pytest.mark.parametrize(("length", "info"), [(336, 112), (360, 120), (672, 224), (720, 240)])
def test_built_in_codes_are_irregular_quasi_cyclic_and_of_girth_six_or_more(length, info):
    code, lifting = built_in(length), length // 24
    matrix = parity_matrix(code).astype(float)
    assert (code.sent_length, code.info_length, code.checks) == (length, info, length - info)
    np.testing.assert_array_equal(matrix.sum(axis=0), np.repeat(DEGREES, lifting))
    assert np.triu(matrix @ matrix.T, 1).max() == 1  # no two checks share two bits
    blocks = matrix.reshape(16, lifting, 24, lifting)
    np.testing.assert_array_equal(np.roll(blocks, 1, axis=(1, 3)), blocks)


@pytest.mark.parametrize(("length", "seed"), list(zip(LENGTHS, [3, 0, 2, 5], strict=True)))
def test_the_tables_are_what_edge_growth_gives(length, seed):
    grown = grow(DEGREES, rows=16, lifting=length // 24, seed=seed)
    np.testing.assert_array_equal(base_matrix(length), grown)


def test_growth_says_when_a_short_cycle_cannot_be_avoided():
    with pytest.raises(ValueError, match="cycle of length 4"):
        grow([3] * 6, rows=3, lifting=2, seed=0)


def test_other_lengths_are_refused():
    with pytest.raises(ValueError, match="336, 360, 672, 720"):
        built_in(48)


def test_the_interleaver_is_a_permutation_that_scatters_neighbours():
    order = permutation(336)
    np.testing.assert_array_equal(np.sort(order), np.arange(336))
    assert np.abs(np.diff(order)).mean() == pytest.approx(336 / 3, rel=0.15)


def test_what_is_on_the_air_never_changes():
    """Old recordings decode only as long as codes and interleaver stay as they are."""
    words = [built_in(n).encode(np.eye(n // 3))[:, permutation(n)].tobytes() for n in LENGTHS]
    assert hashlib.sha256(b"".join(words)).hexdigest()[:16] == "b9d7653aaf256a48"
