"""What uwnet needs of the machine: its cores, its memory, and a place for compiled kernels."""

import ctypes
import gc
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
"""Parallel work is done by processes, so threads inside each would only compete."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 16 << 20


def for_children() -> dict[str, str]:
    """This process's variables, with one thread wherever the user has not said otherwise."""
    return ONE_THREAD | dict(os.environ)


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def importing() -> Iterator[None]:
    """Around imports, whose many objects last: the garbage collector then never looks at them.

    That also keeps their pages shared with the processes that are forked afterwards.
    """
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)


def keep_free_memory() -> None:
    """Left alone, glibc returns a reception's arrays to the system, and each page of the next
    reception's then faults."""
    if platform.libc_ver()[0] == "glibc":
        for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            _c_library().mallopt(setting, _KEPT_BYTES)


def return_free_memory() -> None:
    """glibc keeps what a process has freed. Other C libraries have no such call."""
    if trim := getattr(_c_library(), "malloc_trim", None):
        trim(0)


@cache
def _c_library() -> Any:
    return ctypes.CDLL(None) if os.name == "posix" else None


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@cache
def private_folder() -> Path:
    """A folder of this user's in the temporary directory, for when there is no writable home."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"uwnet-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # Cached kernels are code, so a folder that someone else could fill is of no use.
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        return Path(tempfile.mkdtemp(prefix="uwnet-cache-"))
    return folder


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: the first of the usual places that can be written."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    candidates = [Path(chosen)] if chosen else []
    candidates += [Path(__file__).parents[1] / "__pycache__" / "kernels", Path(home) / "uwnet"]
    usable = (folder for folder in candidates if folder.is_absolute() and _writable(folder))
    return next(usable, None) or private_folder()
