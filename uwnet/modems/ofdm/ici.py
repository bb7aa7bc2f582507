"""The channel matrix of OFDM symbols: a band of it, and the energy outside that band.

H[n, m] couples sent subcarrier m to received subcarrier n. A window of N samples sees a path
with gain g, Doppler factor a and a delay of tau samples at the window's start as

    H[n, m] = g exp(-j 2 pi m tau / N) sinc(e - (n - m)) exp(j pi (e - (n - m)) (N - 1) / N),

where e = a f_m T is the Doppler shift in subcarriers and g includes the carrier's phase. This is
the paper's formula, with the half sample by which a DFT differs from its integral.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads its FFTs only if taps need them
from numpy.typing import NDArray

from uwnet.dsp.phasors import half_phasor, phasor, phasors
from uwnet.modems.ofdm.layout import Layout
from uwnet.modems.ofdm.windows import Profile, path_profile, tap_profile
from uwnet.support.arrays import Complex, Index, Real
from uwnet.support.jit import inline, kernel
from uwnet.support.lanes import WIDE, aligned_zeros, load, splat, store, transpose
from uwnet.support.pairs import PAIR, paired, parts, power, times
from uwnet.support.responses import Paths, Response, Taps

_MODEL_ERROR = 1e-4  # of the signal: H differs from the sampled channel by less than this
_NEAR = 8  # diagonals to each side of the band whose energy is summed subcarrier by subcarrier
_SYMBOLS = 3  # whose diagonals are kept at once


@dataclass(frozen=True)
class Coupling:
    """One sender's channel in several symbols, over all places of the band."""

    band: Complex  # [symbol, n, W + d] = H[n, n + d], zero where n + d leaves the layout
    outside: Real  # [symbol, n]: the rest of row n, and what overlong echoes add


def profile(response: Response, layout: Layout) -> Profile:
    if isinstance(response, Paths):
        return path_profile(response, layout)
    return tap_profile(response, layout)


def coupling(
    response: Response,
    echoes: Profile,
    layout: Layout,
    *,
    symbols: Index,
    starts: Index,
    frame_symbols: int,
    width: int,
) -> Coupling:
    """H of `symbols`, seen by FFT windows that begin `starts` samples after the response's t = 0.

    `echoes` is the response's profile. What echoes beyond the prefix spoil counts as noise.
    """
    share, spoilt = echoes.coverage(layout, symbols, starts, frame_symbols)
    lags = symbols * layout.symbol_samples + (layout.prefix - starts)  # the window is this early
    band = np.empty((len(starts), len(layout.bins), 2 * width + 1), np.complex64)
    outside = np.empty(band.shape[:2], np.float32)
    outside.T[:] = spoilt + _MODEL_ERROR * echoes.power.sum()
    if isinstance(response, Paths):
        _add_paths(
            (response.gain * share).astype(complex, copy=False), echoes.delay, echoes.doppler,
            starts, lags, int(layout.bins[0]), layout.carrier_bins, layout.fft_size, band, outside,
        )  # fmt: skip
    else:
        _add_taps(response, share, starts, lags, layout, band, outside)
    if layout.used_share < 1:
        outside *= layout.used_share  # nulls send nothing
    return Coupling(band, outside)


@kernel
def apply(band: NDArray[Any], grid: NDArray[Any]) -> NDArray[Any]:
    """H x for each symbol, from `band[symbol, n, W + d]` and `grid[symbol, n]`."""
    count, width = band.shape[1], band.shape[2] // 2
    result = np.zeros_like(grid)
    for symbol in range(len(band)):
        for n in range(count if _any(grid[symbol]) else 0):
            for m in range(max(0, n - width), min(count, n + width + 1)):
                value = band[symbol, n, np.uint64(width + m - n)] * grid[symbol, np.uint64(m)]
                result[symbol, n] += value
    return result


