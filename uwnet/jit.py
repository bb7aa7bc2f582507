"""The decorator for numba kernels. Importing this module imports numba, which is slow."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from uwnet.environment import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math except the promise that no infinity or NaN occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
}

# numba notices a change to a kernel's own file only. These files are compiled into others too.
_SHARED = (Path(__file__), Path(__file__).parent / "coding" / "lanes.py")
_STAMP = f"{zlib.crc32(b''.join(path.read_bytes() for path in _SHARED)):08x}"


class _Notice(event.Listener):
    """Says once why nothing seems to happen. Kernels that come from the cache do not set it off."""

    shown = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.shown and compiling.data["dispatcher"].py_func.__module__.startswith("uwnet."):
            self.shown = True
            message = "compiling numba kernels; they are kept, so this happens only once"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, compiling: event.Event) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk."""
    others = numba.config.CACHE_DIR  # read while decorating; other packages keep their own
    numba.config.CACHE_DIR = str(cache_folder() / _STAMP)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = others


def inline(function: Function) -> Function:
    """A small helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
