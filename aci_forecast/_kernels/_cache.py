"""Machine code on disk. numba writes and reads it, and this makes sure that it is right.

numba watches only the file of the function that it is given, and trusts what it reads. So an
entry is named after all the source that may be in it, and counts only with a matching checksum.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

_sources: dict[str, bytes] = {}


def watch(module: str) -> None:
    """Note the source of a module's package now, as an upgrade may change it before it is used."""
    package = module.rpartition(".")[0]
    if package.startswith("aci_forecast") and package not in _sources:
        digest = hashlib.sha256()
        for file in sorted(files(package).iterdir(), key=lambda file: file.name):
            if file.name.endswith((".py", ".pyc")):
                digest.update(file.read_bytes())
        _sources[package] = digest.digest()


class CacheEntry:
    """The files of one compiled function. With no ``variant`` there are none."""

    def __init__(self, function: Callable[..., Any], variant: str | None) -> None:
        from aci_forecast._kernels import _compiler

        # A function is built of its own package and of those that the engine's are built of.
        packages = {*_ALWAYS, function.__module__.rpartition(".")[0]}
        version = sys.modules["aci_forecast"].__version__
        digest = hashlib.sha256(f"{version} {variant} {_compiler.settings()}".encode())
        digest.update(b"".join(_sources.get(package, b"") for package in sorted(packages)))
        # Names also keep processes that compile other variants out of each other's files.
        self._name = function.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"
        self._function, self._folder = function, None
        if variant is not None:
            with suppress(RuntimeError, OSError, ValueError):  # No folder can be written to.
                self._folder = Path(_compiler.dispatcher(function, True).stats.cache_path)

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

    def compiled(self, arguments: tuple[Any, ...]) -> Any:
        """Return the function with its machine code for these arguments, loaded or compiled."""
        from aci_forecast._kernels import _compiler

        keep = self._folder is not None
        try:
            for file in () if self.is_whole else self._files():
                file.unlink(missing_ok=True)
        except OSError:
            keep = False
        machine = _compiler.dispatcher(self._function, keep)
        try:
            _compiler.entry_point(machine, arguments)
            if keep and self._folder and machine.stats.cache_misses:
                (self._folder / f"{self._name}.sum").write_bytes(self._checksum())
        except OSError:  # The disk is full, or the folder is gone.
            if not machine.signatures:
                machine = _compiler.dispatcher(self._function, False)
        return machine


_ALWAYS = tuple(f"aci_forecast{name}" for name in ("", "._kernels", ".methods"))
for _package in _ALWAYS[:2]:
    watch(f"{_package}.")