@kernel
def apply_power(band: Complex, powers: Real) -> Real:
    """The same for |H|^2 and a grid of powers."""
    count, width = band.shape[1], band.shape[2] // 2
    result, doubled = np.zeros_like(powers), np.zeros(2 * (count + 2 * width), np.float32)
    entries = band.view(np.float32)
    for symbol in range(len(band)):
        for n in range(count):
            doubled[2 * (n + width)] = doubled[2 * (n + width) + 1] = powers[symbol, n]
        for n in range(np.uint64(count if _any(powers[symbol]) else 0)):
            total = np.float32(0)
            for k in range(np.uint64(entries.shape[2])):
                total += entries[symbol, n, k] * entries[symbol, n, k] * doubled[n + n + k]
            result[symbol, n] = total
    return result


@inline
def _any(row: NDArray[Any]) -> bool:
    """Training has no uncertainty and unknown data no mean, so whole rows are often zero."""
    found = False
    for n in range(len(row)):
        found |= row[n] != 0
    return found


@kernel
def _add_paths(
    gain: Complex,
    delay: Real,
    doppler: Real,
    starts: Index,
    lags: Index,
    first_bin: int,
    carrier_bins: float,
    size: int,
    band: Complex,
    outside: Real,
) -> None:
    """Fill `band` and add to `outside`, from `gain[symbol, path]` and each path's delay at t = 0.

    Along a column only the sinc's denominator changes: H[m - d, m] = numerator[m] / (e[m] + d).
    All symbols have the same denominators.
    """
    count, paths = band.shape[1], len(doppler)
    reach, padded = band.shape[2] // 2 + _NEAR, count + -count % WIDE
    rows, margin = 2 * reach + 1 + -(2 * reach + 1) % 4, reach + -reach % WIDE
    offsets, turns = np.empty(2 * reach + 1, np.int64), np.empty((2 * reach + 1, 2), np.float32)
    for k in range(len(offsets)):
        offsets[k] = k - reach
        turns[k, 0], turns[k, 1] = phasor((reach - k) / (2 * size))
    columns, far = np.empty((paths, 4, padded), np.float32), np.empty(paths)
    for path in range(paths):
        _columns(doppler[path] * (carrier_bins + first_bin), doppler[path], count, columns[path])
        far[path] = _beyond(doppler[path] * carrier_bins, reach)
    most, length = max(min(len(gain), _SYMBOLS), 1), padded + 2 * margin
    diagonals = aligned_zeros(most * rows * 2 * length).reshape(most, rows, 2, length)
    rotating = np.empty((most, paths, 4, WIDE), np.float32)
    terms = aligned_zeros(paths * (2 + rows) * WIDE).reshape(paths, 2 + rows, WIDE)
    for first in range(0, len(gain), most):
        symbols = range(first, min(first + most, len(gain)))
        for symbol in symbols:
            beyond = 0.0
            for path in range(paths):
                factor, g = doppler[path], gain[symbol, path]
                late = delay[path] - starts[symbol] * factor + factor / 2
                step = -(late + lags[symbol]) / size  # cycles from one m to the next
                cycles = step * first_bin - carrier_bins * late / size
                _start_rotating(g, cycles, step, rotating[symbol - first, path])
                beyond += (g.real * g.real + g.imag * g.imag) * far[path]
            for n in range(count):
                outside[symbol, n] += beyond
        for m in range(0, padded, WIDE):
            _reciprocals(columns, m, reach, terms)
            for k in range(len(symbols)):
                _numerators(columns, m, rotating, k, terms)
                _sum_terms(terms, diagonals, k, margin + m)
        for symbol in symbols:
            _sort(diagonals[symbol - first], margin, offsets, turns, band[symbol], outside[symbol])


@inline
def _columns(shift: float, doppler: float, count: int, out: Real) -> None:
    """What all symbols share, from the first column's `shift` on. The rows of `out` are the two
    parts of exp(j pi e) sin(pi e) / pi, then e as a fraction and a whole number.

    Keeping the fraction apart makes single precision enough where e + d is almost zero.
    """
    for m in range(out.shape[1]):
        e = shift + doppler * m
        whole = np.rint(e)
        fraction = e - whole if abs(e - whole) > 1e-8 else 1e-8
        cosine, sine = half_phasor(fraction)
        size = sine * np.float32((m < count) / np.pi)
        out[0, m], out[1, m], out[2, m], out[3, m] = cosine * size, sine * size, fraction, whole


