"""The estimator's own FFT beside SciPy's, which it has to beat to be worth keeping."""

import timeit
from collections.abc import Iterator

import numpy as np
import scipy.fft

from benchmarks.harness import Row
from uwnet.dsp import fourier


def _row(rows: int, size: int) -> Row:
    x = np.random.default_rng(0).standard_normal((rows, 2 * size), np.float32).view(np.complex64)
    ours_s, theirs_s = (
        min(timeit.repeat(work, number=100, repeat=20)) / 100
        for work in (lambda: fourier.fft(x, size), lambda: scipy.fft.fft(x, size))
    )
    detail = f"{1e6 * ours_s:.0f} µs against {1e6 * theirs_s:.0f} µs"
    return Row(f"FFT, {rows} × {size:,} points", "`scipy.fft`", theirs_s / ours_s, detail=detail)


def measure() -> Iterator[Row]:
    yield _row(16, 1568)  # the sizes of a search for paths
    yield _row(1, 16_464)
