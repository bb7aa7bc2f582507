"""`uwnet sound`: the paper's field method, from the probe to a response, H and a replay file."""

import io
import json
import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uwnet.channel.budget import LinkBudget
from uwnet.channel.check import warn_of_unused_keys
from uwnet.channel.medium import Medium
from uwnet.channel.models.fading import Fading
from uwnet.channel.motion import check_motion
from uwnet.channel.propagation import propagate
from uwnet.channel.sounding.description import Description, describe
from uwnet.channel.sounding.probe import ORDERS, Probe
from uwnet.channel.sounding.sounder import (
    DOPPLER_LIMIT,
    FEWEST_PERIODS,
    Estimate,
    estimate_response,
)
from uwnet.channel.sounding.survey import snapshots_at
from uwnet.config import limits
from uwnet.config.topology import Topology
from uwnet.dsp import passband
from uwnet.errors import InputError, UwnetWarning, suggestion
from uwnet.formats.records import Record, read_record, write_record
from uwnet.formats.wav import write_wav
from uwnet.modems.ofdm import ici
from uwnet.modems.ofdm.frames import frame_format
from uwnet.modems.ofdm.layout import Layout
from uwnet.modems.ofdm.recordings.files import Baseband
from uwnet.support.arrays import Complex, Real, excerpt
from uwnet.support.folders import write_file
from uwnet.support.responses import Response

FIELD_ORDER = 9
"""For a probe that is sent through real water, where nothing is known beforehand."""

_SECONDS = 5.0  # as the paper's lake soundings
_EXACT_SECONDS = 60.0
_LONGEST_RECORDING = 4 * limits.WINDOW_SAMPLES
_GOOD_SNR_DB = 15.0
_SYMBOLS = 8  # over which the energy of H is averaged


@dataclass(frozen=True)
class Sounding:
    probe: Probe
    estimate: Estimate
    layout: Layout
    origin: str


def write_probe(
    topology: Topology, path: Path, *, order: int | None, seconds: float | None
) -> dict[str, Any]:
    """Write the probe as a passband WAV file for a projector."""
    layout = _layout(topology)
    probe = _probe(layout, order or FIELD_ORDER)
    samples = probe.samples(_period_count(probe, seconds))
    rate_hz = passband.default_rate_hz(layout.band)
    signal = passband.to_passband(samples, layout.band, rate_hz=rate_hz)
    write_wav(path, signal * (0.9 / np.abs(signal).max()), rate_hz=rate_hz)
    duration_s = len(signal) / rate_hz
    return {"file": str(path), "rate_hz": rate_hz, "duration_s": duration_s, **_facts(probe)}


def sound_recording(
    topology: Topology, path: Path, *, order: int | None, channel: int | None
) -> Sounding:
    """Measure the water from a recording of the probe."""
    layout = _layout(topology)
    probe = _probe(layout, order or FIELD_ORDER)
    recording = passband.read_within(path, layout.band, channel=channel)
    source = Baseband(recording.longest_stretch(), layout)
    if source.length > _LONGEST_RECORDING:
        longest_s = _LONGEST_RECORDING / layout.sample_rate_hz
        raise InputError(f"{path}: the limit is {longest_s:.0f} s; cut it down to the probe")
    step, length = 1 << 17, max(source.length, 1)
    pieces = [source.read(start, min(step, length - start)) for start in range(0, length, step)]
    estimate = estimate_response(np.concatenate(pieces), probe, name=str(path))
    return Sounding(probe, estimate, layout, str(path))


def sound_link(
    topology: Topology, between: tuple[str, str] | None, *, order: int | None, seconds: float | None
) -> Sounding:
    """Send the probe through one link as a single transmission, with the link's noise."""
    names, layout = topology.names, _layout(topology)
    sender, receiver = _ends(names, between)
    warn_of_unused_keys(topology)
    band = frame_format(topology.waveform).band
    medium = Medium.from_settings(topology, band)
    check_motion(topology, medium.budget.geometry)

    def response(duration_s: float) -> Response:
        return medium.response(sender, receiver, time_s=0.0, duration_s=duration_s, number=0)

    planned_s = min(seconds or _SECONDS, limits.WINDOW_SAMPLES / layout.sample_rate_hz)
    probe = _probe(layout, order or _order_for(response(planned_s), planned_s, layout))
    sent = probe.samples(_period_count(probe, seconds)) * np.float32(math.sqrt(band.sample_power))
    lead, heard = propagate(
        sent,
        response(len(sent) / band.sample_rate_hz),
        sample_rate_hz=band.sample_rate_hz,
        carrier_hz=band.carrier_hz,
    )
    recording = excerpt(heard, -lead, lead + len(heard))
    recording += medium.noise(receiver, 0, len(recording))
    recording /= np.float32(math.sqrt(band.sample_power * medium.power(sender, receiver)))
    origin = f"{names[sender]} to {names[receiver]}"
    return Sounding(probe, estimate_response(recording, probe, name=origin), layout, origin)


def write_exact(
    topology: Topology, between: tuple[str, str] | None, path: Path, *, seconds: float | None
) -> dict[str, Any]:
    """Write the taps of a `fading` link from time 0 on, without noise, level or motion."""
    sender, receiver = _ends(topology.names, between)
    band = frame_format(topology.waveform).band
    model = LinkBudget.from_settings(topology, band).model(sender, receiver)
    if not isinstance(model, Fading):
        name = model.link.settings.model
        raise InputError(f"--exact writes model fading, not {name}; sound the link without it")
    warn_of_unused_keys(topology)
    h, rate_hz = model.record(seconds or _EXACT_SECONDS)
    write_record(path, h, fs_delay=band.sample_rate_hz, fs_time=rate_hz, fc=band.carrier_hz)
    return {"file": str(path), "sounded": str(model.link), "duration_s": (len(h) - 1) / rate_hz}


