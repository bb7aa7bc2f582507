import numpy as np
import pytest

from tests.modems.ofdm.water import db, multipath, received
from uwnet.config.modem import ModemSettings
from uwnet.modems.ofdm import ici
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.demodulation import Placement, demodulate
from uwnet.modems.ofdm.frames import frame_format
from uwnet.modems.ofdm.layout import Layout
from uwnet.support.responses import Paths, Taps

LAYOUT = Layout.of(ModemSettings())


def papers_matrix(paths, start_s, symbol_s):
    """The paper's H for a window that begins at `start_s`, of a symbol whose body begins at
    `symbol_s`. The paper's time origin is the start of both."""
    f, period = LAYOUT.carrier_hz + LAYOUT.bins * LAYOUT.spacing_hz, 1 / LAYOUT.spacing_hz
    matrix = 0
    for gain, delay, a in zip(paths.gain, paths.delay_s, paths.doppler, strict=True):
        x = (a * f - (f[:, None] - f)) * period
        phase = f * (delay - a * start_s) + (f - LAYOUT.carrier_hz) * (symbol_s - start_s)
        matrix = matrix + gain * np.sinc(x) * np.exp(1j * np.pi * x - 2j * np.pi * phase)
    return matrix


def dense(band):
    count, width = band.shape[0], band.shape[1] // 2
    matrix = np.zeros((count, count + 2 * width), complex)
    for n in range(count):
        matrix[n, n : n + 2 * width + 1] = band[n]
    return matrix[:, width : width + count]


def built(response, start, width, symbol=0):
    return ici.coupling(
        response,
        ici.profile(response, LAYOUT),
        LAYOUT,
        symbols=np.array([symbol]),
        starts=np.array([start]),
        frame_symbols=3,
        width=width,
    )


def sampled(response, start, seed=0):
    """Three random symbols through the sampled channel: the grid and one window's FFT."""
    grid = np.exp(2j * np.pi * np.random.default_rng(seed).random((3, 336)))
    samples = received([(0, ofdm.modulate(grid, LAYOUT), response)], 4200, LAYOUT)
    return grid, ofdm.demodulate(samples, np.array([start]), LAYOUT)[0]


@pytest.mark.parametrize("seed", range(5))
def test_the_sampled_channel_agrees_with_the_papers_matrix(seed):
    paths, start = multipath(np.random.default_rng(seed), 1.5), 1280 + 240
    grid, y = sampled(paths, start)
    # N samples stand for the integral that begins half a sample before the first.
    late = np.exp(1j * np.pi * LAYOUT.bins / 1024)
    expected = late * (
        papers_matrix(paths, (start - 0.5) / 12_500, (1280 + 256) / 12_500) @ grid[1]
    )
    assert db(y - expected, y) < -35
    assert db(y - dense(built(paths, start, 335, symbol=1).band[0]) @ grid[1], y) < -45


@pytest.mark.parametrize("speed_mps", [0.0, 0.1, 1.5, 15.0])
def test_the_kernel_agrees_with_the_papers_matrix(speed_mps):
    paths = multipath(np.random.default_rng(3), speed_mps)
    full, got = papers_matrix(paths, 250 / 12_500, 256 / 12_500), built(paths, 250, 4)
    inside = np.abs(np.subtract.outer(np.arange(336), np.arange(336))) <= 4
    assert db(dense(got.band[0]) - full * inside, full) < -40
    rest = np.sum(np.abs(full * ~inside) ** 2, axis=1)
    assert got.outside[0, 40:-40] == pytest.approx(rest[40:-40] + 1e-4, rel=0.5)
    assert got.outside[0, 40:-40].mean() == pytest.approx(rest[40:-40].mean() + 1e-4, rel=0.2)


def test_a_shift_of_exactly_one_subcarrier_moves_the_diagonal():
    paths = Paths(np.ones(1, complex), np.full(1, 1e-3), np.array([1 / LAYOUT.carrier_bins]))
    carrier_column = np.abs(dense(built(paths, 256, 2).band[0])[:, 168])
    assert carrier_column[169] == pytest.approx(1, abs=1e-5)
    assert carrier_column.sum() == pytest.approx(1, abs=1e-5)


def fading_taps(rng, rate_hz, length=40, **more):
    shape = (int(0.4 * rate_hz), length)
    steps = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return Taps(
        (2 + steps.cumsum(axis=0) * 3 / np.sqrt(rate_hz)).astype(np.complex64), rate_hz, **more
    )


