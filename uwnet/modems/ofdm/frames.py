"""The frame: which symbols train, where each codeword lies, and the transmitter."""

import hashlib
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from uwnet.coding.code import Code, read_code
from uwnet.coding.constellations import map_bits
from uwnet.coding.crc import CRC_BYTES
from uwnet.coding.design import built_in
from uwnet.coding.family import Mother, mother
from uwnet.coding.interleaver import permutation
from uwnet.config import limits
from uwnet.config.modem import ModemSettings
from uwnet.config.receiver import ReceiverSettings
from uwnet.detection.check import require_workable
from uwnet.detection.codewords import FILLER, places
from uwnet.dsp.band import Band
from uwnet.errors import InputError
from uwnet.formats import revision
from uwnet.modems.ofdm import header
from uwnet.modems.ofdm import symbols as ofdm
from uwnet.modems.ofdm.layout import Layout
from uwnet.modems.ofdm.modes import ADAPTIVE, LADDER, PAPER
from uwnet.support.arrays import Bits, Complex, Index, Real

# Training (T) among 1 to 8 data symbols (D). The gaps are uneven, because evenly spaced training
# cannot tell a path's Doppler shift from others a multiple of the training rate away.
_BLOCKS = (
    "TDT",
    "TDDT",
    "TDDTD",
    "DTDDTD",
    "DTDTDDDT",
    "DTDDDTDTD",
    "DTDTDDDDTD",
    "DTDTDDTDDDTD",
)
_PILOT_PERIODS = {"paper": 3, "field": 4}  # with the layout's own pilots, a third in each
_PILOTED_BLOCK = 16  # data symbols, at most


