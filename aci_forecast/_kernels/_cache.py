"""Machine code on disk. numba writes and reads it, and this makes sure that it is right.

numba watches only the file of the function that it is given, and trusts what it reads. So an
entry is named after all the source that may be in it, and counts only with a matching checksum.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any


def _source_digest() -> str:
    """Return a digest of the packages that have kernels."""
    digest = hashlib.sha256()
    for package in ("_engine", "_inputs", "_kernels", "methods"):
        for file in sorted((files("aci_forecast") / package).iterdir(), key=lambda file: file.name):
            if file.name.endswith((".py", ".pyc")):
                digest.update(file.read_bytes())
    return digest.hexdigest()


OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCE = _source_digest()  # Read now, as an upgrade may change the files before they are compiled.


class CacheEntry:
    """The files of one compiled function. With no ``variant`` there are none."""

    def __init__(self, function: Callable[..., Any], variant: str | None) -> None:
        import numba

        settings = f"{_SOURCE} {variant} {numba.__version__} {numba.config.BOUNDSCHECK}"
        digest = hashlib.sha256(settings.encode()).hexdigest()[:16]
        # Names also keep processes that compile other variants out of each other's files.
        self._name = function.__qualname__ = f"{function.__name__}_{digest}"
        self._function, self._folder = function, None
        if variant is not None:
            with suppress(RuntimeError, OSError, ValueError):  # No folder can be written to.
                self._folder = Path(numba.njit(function, cache=True).stats.cache_path)

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*{self._name}*.nb[ci]")) if self._folder else []

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(file.read_bytes() for file in self._files())).digest()

    @cached_property
    def is_whole(self) -> bool:
        """Whether the code is on disk as it was written."""
        with suppress(OSError):
            if self._folder and self._files():
                return (self._folder / f"{self._name}.sum").read_bytes() == self._checksum()
        return False

    def compiled(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Return the function's machine code for such arguments, loaded or compiled."""
        import numba

        def machine(cache: bool) -> Any:
            types = [tuple(map(numba.typeof, arguments))]
            return numba.njit(types, cache=cache, **OPTIONS, nogil=True)(self._function)

        if self._folder is not None:
            with suppress(OSError):  # The disk is full, or the folder is gone.
                for file in () if self.is_whole else self._files():
                    file.unlink(missing_ok=True)
                found = machine(cache=True)
                if found.stats.cache_misses:
                    (self._folder / f"{self._name}.sum").write_bytes(self._checksum())
                return found
        return machine(cache=False)