@pytest.mark.parametrize("rate_hz", [20.0, 2000.0])
def test_taps_give_the_papers_dft_formula(rate_hz):
    taps, start = fading_taps(np.random.default_rng(1), rate_hz), 256
    n, rows = np.arange(1024), np.arange(len(taps.taps))
    h = np.array([np.interp((start + n) / 12_500 * rate_hz, rows, tap) for tap in taps.taps.T]).T
    tones = np.exp(2j * np.pi * np.outer(n, LAYOUT.bins) / 1024)
    full = tones.conj().T @ (h @ tones[:40].conj() * tones) / 1024
    got = built(taps, start, 8)
    inside = np.abs(np.subtract.outer(np.arange(336), np.arange(336))) <= 8
    assert db(dense(got.band[0]) - full * inside, full) < -45
    assert got.outside.sum() == pytest.approx(np.sum(np.abs(full * ~inside) ** 2), rel=0.3)


@pytest.mark.parametrize("doppler", [0.0, 1e-3, -6e-3])
def test_taps_agree_with_the_sampled_channel(doppler):
    taps = fading_taps(np.random.default_rng(2), 32.0, delay_s=1.234e-3, doppler=doppler)
    grid, y = sampled(taps, 1280 + 200)
    assert db(y - dense(built(taps, 1280 + 200, 335, symbol=1).band[0]) @ grid[1], y) < -40


@pytest.mark.parametrize("as_taps", [False, True])
@pytest.mark.parametrize("late", [400, 900, 1500])
def test_an_echo_past_the_prefix_counts_as_the_noise_that_it_makes(as_taps, late):
    response = Paths(np.array([1, 0.7 + 0j]), np.array([0, late / 12_500]), np.zeros(2))
    if as_taps:
        response = Taps(np.zeros((1, late + 1), np.complex64), 1.0)
        response.taps[0, [0, late]] = 1, 0.7
    got, errors = built(response, 2560 + 250, 4, symbol=2), []
    for seed in range(12):
        grid, y = sampled(response, 2560 + 250, seed)
        errors.append(np.abs(y - dense(got.band[0]) @ grid[2]) ** 2)
    assert np.mean(errors) == pytest.approx(got.outside.mean(), rel=0.1)


@pytest.mark.parametrize("layout", ["paper", "field"])
@pytest.mark.parametrize("common_mps", [0.0, 9.0])
def test_what_the_detector_is_told_explains_the_samples(layout, common_mps):
    """Scrambling, pilots, nulls, window placement and resampling, all in one equation."""
    frame, rng = frame_format(ModemSettings(layout=layout, training=True)), np.random.default_rng(5)
    links = [Placement(u, 301 - 40 * u, multipath(rng, 1.0, common_mps)) for u in (0, 1)]
    errors = []
    for _ in range(10):
        symbols = rng.choice([-1, 1], (2, 4, len(frame.layout.data_bins)))
        waves = [ofdm.modulate(frame.grid(symbols[u], u), frame.layout) for u in (0, 1)]
        arrivals = [(k.offset, wave, k.response) for k, wave in zip(links, waves, strict=True)]
        seen = demodulate(frame, received(arrivals, 8300, frame.layout), links, range(4), 6)
        told = [sum(dense(seen.channel[u, s]) @ symbols[u, s] for u in (0, 1)) for s in range(4)]
        assert db(seen.y - told, seen.y) < -15
        errors.append(np.abs(seen.y - told) ** 2)
    assert np.mean(errors) == pytest.approx(seen.outside.sum(0).mean(), rel=0.25)


def test_a_band_acts_on_symbols_and_powers_as_its_matrix_does():
    rng, count, width = np.random.default_rng(0), 20, 3
    matrices = np.triu(np.tril(rng.normal(size=(2, count, 2 * count)).view(complex), width), -width)
    padded = np.pad(matrices, ((0, 0), (0, 0), (width, width))).astype(np.complex64)
    band = np.stack([padded[:, n, n : n + 2 * width + 1] for n in range(count)], axis=1)
    grid = (rng.normal(size=(2, 2 * count)).view(complex) * [[0], [1]]).astype(np.complex64)
    expected = np.einsum("snm,sm->sn", matrices, grid)
    np.testing.assert_allclose(ici.apply(band, grid), expected, atol=1e-5)
    expected = np.einsum("snm,sm->sn", abs(matrices) ** 2, abs(grid))
    np.testing.assert_allclose(ici.apply_power(band, abs(grid)), expected, rtol=1e-5)