@inline
def _start_rotating(gain: complex, cycles: float, step: float, out: Real) -> None:
    """The pair gain exp(j 2 pi (cycles + step m)), and the pair that takes it to the next m."""
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    for m in range(out.shape[1]):
        cosine, sine = phasor(cycles + step * m)
        out[0, m], out[1, m] = real * cosine - imag * sine, real * sine + imag * cosine
    cosine, sine = phasor(step * WIDE)
    store(out, (2, 0), paired(cosine, sine))


@inline
def _reciprocals(columns: Real, m: int, reach: int, terms: Real) -> None:
    """terms[path, 2 + reach + d] = 1 / (e + d). Division is slow, so two rows share one."""
    for path in range(len(columns)):
        fraction, whole = load(columns, (path, 2, m), WIDE), load(columns, (path, 3, m), WIDE)
        for row in range(2, terms.shape[1], 2):
            d = whole + (row - 2 - reach)
            x, y = fraction + d, fraction + (d + 1)
            inverse = 1 / (x * y)
            store(terms, (path, row, 0), paired(y * inverse, x * inverse))


@inline
def _numerators(columns: Real, m: int, rotating: Real, k: int, terms: Real) -> None:
    """Put those of symbol k into terms[path, :2], and rotate on."""
    for path in range(len(columns)):
        turned = load(rotating, (k, path, 0, 0), PAIR)
        sine = paired(load(columns, (path, 0, m), WIDE), load(columns, (path, 1, m), WIDE))
        store(terms, (path, 0, 0), times(turned, sine))
        store(rotating, (k, path, 0, 0), times(turned, load(rotating, (k, path, 2, 0), PAIR)))


@inline
def _sum_terms(terms: Real, diagonals: Real, k: int, m: int) -> None:
    """Numerators times reciprocals, summed over the paths. The four pairs of a step hold the real
    parts of two rows, their imaginary parts, and the same for two more rows."""
    for row in range(0, diagonals.shape[1], 4):
        a = b = c = d = splat(np.float32(0), PAIR)
        for path in range(len(terms)):
            real, imag = parts(load(terms, (path, 0, 0), PAIR))
            upper, lower = (
                load(terms, (path, row + 2, 0), PAIR),
                load(terms, (path, row + 4, 0), PAIR),
            )
            a, b = a + upper * paired(real, real), b + upper * paired(imag, imag)
            c, d = c + lower * paired(real, real), d + lower * paired(imag, imag)
        for place, sums in enumerate((a, b, c, d)):
            one, next_one = parts(sums)
            store(diagonals, (k, row + (place & 2), place & 1, m), one)
            store(diagonals, (k, row + (place & 2) + 1, place & 1, m), next_one)


