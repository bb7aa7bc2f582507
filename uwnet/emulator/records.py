"""A stored reception: enough to draw it, or to decode it again with another receiver.

It is a NumPy .npz file without pickles: `samples`, arrays named `NAME_k` for arrival k, and a
JSON text `about`.
"""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from uwnet.arrays import Complex
from uwnet.errors import InputError
from uwnet.folders import write_file
from uwnet.responses import Arrival, Paths, SideInfo, Taps

FORMAT, VERSION = "uwnet-reception", 1
_KINDS: dict[str, type[Paths | Taps]] = {"paths": Paths, "taps": Taps}


@dataclass(frozen=True)
class SavedReception:
    node: int
    senders: tuple[int, ...]  # those that the node listened for
    start_s: float  # true time of the first sample
    outcome: str  # as in the trace
    seed: int  # with `key`, what the node gave its `FrameReceiver`
    key: int
    truth: bytes | None  # the XOR of the frames that were sent
    decoded: bytes | None
    samples: Complex
    side: SideInfo  # with the waveforms sent, whatever the node itself was shown


def save(path: Path, reception: SavedReception) -> None:
    arrays: dict[str, Any] = {"samples": reception.samples}
    arrivals = []
    for k, arrival in enumerate(reception.side.arrivals):
        response = arrival.response
        arrays |= {f"{f.name}_{k}": getattr(response, f.name) for f in fields(response)}
        arrays[f"sent_{k}"] = arrival.sent
        plain = {key: getattr(arrival, key) for key in ("sender", "offset", "length", "power")}
        arrivals.append(plain | {"kind": type(response).__name__.lower()})
    about = {
        "format": FORMAT,
        "version": VERSION,
        **{
            k: getattr(reception, k)
            for k in ("node", "senders", "start_s", "outcome", "seed", "key")
        },
        "truth": reception.truth and reception.truth.hex(),
        "decoded": reception.decoded and reception.decoded.hex(),
        "noise_power": reception.side.noise_power,
        "arrivals": arrivals,
    }
    content = io.BytesIO()
    np.savez(content, about=json.dumps(about), **arrays)
    path.parent.mkdir(exist_ok=True)
    write_file(path, content.getvalue())


def load(path: Path) -> SavedReception:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            about = json.loads(str(arrays["about"]))
            if about["format"] == FORMAT and about["version"] != VERSION:
                raise InputError(
                    f"{path}: format version {about['version']!r} is not one that this uwnet "
                    "reads; upgrade it"
                )
            return _reception(about, arrays)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (
        *(OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise InputError(f"{path}: it is not a reception stored by uwnet, or is cut off") from None


def _reception(about: dict[str, Any], arrays: Any) -> SavedReception:
    arrivals = []
    for k, entry in enumerate(about["arrivals"]):
        kind = _KINDS[entry.pop("kind")]
        values = [arrays[f"{f.name}_{k}"] for f in fields(kind)]
        response = kind(*(value if value.ndim else value.item() for value in values))
        arrivals.append(Arrival(**entry, response=response, sent=arrays[f"sent_{k}"]))
    truth, decoded = (about[key] and bytes.fromhex(about[key]) for key in ("truth", "decoded"))
    return SavedReception(
        **{key: about[key] for key in ("node", "start_s", "outcome", "seed", "key")},
        senders=tuple(about["senders"]),
        truth=truth,
        decoded=decoded,
        samples=arrays["samples"],
        side=SideInfo(about["noise_power"], tuple(arrivals)),
    )