@dataclass(frozen=True, eq=False)
class FrameFormat:
    """What sender and receiver agree on.

    The data subcarriers of all data symbols, in the order sent, are the frame's *slots*.
    Codewords fill them one after another, and slots left over stay silent. One slot of every
    `pilot_period` may hold a pilot. It stays a slot, since ICI carries data onto it.
    """

    layout: Layout
    code: Code
    blocks: tuple[str, ...]  # runs of symbols, T or D each, that are estimated together
    mode: str = PAPER
    pilot_period: int = 0  # 0 for none

    @cached_property
    def data_symbols(self) -> Index:
        """The places of the data symbols among all symbols."""
        return np.flatnonzero([kind == "D" for kind in "".join(self.blocks)])

    @cached_property
    def training_symbols(self) -> Index:
        return np.flatnonzero([kind == "T" for kind in "".join(self.blocks)])

    @cached_property
    def block_symbols(self) -> list[range]:
        ends = itertools.accumulate(map(len, self.blocks), initial=0)
        return list(itertools.starmap(range, itertools.pairwise(ends)))

    @cached_property
    def symbols(self) -> int:
        return sum(map(len, self.blocks))

    @cached_property
    def frame_samples(self) -> int:
        return self.symbols * self.layout.symbol_samples

    @cached_property
    def slots(self) -> int:
        return len(self.data_symbols) * len(self.layout.data_bins)

    @cached_property
    def codeword_slots(self) -> int:
        needed = math.ceil(self.code.sent_length / self.layout.bits_per_symbol)
        period = self.pilot_period
        return period * math.ceil(needed / (period - 1)) if period else needed

    @property
    def data_share(self) -> float:
        """Of the slots, those that are not pilots."""
        return 1 - 1 / self.pilot_period if self.pilot_period else 1.0

    @cached_property
    def pilot_slots(self) -> NDArray[np.bool_]:
        """[slot of a codeword]. Pseudo-random places leave no two echoes looking alike."""
        pilots, period = np.zeros(self.codeword_slots, bool), self.pilot_period
        if period:
            firsts = np.arange(0, len(pilots), period)
            draws = np.packbits(_fixed_bits("uwnet pilots", 8 * len(firsts))).astype(int)
            draws += np.isin(firsts + draws % period, self._header_slots)
            pilots[firsts + draws % period] = True
        return pilots

    @property
    def _header_slots(self) -> Index:
        return np.zeros(0, int)

    @cached_property
    def _code_slots(self) -> Index:
        return np.setdiff1d(np.flatnonzero(~self.pilot_slots), self._header_slots)

    @cached_property
    def codewords(self) -> int:
        return self.slots // self.codeword_slots

    @property
    def frame_bytes(self) -> int:
        """Whole bytes carried, the caller's CRC included."""
        return self.codewords * self.code.info_length // 8

    @property
    def payload_bytes(self) -> int:
        return self.frame_bytes - CRC_BYTES

    @property
    def code_name(self) -> tuple[object, ...]:
        """The same for two formats whose soft values can be combined."""
        return self.mode == PAPER, self.codewords, self.code.info_length

    @property
    def ebn0_offset_db(self) -> float:
        """Eb/N0 minus Es/N0. Prefix, training and pilots count against throughput, not here."""
        return 10 * math.log10(len(self._code_slots) / self.code.info_length)

    @cached_property
    def band(self) -> Band:
        return replace(self.layout.band, ebn0_offset_db=self.ebn0_offset_db)

    def modulate(self, data: bytes, sender: int, attempt: int = 0) -> Complex:
        """The waveform that carries exactly `frame_bytes` of `data`."""
        if len(data) != self.frame_bytes:
            raise ValueError(f"a frame carries {self.frame_bytes} bytes, not {len(data)}")
        return self.modulate_bits(self.to_bits(data), sender, attempt)

    def modulate_bits(self, bits: Bits, sender: int, attempt: int = 0) -> Complex:
        """The waveform that carries the information bits `bits[codeword, bit]`."""
        return ofdm.modulate(self.grid(self.slot_symbols(bits, attempt), sender), self.layout)

    def slot_symbols(self, bits: Bits, attempt: int) -> Complex:
        """[codeword, slot], before scrambling."""
        table = self.places(attempt).ravel()
        sent = self.code_after(attempt).encode(bits).take(table, axis=1) & (table != FILLER)
        return map_bits(sent, self.layout.bits_per_symbol)

    @lru_cache(maxsize=64)  # noqa: B019 (formats are few, and cached themselves)
    def places(self, attempt: int) -> Index:
        """[slot of a codeword, bit of the symbol]: the code bit there. Attempts are all alike."""
        table = np.full((self.codeword_slots, self.layout.bits_per_symbol), FILLER, np.int32)
        table[self._code_slots] = places(self.code, len(self._code_slots), table.shape[1])
        return table

    def code_after(self, attempt: int, *, least_length: int = 0) -> Code:
        """The code that holds all bits up to those of `attempt`, and at least so many."""
        return self.code

    def to_bits(self, data: bytes) -> Bits:
        count = self.codewords * self.code.info_length
        return np.unpackbits(np.frombuffer(data, np.uint8), count=count).reshape(self.codewords, -1)

    def to_bytes(self, bits: Bits) -> bytes:
        return np.packbits(bits.ravel()[: 8 * self.frame_bytes]).tobytes()

    def grid(self, symbols: Complex, sender: int) -> Complex:
        """Training, pilots and the scrambled `symbols[codeword, slot]`, as [symbol, place]."""
        grid, count = self.known_grid(sender).copy(), symbols.size
        data = symbols.ravel() * self.scrambler(sender).ravel()[:count]
        grid.ravel()[self._slot_places[:count]] += data
        return grid

    @cached_property
    def _slot_places(self) -> Index:
        """Where each slot is in a flattened grid."""
        return (
            self.data_symbols[:, None] * len(self.layout.bins) + self.layout.data_places
        ).ravel()

    @lru_cache(maxsize=64)  # noqa: B019
    def scrambler(self, sender: int) -> Real:
        """Signs [data symbol, data subcarrier], which keep an idle payload from making a peak.
        Pilots have 0."""
        bits = _fixed_bits(f"uwnet scrambler {sender}", self.slots)
        signs = 1 - 2 * bits.reshape(len(self.data_symbols), -1).astype(np.float32)
        return signs * ~np.resize(self.pilot_slots, signs.shape)

    @lru_cache(maxsize=64)  # noqa: B019
    def known_grid(self, sender: int) -> Complex:
        """The sender's training and pilots, pseudo-random QPSK at the power of the data."""
        used = np.zeros((self.symbols, len(self.layout.bins)), bool)
        used[:, self.layout.pilot_places] = True
        used[self.training_symbols[:, None], self.layout.data_places] = True
        used[self.data_symbols[:, None], self.layout.data_places] = self.scrambler(sender) == 0
        bits = _fixed_bits(f"uwnet training {sender}", 2 * used.size)
        return map_bits(bits, 2).reshape(used.shape) * used


