"""Error rates over the sampled channel. Run with -s to see the figures."""

import math
from functools import cache

import pytest
from scipy.stats import binom

from uwnet.studies.link.experiment import link

DETECTORS = {
    "depth 1": {"detector": "fixed-fgd", "depth": 1},
    "depth 2": {"detector": "fixed-fgd", "depth": 2},
    "aca-fgd": {"detector": "aca-fgd"},
    "ep": {"detector": "ep"},
    "genie": {"detector": "genie"},
}
# (m/s, Es/N0 dB): the frames of 1,000 that docs/receivers.md says each of those loses.
DOCUMENTED = {
    (0.1, -2): (448, 436, 463, 170, 169),
    (0.1, -1): (117, 105, 127, 34, 35),
    (0.1, 0): (19, 17, 26, 6, 6),
    (1.5, -2): (968, 531, 497, 37, 9),
    (1.5, -1): (827, 95, 80, 0, 0),
    (1.5, 0): (611, 4, 4, 0, 0),
}


@cache
def measured(speed_mps, snr_db, frames, *, workers=None, modem=(), **receiver):
    overrides = {"channel.speed_mps": speed_mps, "channel.snr_db": snr_db}
    overrides |= {f"receiver.{key}": value for key, value in receiver.items()}
    overrides |= {f"modem.{key}": value for key, value in modem}
    found = link(None, overrides=overrides, frames=frames, workers=workers)
    print(overrides, {key: found[key] for key in ("frame_errors", "frames", "ber", "ber_high")})
    return found


def level_at_one_percent(levels, frames, **receiver):
    """The Es/N0 at 1.5 m/s and its standard error, with log FER linear between two `levels`."""
    low, high = (measured(1.5, level, frames, **receiver)["frame_errors"] for level in levels)
    assert low > frames / 100 > high > 0
    fall, step = math.log(low / high), levels[1] - levels[0]
    share = math.log(low / (frames / 100)) / fall
    error = step / fall * math.sqrt((1 - share) ** 2 / low + share**2 / high)
    print(receiver, f"{levels[0] + share * step:.2f} +- {error:.2f} dB")
    return levels[0] + share * step, error


def test_the_detectors_keep_their_order_under_fast_doppler():
    lost = [
        measured(1.5, -1.5, 40, workers=1, **keys)["frame_errors"] for keys in DETECTORS.values()
    ]
    depth_1, depth_2, adaptive, ep, genie = lost
    assert depth_1 > 28
    assert 3 < depth_2 < 22
    assert 3 < adaptive < 22
    assert genie <= ep < 4


@pytest.mark.parametrize("layout", ["paper", "field"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("detector", ["ep", "aca-fgd", "sm-lmmse", "bp"])
def test_each_layout_and_modulation_decodes(detector, modulation, layout):
    modem = (("layout", layout), ("modulation", modulation))
    assert measured(0.1, 12, 3, workers=1, modem=modem, detector=detector)["frame_errors"] == 0


@pytest.mark.statistical
@pytest.mark.parametrize("name", DETECTORS)
@pytest.mark.parametrize("point", DOCUMENTED, ids=str)
def test_frame_error_rates_are_as_documented(point, name):
    said = DOCUMENTED[point][list(DETECTORS).index(name)]
    lost = measured(*point, 1000, **DETECTORS[name])["frame_errors"]
    assert abs(lost - said) <= 3 * math.sqrt(said * (1 - said / 1000) + 1)


@pytest.mark.statistical
def test_aca_fgd_reaches_the_papers_bit_error_rate():
    found = measured(1.5, 8 - 10 * math.log10(3), 90_000, detector="aca-fgd")
    assert found["ebn0_db"] == pytest.approx(8)
    assert found["bits"] >= 1e7
    assert found["ber"] <= 1e-5


@pytest.mark.statistical
def test_ep_beats_aca_fgd_by_a_decibel_and_is_within_half_of_the_genie():
    genie, _ = level_at_one_percent((-2.25, -1.75), 8000, detector="genie")
    ep, _ = level_at_one_percent((-1.75, -1.25), 8000, detector="ep")
    adaptive, _ = level_at_one_percent((-0.5, 0), 6000, detector="aca-fgd")
    assert 1 <= adaptive - ep < 2
    assert 0 < ep - genie <= 0.5


@pytest.mark.statistical
def test_ep_also_gains_at_equal_budgets():
    short = {"outer_iterations": 5, "decoder_iterations": 3, "decoder_schedule": "flooding"}
    long = {"outer_iterations": 20, "decoder_iterations": 15, "decoder_schedule": "layered"}
    ep_short, _ = level_at_one_percent((-1, -0.5), 6000, detector="ep", **short)
    adaptive_long, _ = level_at_one_percent((-1.25, -0.75), 4000, detector="aca-fgd", **long)
    ep_long, _ = level_at_one_percent((-1.75, -1.25), 8000, detector="ep")
    adaptive_short, _ = level_at_one_percent((-0.5, 0), 6000, detector="aca-fgd")
    assert 0.1 < adaptive_short - ep_short < 1
    assert 0.1 < adaptive_long - ep_long < 1


@pytest.mark.statistical
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("speed_mps", [0, 1.5, 3])
@pytest.mark.parametrize("snr_db", [12, 25, 40])
def test_ep_has_no_floor(snr_db, speed_mps, modulation):
    frames = 1000 if modulation == "bpsk" else 200
    found = measured(speed_mps, snr_db, frames, modem=(("modulation", modulation),), detector="ep")
    assert found["frame_errors"] == 0


@pytest.mark.statistical
def test_ep_holds_up_at_three_metres_a_second():
    """It does better there than ACA-FGD at half the speed, but is no genie."""
    ep, genie = (measured(3, -1, 1000, detector=name)["frame_errors"] for name in ("ep", "genie"))
    assert genie <= ep < binom.ppf(0.001, 1000, DOCUMENTED[1.5, -1][2] / 1000)
