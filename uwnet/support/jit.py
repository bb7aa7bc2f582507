"""The decorator for numba kernels. Importing this module imports numba, which is slow.

Two rules for kernels:

- Those that most runs load reduce with loops, since loading numba's own `sum` or `max` of an array
  imports SciPy's linear algebra.
- What sums floats for another kernel is `inline`. A kernel that another calls is optimised twice,
  and a fresh compilation and the cache pick different copies, which round differently.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from uwnet.support.environment import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math except the promise that no infinity or NaN occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
}

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (uwnet[\w.]*) import (\(.*?\)|.*?$)", re.MULTILINE | re.DOTALL)
_COMPILED = re.compile(rf"\b(import numba|from (numba\S*|{__name__}) import)\b")


@cache
def _stamp(file: Path) -> str:
    """A hash of a file's text and of all compiled code that it imports, or '' if it has none.

    numba itself notices a change to a kernel's own file only, and not to what is inlined there.
    """
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    if not _COMPILED.search(text):
        return ""
    modules = [
        f"{package}{name}".replace(".", "/")
        for package, names in _IMPORT.findall(text)
        for name in ["", *(f".{word}" for word in re.findall(r"\w+", names))]
    ]
    imported = "".join(_stamp(_ROOT / f"{module}.py") for module in modules)
    return hashlib.sha256((numba.__version__ + text + imported).encode()).hexdigest()[:16]


class _Locator(caching.InTreeCacheLocator):
    """Finds a kernel by its source's content, so that installs of the same code can share it."""

    def get_cache_path(self) -> str:
        return str(cache_folder() / self.get_source_stamp())

    def get_source_stamp(self) -> str:
        return _stamp(Path(self._py_file))


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Machine code needs only numba's runtime. Its own method loads the whole compiler too."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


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
    compiled = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """A helper that kernels compile in, and that stays plain Python for other callers."""
    return cast(Function, register_jitable(function))


def inline(function: Function) -> Function:
    """A small helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
