"""From samples and the senders' channels, true or estimated, to one Observation per codeword."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uwnet.arrays import Complex, Index, Real
from uwnet.jit import kernel
from uwnet.modem import doppler, ici, ofdm
from uwnet.modem.frames import FrameFormat
from uwnet.modem.layout import Layout
from uwnet.modem.windows import Profile, place_windows
from uwnet.receivers.detector import Observation
from uwnet.responses import Response

# The paper leaves all Doppler to the detector, and studies shifts of up to 1.84 subcarriers.
_RESAMPLE_BEYOND_BINS = 2.0


@dataclass(frozen=True)
class Link:
    """How one sender's frame reached the samples."""

    sender: int
    offset: int  # the sample at which the response's t = 0 lies
    response: Response


@dataclass(frozen=True)
class Demodulated:
    """Consecutive data symbols, on the data subcarriers. The axes follow `Observation`."""

    first: int  # the first one's number among the frame's data symbols
    y: Complex  # [symbol, n]
    channel: Complex  # [sender, symbol, n, W + d]
    outside: Real  # [sender, symbol, n]
    starts: Real  # [symbol]: where in the samples each FFT window began

    @staticmethod
    def joined(parts: Sequence["Demodulated"]) -> "Demodulated":
        if len(parts) == 1:
            return parts[0]
        return Demodulated(
            parts[0].first,
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.channel for part in parts], axis=1),
            np.concatenate([part.outside for part in parts], axis=1),
            np.concatenate([part.starts for part in parts]),
        )


@dataclass(frozen=True)
class Spectra:
    """Any symbols of a frame, on all places of the band, with each sender's channel."""

    symbols: Index  # their places in the frame
    y: Complex  # [symbol, place]
    couplings: dict[int, ici.Coupling]  # by sender
    starts: Real


def demodulate(
    frame: FrameFormat, samples: Complex, links: Sequence[Link], which: range, band: int
) -> Demodulated:
    """The data symbols `which`, with `band` diagonals of each H to either side."""
    symbols = frame.data_symbols[which.start : which.stop]
    return data_of(frame, transform(frame, samples, links, symbols, band), which, band)


def transform(
    frame: FrameFormat, samples: Complex, links: Sequence[Link], symbols: Index, band: int
) -> Spectra:
    """Undo the common Doppler, place the FFT windows, and work out what they see of each link."""
    layout = frame.layout
    profiles = [ici.profile(link.response, layout) for link in links]
    common = _common_doppler(profiles, layout)
    if common:
        samples = doppler.undo(samples, common, layout)
        links = [
            Link(k.sender, *doppler.undone(k.offset, k.response, common, layout)) for k in links
        ]
        profiles = [ici.profile(link.response, layout) for link in links]
    placed = [(link.offset, echoes) for link, echoes in zip(links, profiles, strict=True)]
    starts = place_windows(placed, layout, symbols, len(samples))
    couplings = {
        link.sender: ici.coupling(
            link.response,
            echoes,
            layout,
            symbols=symbols,
            starts=starts - link.offset,
            frame_symbols=frame.symbols,
            width=_places_spanned(layout, band),
        )
        for link, echoes in zip(links, profiles, strict=True)
    }
    y = ofdm.demodulate(samples, starts, layout)
    return Spectra(symbols, y, couplings, starts / (1 + common))


def data_of(frame: FrameFormat, spectra: Spectra, which: range, band: int) -> Demodulated:
    """The data symbols `which` among `spectra`, without pilots and scrambling."""
    layout, symbols = frame.layout, frame.data_symbols[which.start : which.stop]
    whole = len(symbols) == len(spectra.symbols)
    rows = slice(None) if whole else np.searchsorted(spectra.symbols, symbols)
    y = spectra.y[rows][:, layout.data_places]
    channel = np.empty((len(spectra.couplings), *y.shape, 2 * band + 1), np.complex64)
    outside = np.empty(channel.shape[:3], np.float32)
    for u, (sender, coupling) in enumerate(spectra.couplings.items()):
        full = ici.Coupling(coupling.band[rows], coupling.outside[rows])
        if len(layout.pilot_bins):
            y -= ici.apply(full.band, frame.known_grid(sender)[symbols])[:, layout.data_places]
        kept, outside[u] = _on_data_subcarriers(full, layout, band)
        _unscramble(kept, frame.scrambler(sender)[which.start : which.stop], channel[u])
    return Demodulated(which.start, y, channel, outside, spectra.starts[rows])