class ModeFormat(FrameFormat):
    """A header, and one codeword of the rate-compatible family on all other slots.

    Each attempt goes on in the family's circular buffer where the one before it ended.
    """

    @property
    def codeword_slots(self) -> int:
        return self.slots

    @property
    def _header_slots(self) -> Index:
        return header.places(len(self.data_symbols), len(self.layout.data_bins))

    @lru_cache(maxsize=256)  # noqa: B019
    def places(self, attempt: int) -> Index:
        """The first bits, which matter most, get the signs of 16-QAM, which are the surest."""
        per_slot, count = self.layout.bits_per_symbol, len(self._code_slots)
        order = [
            np.roll(permutation(count), k * count // per_slot) + k * count for k in range(per_slot)
        ]
        in_buffer = (np.transpose(order) + attempt * per_slot * count) % self._mother.buffer_bits
        table = np.full((self.slots, per_slot), FILLER, np.int32)
        table[self._code_slots] = self.code_after(attempt).sent_positions[in_buffer]
        return table

    def code_after(self, attempt: int, *, least_length: int = 0) -> Code:
        sent = (attempt + 1) * self.layout.bits_per_symbol * len(self._code_slots)
        unsent = int(self.code.sent_positions[0])
        return self._mother.code(min(max(sent, least_length - unsent), self._mother.buffer_bits))

    @property
    def _mother(self) -> Mother:
        return mother(self.code.info_length)

    def slot_symbols(self, bits: Bits, attempt: int) -> Complex:
        symbols = super().slot_symbols(bits, attempt)
        symbols[0, self._header_slots] = header.word(self.mode, attempt)
        return symbols


def _fixed_bits(name: str, count: int) -> Bits:
    """Bits from SHAKE-128, so that a recording decodes under any version of NumPy."""
    stream = hashlib.shake_128(name.encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=count)


def frame_format(
    settings: ModemSettings, *, mode: str | None = None, symbols: int | None = None
) -> FrameFormat:
    """The format for `settings`, which should be a topology's `waveform`, or for another mode or
    number of data symbols. Where the mode adapts, a frame that names none has the slowest."""
    mode = mode or settings.mode
    mode = next(iter(LADDER)) if mode == ADAPTIVE else mode
    frame = _frame_format(
        settings,
        mode,
        symbols or settings.symbols_per_frame,
        settings.code and revision(settings.code),
    )
    if symbols is None:
        _check_size(frame)
    return frame


@lru_cache(maxsize=512)
def _frame_format(settings: ModemSettings, mode: str, count: int, _revision: object) -> FrameFormat:
    layout, blocks = Layout.of(settings), blocks_of(count, settings)
    period = _PILOT_PERIODS[settings.layout] if settings.pilots else 0
    if mode == PAPER:
        return FrameFormat(layout, _paper_code(settings, _revision), blocks, PAPER, period)
    rung, slots = LADDER[mode], count * len(layout.data_bins)
    sent = rung.bits_per_symbol * (slots - (period and slots // period) - header.SLOTS)
    member = mother(8 * round(rung.rate * sent / 8))
    layout = replace(layout, bits_per_symbol=rung.bits_per_symbol)
    return ModeFormat(layout, member.code(min(sent, member.buffer_bits)), blocks, mode, period)


@lru_cache(maxsize=16)
def _paper_code(settings: ModemSettings, _revision: object) -> Code:
    layout = Layout.of(settings)
    if settings.code is None:
        return built_in(len(layout.data_bins) * layout.bits_per_symbol)
    return read_code(settings.code)


def receivable(receiver: ReceiverSettings) -> list[str]:
    """The modes of the ladder that a receiver can take."""
    modes = []
    for mode, rung in LADDER.items():
        with suppress(InputError):
            require_workable(receiver, rung.bits_per_symbol)
            modes += [mode] * (receiver.reading != "literal")
    return modes


def blocks_of(data_symbols: int, settings: ModemSettings) -> tuple[str, ...]:
    """Full blocks, then the rest; a short rest shares the last full block's symbols. With pilots,
    one training symbol leads the frame and the blocks are even."""
    if settings.pilots:
        count = math.ceil(data_symbols / _PILOTED_BLOCK)
        return tuple("T" * (k == 0) + "D" * ((data_symbols + k) // count) for k in range(count))
    if not settings.training:
        return ("D" * data_symbols,)
    full, rest = divmod(data_symbols, len(_BLOCKS))
    sizes = [len(_BLOCKS)] * full
    if full and 0 < rest < 4:
        sizes[-1:] = [4 + rest, 4]
    elif rest:
        sizes.append(rest)
    return tuple(_BLOCKS[size - 1] for size in sizes)


def _check_size(frame: FrameFormat) -> None:
    if frame.frame_bytes <= CRC_BYTES:
        codewords = math.ceil(8 * (CRC_BYTES + 1) / frame.code.info_length)
        needed = math.ceil(codewords * frame.codeword_slots / len(frame.layout.data_bins))
        advice = f"it takes {needed} symbols"
        if needed > limits.SYMBOLS_PER_FRAME:
            advice += f", and the limit is {limits.SYMBOLS_PER_FRAME}; use a shorter code"
        raise InputError(
            f"modem.symbols_per_frame: with a code of {frame.code.sent_length} bits, "
            f"{len(frame.data_symbols)} symbols have no room for the {CRC_BYTES}-byte CRC and a "
            f"payload; {advice}"
        )
    if frame.frame_samples > limits.WINDOW_SAMPLES:
        raise InputError(
            f"modem.symbols_per_frame: a frame would have {frame.frame_samples:,} samples, and "
            f"the limit is {limits.WINDOW_SAMPLES:,}; use fewer or shorter symbols"
        )
