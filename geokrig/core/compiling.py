"""How every kernel is compiled: cached on disk, and free of the GIL."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, so callers pass in its workspace. In return
# it counts no references, which would otherwise take most of the time in the inner loops.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _ForgivingCache(FunctionCache):
    """A power cut can leave its files empty or cut short. The kernel is then compiled again."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            found = super().load_overload(*arguments)
        except (EOFError, pickle.UnpicklingError):
            self.flush()
            found = None
        if found is None:
            _say_so()
        return found


class _NoCache(NullCache):
    def load_overload(self, *arguments: Any) -> None:
        _say_so()


@cache
def _say_so() -> None:
    """Once a process. Where logging is not set up, this goes to standard error."""
    logging.getLogger("geokrig.compiling").warning(
        "geokrig is compiling part of its core for this computer. That takes some seconds, once."
    )


@cache
def _core_digest() -> str:
    """Changes whenever any file in this folder does."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls. Threads come from `geokrig.running`, not numba."""
    # numba watches only the file that defines a kernel, not those that it inlines from. It names
    # the cached code after the function, so a new name is what keeps old formulas from running.
    function.__qualname__ += f"_{_core_digest()}"
    kernel = numba.njit(**_SETTINGS)(function)
    try:
        kernel._cache = _ForgivingCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles anew.
        kernel._cache = _NoCache()
    return kernel


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)
