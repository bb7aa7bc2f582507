import numpy as np
import pytest

from tests.modems.ofdm.water import db, multipath, noise, received
from uwnet.config.modem import ModemSettings
from uwnet.dsp.ambiguity import Ambiguity
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.estimation.acquisition import Acquirer, Sighting
from uwnet.modems.ofdm.estimation.pursuit import Pursuit
from uwnet.modems.ofdm.estimation.replica import Replica
from uwnet.modems.ofdm.frames import frame_format
from uwnet.support.responses import Paths

FRAME = frame_format(ModemSettings(symbols_per_frame=8, training=True))
LAYOUT, LENGTH, MIDDLE = FRAME.layout, 256 * 64, FRAME.frame_samples // 2
CARRIER = 2 * np.pi * 22_400 / 12_500


def full_grid(rng, sender=0):
    return FRAME.grid(rng.choice([-1, 1], (8, 336)), sender)


def through_the_channel(waveform, arrival, doppler):
    """The path whose middle comes at `arrival` with the phase 0, from the emulator's channel."""
    delay = (1 + doppler) * arrival - MIDDLE
    gain = np.exp(1j * CARRIER * (delay - doppler * arrival))
    path = Paths(np.array([gain]), np.array([delay / 12_500]), np.array([doppler]))
    return received([(0, waveform, path)], LENGTH, LAYOUT)


def replicas(grids):
    return {name: Replica(grid, LAYOUT) for name, grid in grids.items()}


def fitted(samples, grids):
    sightings = {sender: Sighting(0, 400, 0.0, 2.0) for sender in grids}
    pursuit = Pursuit(samples, LAYOUT, Acquirer(FRAME, 2e-3), range(12), sightings)
    pursuit.fit(replicas(grids))
    return pursuit


@pytest.mark.parametrize(("doppler", "error_db"), [(0.0, -35), (1e-3, -35), (-7e-3, -28)])
def test_the_replica_agrees_with_the_sampled_channel(doppler, error_db):
    replica = Replica(full_grid(np.random.default_rng(0)), LAYOUT)
    expected = (0.6 - 2j) * through_the_channel(replica.waveform, 8000.37, doppler)
    residual = np.array([expected.real, expected.imag], np.float32)
    replica.subtract(np.array([[0.6, -2, 8000.37, doppler]]), residual)
    assert db(residual, expected) < error_db


@pytest.mark.parametrize("doppler", [3e-4, -6e-3])
def test_the_ambiguity_function_agrees_with_plain_correlation(doppler):
    waveform = ofdm.modulate(full_grid(np.random.default_rng(1)), LAYOUT)
    samples = through_the_channel(waveform, 8100, doppler)
    ambiguity = Ambiguity(LAYOUT.band, reach=384, length=15_500, doppler=abs(doppler))
    dopplers = doppler + np.array([0, 1.5e-5, 2e-4])
    spectra = ambiguity.received(samples, 8000, dopplers), ambiguity.matched(waveform)
    sizes = np.sqrt(ambiguity.power(*spectra, dopplers, 100))
    peak = round(100 * (1 + doppler) / ambiguity.step)
    for row, a in enumerate(dopplers):
        for column in (peak - 1, peak, peak + 3, -peak):
            path = through_the_channel(waveform, 8000 + column * ambiguity.step / (1 + a), a)
            plain = abs(np.vdot(path, samples))
            assert sizes[row, 100 + column] == pytest.approx(plain, abs=0.06 * 15_360 * 336 / 1024)


def test_one_path_is_estimated_as_well_as_the_cramer_rao_bound_allows():
    rng, grid = np.random.default_rng(2), FRAME.known_grid(0)
    waveform, errors = ofdm.modulate(grid, LAYOUT), []
    for _ in range(40):
        arrival, doppler = MIDDLE + rng.uniform(300, 500), rng.uniform(-1e-3, 1e-3)
        samples = through_the_channel(waveform, arrival, doppler) + noise(rng, LENGTH)
        paths = fitted(samples, {0: grid}).paths(0)
        found = (paths.delay_s[0] * 12_500 + MIDDLE) / (1 + paths.doppler[0])
        errors.append((found - arrival, paths.doppler[0] - doppler))
    power, times = np.abs(waveform) ** 2, np.arange(len(waveform))
    spread = np.sqrt(np.cov(times, aweights=power))
    bounds = 1 / np.sqrt(2 * power.sum()) / [np.std(LAYOUT.bins) * np.pi / 512, CARRIER * spread]
    assert np.sqrt(np.mean(np.square(errors), axis=0)) / bounds == pytest.approx(1.05, abs=0.3)


@pytest.mark.parametrize("speed_mps", [0.1, 1.5])
def test_known_data_improve_the_fit_to_two_senders(speed_mps):
    rng, errors_db = np.random.default_rng(3), []
    for _ in range(3):
        grids = {u: full_grid(rng, u) for u in (0, 2)}
        waves = {u: ofdm.modulate(grid, LAYOUT) for u, grid in grids.items()}
        clean = received(
            [(300, waves[u], multipath(rng, speed_mps)) for u in grids], LENGTH, LAYOUT
        )
        samples = clean + noise(rng, LENGTH)
        pursuit = fitted(samples, {u: FRAME.known_grid(u) for u in grids})
        for _ in range(2):
            told = received([(0, waves[u], pursuit.paths(u)) for u in grids], LENGTH, LAYOUT)
            errors_db.append(db(told - clean, clean))
            pursuit.fit(replicas(grids))
    trained, refined = np.mean(np.reshape(errors_db, (-1, 2)), axis=0)
    # 20 paths of 2 complex unknowns in an energy of 2 x 1680, or 2 x 5040, give -19 and -24 dB.
    assert -20 < trained < -11
    assert -25 < refined < -19


def test_noise_alone_gives_almost_no_paths():
    rng = np.random.default_rng(4)
    fits = [fitted(noise(rng, LENGTH), {0: FRAME.known_grid(0)}) for _ in range(20)]
    assert sum(len(fit.paths(0).gain) for fit in fits) <= 10