@kernel
def _unscramble(band: Complex, signs: Real, out: Complex) -> None:
    """Multiply each column of H by the sign that its symbol was sent with."""
    count, width = band.shape[1], band.shape[2] // 2
    for symbol in range(len(band)):
        for n in range(count):
            for k in range(2 * width + 1):
                sign = signs[symbol, np.uint64(min(max(n + k - width, 0), count - 1))]
                value = band[symbol, n, k]
                out[symbol, n, k] = complex(value.real * sign, value.imag * sign)


def _common_doppler(profiles: Sequence[Profile], layout: Layout) -> float:
    """Midway between the senders' mean Doppler factors, or 0 if that is not worth undoing."""
    common = sum(echoes.mean_doppler for echoes in profiles) / len(profiles)
    return common if abs(common) * layout.carrier_bins > _RESAMPLE_BEYOND_BINS else 0.0


def _neighbours(values: Complex | Real, band: int) -> Complex | Real:
    """[symbol, n, band + d] = values[symbol, n + d], and zero past the ends."""
    padded = np.zeros((len(values), values.shape[1] + 2 * band), values.dtype)
    padded[:, band : band + values.shape[1]] = values
    return sliding_window_view(padded, 2 * band + 1, axis=1)


def _places_spanned(layout: Layout, band: int) -> int:
    """How far apart in the layout two data subcarriers can be that are `band` apart in number."""
    places = layout.data_places
    steps = min(band, len(places) - 1)
    return band - steps + int((places[steps:] - places[: len(places) - steps]).max())


def _on_data_subcarriers(full: ici.Coupling, layout: Layout, band: int) -> tuple[Complex, Real]:
    """Drop the rows and columns of nulls and pilots, which carry no unknown symbol."""
    places, width = layout.data_places, full.band.shape[2] // 2
    if len(places) == len(layout.bins):
        return full.band, full.outside
    columns = _neighbours(places[None] + 1.0, band)[0].astype(np.int64) - 1  # -1 past the ends
    diagonals = np.where(columns >= 0, width + columns - places[:, None], 0)
    kept = full.band[:, places[:, None], diagonals] * (columns >= 0)
    is_data = np.isin(layout.bins, layout.data_bins).astype(np.float32)
    cut = _neighbours(is_data[None], width)[0, places].copy()
    cut[np.nonzero(columns >= 0)[0], diagonals[columns >= 0]] = 0
    lost = np.einsum("snd,nd->sn", np.abs(full.band[:, places]) ** 2, cut)
    return np.ascontiguousarray(kept), full.outside[:, places] + lost


def symbols_of(frame: FrameFormat, codewords: range) -> range:
    """The data symbols in which `codewords` lie."""
    width, slots = len(frame.layout.data_bins), frame.codeword_slots
    return range(codewords.start * slots // width, (codewords.stop * slots - 1) // width + 1)


def observation(
    frame: FrameFormat, seen: Demodulated, noise: Real, codeword: int, truth: Complex | None = None
) -> Observation:
    """One codeword's part of `seen`, with `noise[symbol, n]` and `truth[sender, symbol, n]`.

    The ICI from other codewords in the same OFDM symbol counts as noise.
    """
    senders, _, subcarriers, diagonals = seen.channel.shape
    begin = codeword * frame.codeword_slots - seen.first * subcarriers
    part = slice(begin, begin + frame.codeword_slots)
    channel = seen.channel.reshape(senders, -1, diagonals)[:, part]
    outside = seen.outside.reshape(senders, -1)[:, part]
    if frame.codeword_slots % subcarriers:
        band = diagonals // 2
        columns: Index = np.arange(frame.codeword_slots)[:, None] + np.arange(-band, band + 1)
        own = (columns >= 0) & (columns < frame.codeword_slots)
        in_use = columns < (frame.codewords - codeword) * frame.codeword_slots
        outside = outside + np.sum(np.abs(channel) ** 2 * (in_use & ~own), axis=2)
        channel = channel * own
    return Observation(
        y=seen.y.ravel()[part],
        channel=channel,
        noise=np.broadcast_to(noise, seen.y.shape).ravel()[part] + outside.sum(axis=0),
        bits_per_symbol=frame.layout.bits_per_symbol,
        truth=None if truth is None else truth.reshape(senders, -1)[:, part],
        outside=outside,
    )
