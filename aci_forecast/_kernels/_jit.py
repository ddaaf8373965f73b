"""Compile kernels with numba on first use, and keep the machine code on disk."""

import threading
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts, which cost more than most rules.
_FLAGS = {"_nrt": False, "error_model": "numpy"}
_INNER_FLAGS = _FLAGS | {"forceinline": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_unregistered: list[Callable[..., Any]] = []
_sources = {__file__}
_lock = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Make a function callable from compiled code. It stays plain Python for everyone else."""
    _unregistered.append(function)
    _sources.add(function.__code__.co_filename)
    return function


@cache
def _source_digest() -> int:
    files = [Path(name) for name in sorted(_sources)]
    return zlib.crc32(b"".join(file.read_bytes() for file in files if file.is_file()))


def compiled(function: _Function, variant: str = "", keep: bool = True) -> _Function:
    """Return the compiled form of a function that is only ever called with one signature."""
    import numba
    from numba.extending import register_jitable

    from aci_forecast._kernels import _intrinsics

    with _lock:
        _sources.add(_intrinsics.__file__)
        while _unregistered:
            register_jitable(**_INNER_FLAGS)(_unregistered.pop())

    # numba names cache files after the function and watches only that function's own source.
    # The suffix notices edits to the kernels it calls, and keeps processes that compile
    # different variants at the same moment out of each other's files.
    suffix = zlib.crc32(variant.encode(), _source_digest())
    function.__qualname__ = f"{function.__name__}_{suffix:08x}"
    try:
        return numba.njit(function, cache=keep, nogil=True, **_FLAGS)
    except RuntimeError:  # Neither the install folder nor the user's cache is writable.
        return numba.njit(function, nogil=True, **_FLAGS)


def unchecked(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a compiled function's machine code for arguments of exactly these types.

    It skips numba's look at their types, which takes longer than a live step's arithmetic.
    """
    import numba

    return function.compile(tuple(map(numba.typeof, arguments)))
