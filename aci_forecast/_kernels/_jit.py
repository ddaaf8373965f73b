"""Run a loop as plain Python while its work is small, and compiled once that pays."""

import gc
import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from aci_forecast._kernels import _plain
from aci_forecast._kernels._cache import OPTIONS, CacheEntry

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PATIENCE = 1.0  # Seconds of plain Python, beyond which a loop is compiled or loaded.

#: Tests set this to True or False, to have all loops compiled or none.
forced: bool | None = None

#: Functions that numba has not been told of yet, each with the source that it is to compile.
_kernels: dict[Callable[..., Any], Callable[..., Any]] = {}
_lock = threading.RLock()


def kernel(function: _Function, compiled: Callable[..., Any] | None = None) -> _Function:
    """Let compiled loops call a function. It stays plain Python for everyone else."""
    _kernels[function] = compiled or inspect.unwrap(function)
    return function


def is_disabled() -> bool:
    """Tell whether numba is switched off."""
    config = getattr(sys.modules.get("numba"), "config", None)  # Another thread may be importing.
    return bool(getattr(config, "DISABLE_JIT", False)) or _is_set("NUMBA_DISABLE_JIT")


def _is_set(variable: str) -> bool:
    return os.environ.get(variable, "0") not in ("", "0")


class Loop:
    """A function of arrays that calls kernels, with the same result however it is run.

    It is only ever called with one signature. ``variant`` tells it from others of its name on disk,
    and without one no code is kept there. ``compiles`` settles how it is run, whatever its work.
    """

    def __init__(
        self, function: Callable[..., Any], variant: str | None = "", compiles: bool | None = None
    ) -> None:
        self._function, self._variant, self._compiles = function, variant, compiles
        self._spent, self._pays = 0.0, False
        self._machine: Callable[..., Any] | None = None

    @property
    def is_compiled(self) -> bool:
        """Whether the next call runs machine code."""
        if self._compiles is not None:
            return self._compiles
        return (self._pays if forced is None else forced) and not is_disabled()

    def expect(self, seconds: float) -> None:
        """Choose machine code, if so much more plain Python would be too long a wait.

        Earlier work counts too, so that many small calls get there in the end. The seconds are
        estimates and no clock is read, so a busy machine decides alike.
        """
        if not self._pays:
            # Whoever asks for numba's checks of indices wants the compiled code checked.
            self._pays = self._spent + seconds > _PATIENCE or _is_set("NUMBA_BOUNDSCHECK")

    def run(self, seconds: float, *arguments: Any) -> Any:
        """Call the function, for which plain Python would take about so many seconds."""
        self.expect(seconds)
        if self.is_compiled:
            return (self._machine or self._compiled(arguments))(*arguments)
        self._spent += seconds
        return _plain.call(self._function, arguments)

    def _compiled(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        with _lock, _no_collection():
            if self._machine is None:
                entry = CacheEntry(self._function, self._variant)
                if not entry.is_whole:
                    _announce()
                _register_kernels()
                self._machine = entry.compiled(arguments)
        return self._machine


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would keep visiting the compiler's many objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _register_kernels() -> None:
    from numba.extending import overload

    def source_of(source: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *types: source

    options = OPTIONS | {"forceinline": True}
    while _kernels:
        function, source = _kernels.popitem()
        overload(function, jit_options=options, strict=False)(source_of(source))


@cache
def _announce() -> None:
    if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        message = "aci-forecast is compiling for a large job. That takes a second or two, once."
        print(message, file=sys.stderr, flush=True)
