import numpy as np
import pytest

from uwnet.dsp import fourier
from uwnet.dsp.butterflies import dft


def noise(*shape):
    return np.random.default_rng(shape[-1]).standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 7, 8, 16])
def test_a_butterfly_is_a_dft(size):
    np.testing.assert_allclose(dft(list(noise(size))), np.fft.fft(noise(size)), atol=1e-12)


def test_every_fast_length_agrees_with_numpy():
    for size in sorted({fourier.fast_length(least) for least in (*range(1, 5000, 16), 70_000)}):
        x = noise(2, size - 5)
        spectra = fourier.fft(x, size)
        np.testing.assert_allclose(spectra, np.fft.fft(x, size), atol=3e-6 * size**0.5)
        back = fourier.in_place(spectra, inverse=True)
        np.testing.assert_allclose(back, np.pad(x, ((0, 0), (0, 5))), atol=1e-5)


def test_a_fast_length_is_never_far():
    for least in range(256, 100_000, 97):
        assert least <= fourier.fast_length(least) < 1.13 * least


def test_what_the_kernel_cannot_take_is_refused():
    with pytest.raises(ValueError, match="the next is 288"):
        fourier.fft(noise(272), 272)
    for array in noise(256), noise(512).astype(np.complex64)[::2]:
        with pytest.raises(TypeError, match="complex64"):
            fourier.in_place(array)
