"""The `modem` section."""

from typing import Literal

from pydantic import Field

from uwnet.config import limits
from uwnet.config.fields import InputFile, Section


class ModemSettings(Section):
    """The waveform and the code. All nodes share them."""

    modulation: Literal["bpsk", "qpsk"] = "bpsk"
    """Constellation of the data subcarriers."""
    symbols_per_frame: int = Field(4, ge=1, le=limits.SYMBOLS_PER_FRAME)
    """OFDM data symbols in a frame."""
    layout: Literal["paper", "field"] = "paper"
    """`paper`: 336 adjacent data subcarriers. `field`: 45 subbands of 2 null or pilot and 8 data
    subcarriers."""
    code: InputFile | None = None
    """An LDPC code as an alist or .qc file, in place of the built-in rate-1/3 code."""
    carrier_hz: float = Field(22_400.0, ge=1_000, le=1_000_000)
    """Carrier frequency."""
    sample_rate_hz: int = Field(12_500, ge=1_000, le=1_000_000)
    """Complex baseband sample rate, and the tick of the emulator's clock."""
    fft_size: int = Field(1024, ge=512, le=8192)
    """Samples in the useful part of a symbol."""
    prefix_samples: int = Field(256, ge=0, le=8192)
    """Samples in the cyclic prefix."""
    training: bool | None = None
    """Whether frames carry training and pilots. By default they do if any node has
    `csi: estimated`."""