@kernel
def _sort(
    diagonals: Real, margin: int, offsets: Index, turns: Real, band: Complex, outside: Real
) -> None:
    """Put H[m - offsets[k], m] = turns[k] diagonals[k, :, margin + m] into the band, or its energy
    outside. Both have an axis for the real and the imaginary part, and the turns have unit size.

    Beyond the columns of H, `diagonals` has zeros for the widest offset and a whole last vector.
    """
    count, width, floats = len(band), band.shape[1] // 2, 2 * band.shape[1]
    flat = band.reshape(-1).view(np.float32)
    tile, turned = aligned_zeros((floats + WIDE) * WIDE), np.empty((floats + 1) * WIDE, np.float32)
    for n in range(0, count, WIDE):
        lost = splat(np.float32(0), WIDE)
        for k in range(len(offsets)):
            m = margin + n + offsets[k]
            value = paired(load(diagonals, (k, 0, m), WIDE), load(diagonals, (k, 1, m), WIDE))
            if abs(offsets[k]) <= width:
                turn = paired(turns[k, 0], turns[k, 1])
                store(tile, (width + offsets[k]) * PAIR, times(value, turn))
            else:
                lost += power(value)
        for j in range((floats - 1) // WIDE * WIDE, -1, -WIDE):  # each mends the last one's spill
            transpose(tile, j * WIDE, WIDE, turned, j, floats)
        for j in range(np.uint64(min(WIDE, count - n) * floats)):
            flat[np.uint64(n * floats) + j] = turned[j]
        store(turned, 0, lost)
        for j in range(np.uint64(min(WIDE, count - n))):
            outside[np.uint64(n) + j] += turned[j]


@inline
def _beyond(shift: float, reach: int) -> float:
    """The share of a path's energy that lands more than `reach` subcarriers away."""
    if abs(shift - np.rint(shift)) < 1e-8:
        return 1.0 if abs(shift) > reach + 0.5 else 0.0
    within = 0.0
    for d in range(-reach, reach + 1):
        within += 1 / (shift + d) ** 2
    return max(0.0, 1 - within * (math.sin(math.pi * shift) / math.pi) ** 2)


def _add_taps(
    taps: Taps,
    share: Real,
    starts: Index,
    lags: Index,
    layout: Layout,
    band: Complex,
    outside: Real,
) -> None:
    """The paper's DFT formula, H[n, m] = sum_t sum_l h(t, l) exp(j 2 pi (m (t - l) - n t) / N) / N.

    The sum over t is taken in equal steps, within each of which the channel is held still.
    """
    size, rate_hz, bins = layout.fft_size, layout.sample_rate_hz, layout.bins
    shift = taps.doppler * (layout.carrier_bins + bins)
    whole = round(taps.doppler * layout.carrier_bins)  # taken out, as a move of the diagonals
    steps = max(64, scipy.fft.next_fast_len(3 * band.shape[2]))
    instants = (np.arange(steps) + 0.5) * size / steps - 0.5  # mid-step, in samples
    spin = phasors(np.outer(instants / size, shift - whole))
    away = np.fft.fftfreq(steps, 1 / steps).astype(np.int64)
    held = np.sinc(away / steps) * np.exp(-2j * np.pi * away * instants[0] / size) / steps
    held = held.astype(np.complex64)[:, None]
    margin, turns = steps // 2 + abs(whole), np.tile(np.array([1, 0], np.float32), (steps, 1))
    padded = np.zeros((steps, 2, len(bins) + 2 * margin + WIDE), np.float32)
    columns = padded[:, :, margin : margin + len(bins)]

    for symbol, start in enumerate(starts):
        delay = taps.delay_s * rate_hz - start * taps.doppler
        rows = (
            (1 + taps.doppler) * (start + instants) / rate_hz - taps.delay_s
        ) * taps.snapshot_rate_hz
        transfer = _transfer(taps.taps, share[symbol], rows, layout)
        transfer *= phasors(-(layout.carrier_bins * delay + bins * (delay + lags[symbol])) / size)
        diagonals = scipy.fft.fft(transfer * spin, axis=0, overwrite_x=True) * held
        columns[:, 0], columns[:, 1] = diagonals.real, diagonals.imag
        _sort(padded, margin, -(away + whole), turns, band[symbol], outside[symbol])


def _transfer(taps: Complex, share: Real, rows: Real, layout: Layout) -> Complex:
    """The frequency response [time, place] at the fractional snapshot numbers `rows`."""
    rows = np.clip(rows, 0, len(taps) - 1)
    below = rows.astype(np.int64)
    used, which = np.unique([below, np.minimum(below + 1, len(taps) - 1)], return_inverse=True)
    spectra = layout.response_of(taps[used] * share.astype(np.float32))
    low, high = spectra[which.reshape(2, -1)]
    return low + (high - low) * (rows - below).astype(np.float32)[:, None]