def _ends(names: tuple[str, ...], between: tuple[str, str] | None) -> tuple[int, int]:
    for name in between or ():
        if name not in names:
            raise InputError(f"--between: no node is named '{name}'; {suggestion(name, names)}")
    sender, receiver = map(names.index, between or names[:2])
    if sender == receiver:
        raise InputError("--between: name two different nodes")
    return sender, receiver


def save(sounding: Sounding, folder: Path) -> tuple[dict[str, Any], Description, Complex]:
    """Write response.npz, matrix.npy and summary.json. Returns the summary and what to draw."""
    estimate, layout, path = sounding.estimate, sounding.layout, folder / "response.npz"
    write_record(
        path,
        estimate.h,
        fs_delay=layout.sample_rate_hz,
        fs_time=estimate.snapshot_rate_hz,
        fc=layout.carrier_hz,
        f_resamp=1 / (1 + estimate.doppler),
    )
    record, description = read_record(path), describe(path)
    last_s = max(record.duration_s - 1 / layout.spacing_hz, 0)
    matrices = [channel_matrix(record, t, layout) for t in np.linspace(0, last_s, _SYMBOLS)]
    content = io.BytesIO()
    np.save(content, matrices[0])
    write_file(folder / "matrix.npy", content.getvalue())
    late = description.delay_s > (
        description.facts["first_arrival_s"] + layout.prefix / layout.sample_rate_hz
    )
    summary = {
        "version": 1,
        "sounded": sounding.origin,
        **_facts(sounding.probe),
        **description.facts,
        "estimate_snr_db": estimate.snr_db,
        "energy_by_ici_depth": _energy_by_depth(sum(np.abs(m) ** 2 for m in matrices)),
        "energy_beyond_prefix": float(description.power[late].sum() / description.power.sum()),
    }
    write_file(folder / "summary.json", json.dumps(summary, indent=2) + "\n")
    if estimate.snr_db < _GOOD_SNR_DB:
        warnings.warn(
            f"{sounding.origin}: the response is only {estimate.snr_db:.0f} dB above the noise in "
            "it, which replay takes for fast fading; sound at a higher level",
            UwnetWarning,
            stacklevel=2,
        )
    return summary, description, matrices[0]


def channel_matrix(record: Record, time_s: float, layout: Layout) -> Complex:
    """The paper's H[i, k] = sum_l sum_n h(n, l) exp(j 2 pi (k (n - l) - i n) / N) / N.

    It is that of a symbol at `time_s` in a record at the modem's rate, over the band's
    subcarriers, with the common Doppler put back. Echoes beyond the prefix count in full.
    """
    size, bins = layout.fft_size, layout.bins
    n = np.arange(size)
    transfer = snapshots_at(record, 0, time_s + n / layout.sample_rate_hz, layout.response_of)
    arriving = bins + (1 / record.stretch - 1) * (layout.carrier_bins + bins)
    columns = transfer * np.exp(2j * np.pi * np.outer(n, arriving) / size)
    return (np.fft.fft(columns, axis=0)[bins] / size).astype(np.complex64)


def _energy_by_depth(power: Any) -> list[float]:
    """The shares of |H|^2 within 0, 1 and 2 diagonals of the main one."""
    within = [sum(np.trace(power, d) for d in range(-depth, depth + 1)) for depth in range(3)]
    return [float(energy / power.sum()) for energy in within]


def _layout(topology: Topology) -> Layout:
    return Layout.of(topology.waveform)


def _probe(layout: Layout, order: int) -> Probe:
    if len(layout.bins) > 0.55 * layout.fft_size:
        warnings.warn(
            f"the probe is flat over {layout.sample_rate_hz / 2:g} Hz, which is less than the "
            "modem's band; sound with modem.sample_rate_hz and modem.fft_size doubled",
            UwnetWarning,
            stacklevel=2,
        )
    return Probe(order, layout.sample_rate_hz, layout.carrier_hz)


def _facts(probe: Probe) -> dict[str, float]:
    return {
        "order": probe.order,
        "chip_rate_hz": probe.sample_rate_hz / 2,
        "period_s": probe.period_s,
        "doppler_limit_hz": DOPPLER_LIMIT / probe.period_s,
    }


def _period_count(probe: Probe, seconds: float | None) -> int:
    fewest = FEWEST_PERIODS + 1
    if seconds is None:
        return max(int(_SECONDS / probe.period_s), 2 * FEWEST_PERIODS)
    longest_s = limits.WINDOW_SAMPLES / probe.sample_rate_hz
    if not fewest * probe.period_s <= seconds <= longest_s:
        raise InputError(
            f"--duration-s: a probe of order {probe.order} lasts from "
            f"{math.ceil(10 * fewest * probe.period_s) / 10:g} to {longest_s:g} s, not {seconds:g}"
        )
    return int(seconds / probe.period_s)


def _order_for(response: Response, duration_s: float, layout: Layout) -> int:
    """The shortest probe, and so the fastest, whose period holds the echoes with room to spare."""
    echoes = ici.profile(response, layout)
    drift = (echoes.doppler - echoes.centre()[0]) * duration_s * layout.sample_rate_hz
    strong = echoes.power > 1e-4 * echoes.power.max()
    delays: Real = np.append(echoes.delay[strong], (echoes.delay - drift)[strong])
    needed = 1.5 * np.ptp(delays) + 32
    return next((order for order in ORDERS if 2 ** (order + 1) > needed), ORDERS[-1])
