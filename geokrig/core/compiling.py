"""How every kernel is compiled: cached on disk, and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, so callers pass in its workspace. In return
# it counts no references, which would otherwise take most of the time in the inner loops.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls. Threads come from `geokrig.parallel`, not numba."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # No folder is writable, so compile anew in each process.
        return numba.njit(**_SETTINGS)(function)


def inlined(function: Function) -> Function:
    """Compile a step that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)
