"""From samples and the senders' channels, true or estimated, to one Observation per codeword."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from uwnet.detection.detector import Observation
from uwnet.dsp import resampling
from uwnet.modems.ofdm import ici
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.frames import FrameFormat
from uwnet.modems.ofdm.layout import Layout
from uwnet.modems.ofdm.windows import place_windows
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import kernel
from uwnet.support.lanes import WIDE, load, store
from uwnet.support.responses import Response

# The paper leaves all Doppler to the detector, and studies shifts of up to 1.84 subcarriers.
_RESAMPLE_BEYOND_BINS = 2.0


@dataclass(frozen=True)
class Placement:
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
    frame: FrameFormat, samples: Complex, links: Sequence[Placement], which: range, band: int
) -> Demodulated:
    """The data symbols `which`, with `band` diagonals of each H to either side."""
    symbols = frame.data_symbols[which.start : which.stop]
    return data_of(frame, transform(frame, samples, links, symbols, band), which, band)


def transform(
    frame: FrameFormat, samples: Complex, links: Sequence[Placement], symbols: Index, band: int
) -> Spectra:
    """Undo the common Doppler, place the FFT windows, and work out what they see of each link."""
    layout = frame.layout
    profiles = [ici.profile(link.response, layout) for link in links]
    common = common_doppler([echoes.centre()[0] for echoes in profiles], layout)
    if common:
        samples = resampling.undo(samples, common, layout.band)
        links = [
            Placement(k.sender, *resampling.undone(k.offset, k.response, common, layout.band))
            for k in links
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
            width=places_spanned(layout, band),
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
    y = spectra.y[rows].take(layout.data_places, axis=1)
    channel = np.empty((len(spectra.couplings), *y.shape, 2 * band + 1), np.complex64)
    outside = np.empty(channel.shape[:3], np.float32)
    for u, (sender, coupling) in enumerate(spectra.couplings.items()):
        full = coupling.band[rows]
        if len(layout.pilot_bins) or frame.pilot_period:
            y -= ici.apply(full, frame.known_grid(sender)[symbols])[:, layout.data_places]
        signs = frame.scrambler(sender)[which.start : which.stop]
        _on_data(full, coupling.outside[rows], layout.data_places, signs, channel[u], outside[u])
    return Demodulated(which.start, y, channel, outside, spectra.starts[rows])


@kernel
def _on_data(
    full: Complex, beyond: Real, places: Index, signs: Real, channel: Complex, outside: Real
) -> None:
    """Drop the rows and columns of nulls and pilots, and give each column its scrambling sign.

    Data subcarriers that `full` holds and `channel` has no room for are added to `outside`.
    """
    count, band, width = len(places), channel.shape[2] // 2, full.shape[2] // 2
    source, target = full.view(np.float32), channel.view(np.float32)
    doubled = np.zeros(2 * count + WIDE, np.float32)  # a sign for each part
    for symbol in range(len(full)):
        for n in range(count):
            doubled[2 * n] = doubled[2 * n + 1] = signs[symbol, n]
        for n in range(count):
            place = places[n]
            lost = beyond[symbol, place]
            if (
                band == width <= n < count - max(width, WIDE // 2)
                and places[n + width] - places[n - width] == 2 * width
            ):  # the usual row, with nothing to drop; the rows after it overwrite its spill
                for k in range(0, target.shape[2], WIDE):
                    values = load(source, (symbol, place, k), WIDE)
                    store(target, (symbol, n, k), values * load(doubled, 2 * (n - width) + k, WIDE))
                outside[symbol, n] = lost
                continue
            for k in range(channel.shape[2]):
                channel[symbol, n, k] = 0
            for m in range(max(0, n - width), min(count, n + width + 1)):
                d = places[np.uint64(m)] - place
                if abs(d) <= width:
                    value, sign = full[symbol, place, np.uint64(width + d)], signs[symbol, m]
                    if abs(m - n) <= band:
                        kept = complex(value.real * sign, value.imag * sign)
                        channel[symbol, n, np.uint64(band + m - n)] = kept
                    else:
                        lost += value.real**2 + value.imag**2
            outside[symbol, n] = lost


def common_doppler(dopplers: Sequence[float], layout: Layout) -> float:
    """Midway between the senders' mean Doppler factors, or 0 if that is not worth undoing."""
    common = sum(dopplers) / len(dopplers)
    return common if abs(common) * layout.carrier_bins > _RESAMPLE_BEYOND_BINS else 0.0


@lru_cache(maxsize=16)
def places_spanned(layout: Layout, band: int) -> int:
    """How far apart in the layout two data subcarriers can be that are `band` apart in number."""
    places = layout.data_places
    steps = min(band, len(places) - 1)
    return band - steps + int((places[steps:] - places[: len(places) - steps]).max())


def symbols_of(frame: FrameFormat, codewords: range) -> range:
    """The data symbols in which `codewords` lie."""
    width, slots = len(frame.layout.data_bins), frame.codeword_slots
    return range(codewords.start * slots // width, (codewords.stop * slots - 1) // width + 1)


def observations(
    frame: FrameFormat,
    seen: Demodulated,
    noise: Real,
    codewords: Iterable[int],
    truth: Complex | None = None,
) -> Iterator[Observation]:
    """Each codeword's part of `seen`, with `noise[symbol, n or 1]` and `truth[sender, symbol, n]`.

    The ICI from other codewords in the same OFDM symbol counts as noise.
    """
    (senders, _, subcarriers, diagonals), slots = seen.channel.shape, frame.codeword_slots
    y, channels = seen.y.ravel(), seen.channel.reshape(senders, -1, diagonals)
    beyond = seen.outside.reshape(senders, -1)
    levels = (noise + seen.outside.sum(axis=0)).astype(np.float32).ravel()
    for codeword in codewords:
        begin = codeword * slots - seen.first * subcarriers
        part = slice(begin, begin + slots)
        channel, outside, level = channels[:, part], beyond[:, part], levels[part]
        if slots % subcarriers:
            band = diagonals // 2
            columns: Index = np.arange(slots)[:, None] + np.arange(-band, band + 1)
            own = (columns >= 0) & (columns < slots)
            in_use = columns < (frame.codewords - codeword) * slots
            foreign = np.sum(np.abs(channel) ** 2 * (in_use & ~own), axis=2)
            channel, outside, level = channel * own, outside + foreign, level + foreign.sum(axis=0)
        sent = None if truth is None else truth.reshape(senders, -1)[:, part]
        yield Observation(y[part], channel, level, frame.layout.bits_per_symbol, sent, outside)
