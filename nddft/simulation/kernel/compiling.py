"""How the functions of this package are compiled, and how the result is kept for later runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Nothing allocates, so Numba need not count the references to arrays. That would take most of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Let compiled code call this function."""
    return register_jitable(**_OPTIONS)(function)


def quick(function: _Function) -> _Function:
    """Let compiled code use this small function in many places, without the cost of a call."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def inlined(function: _Function) -> _Function:
    """Put this function's code in the place of its call. That is for a function which is called in one place only.

    Numba compiles a function anew with each one above it, so a long chain of calls would take long to compile.
    """
    return numba.njit(function, inline="always", **_OPTIONS)


def entry_point(function: _Function) -> _Function:
    """Let Python call this function, from several threads at once. It is compiled on its first call, and kept on disk.

    Numba files it under its name, and by itself notices a change only in the function's own file. So the name gets a
    digest of all the code that is compiled with it.
    """
    folder = Path(__file__).parent
    files = [*sorted(folder.glob("*.py")), folder.parent / "layout.py"]
    function.__qualname__ += "_" + hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # there is no folder that it could be kept in
        return numba.njit(function, nogil=True, **_OPTIONS)
