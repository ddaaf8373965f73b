"""Run loops as plain Python while their work is small, and compiled once that pays."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from aci_forecast._kernels import _cache, _plain

_Function = TypeVar("_Function", bound=Callable[..., Any])

_STARTING, _LOADING = 0.6, 0.03  # Seconds: for numba to start, and for a loop to come from disk.
_CALLING = 2e-5  # Seconds for a call in plain Python, however little its work.

#: Kernels that numba has not been told of yet.
unregistered: list[Callable[..., Any]] = []
#: Tests set this to True or False, to have all loops compiled or none.
forced: bool | None = None

_lock = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Make a function callable from compiled code. It stays plain Python for everyone else."""
    unregistered.append(function)
    _cache.watch(function.__module__)
    return function


def is_disabled() -> bool:
    """Tell whether numba is switched off."""
    numba = sys.modules.get("numba.core.config")
    return bool(getattr(numba, "DISABLE_JIT", False)) or _is_set("NUMBA_DISABLE_JIT")


def _is_set(variable: str) -> bool:
    return os.environ.get(variable, "0") not in ("", "0")


class Loop:
    """A function of arrays that calls kernels, with the same result however it is run.

    Parameters
    ----------
    function : callable
        It is only ever called with one signature.
    pace : float
        About the seconds that plain Python takes for each item of work.
    patience : float or None
        The seconds of plain Python after which compiling is worth its wait. With None it cannot
        be compiled, and with 0 it must be.
    variant : str, optional
        What tells the function from others of its name. Without it no code is kept on disk.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        pace: float,
        patience: float | None,
        variant: str | None = "",
    ) -> None:
        _cache.watch(function.__module__)
        self.function, self.pace, self.patience, self.variant = function, pace, patience, variant
        self.spent = 0.0
        self.is_chosen = patience == 0  # To be compiled at its next call, if it is not yet.
        self._machine: Any = None
        self._stored: _cache.CacheEntry | None = None

    @property
    def is_compiled(self) -> bool:
        """Whether the next call runs machine code."""
        if self.patience and forced is not None:
            return forced and not is_disabled()
        return self.is_chosen

    def __call__(self, *arguments: Any) -> Any:
        """Run the function."""
        if self.is_compiled:
            return (self._machine or self._compile(arguments))(*arguments)
        return _plain.call(self.function, arguments)

    def count(self, items: float) -> None:
        """Note work that is being done. No clock is read, so a busy machine decides alike."""
        self.spent += _CALLING + self.pace * items

    def given(self, items: float) -> "Loop":
        """Return the loop, about to do so many items of work, and compiled if that pays."""
        if not self.is_chosen:
            expect([(self, items)])
            self.count(items)
        return self

    def unchecked(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Return the machine code for arguments of exactly these types.

        It skips numba's look at their types, which takes longer than a live step's arithmetic.
        """
        from aci_forecast._kernels._compiler import entry_point

        return entry_point(self._compile(arguments), arguments)

    def _entry(self) -> _cache.CacheEntry:
        self._stored = self._stored or _cache.CacheEntry(self.function, self.variant)
        return self._stored

    def _compile(self, arguments: tuple[Any, ...]) -> Any:
        with _lock:
            if self._machine is None:
                if not self._entry().is_whole:
                    _announce()
                self._machine = self._entry().compiled(arguments)
        return self._machine


def expect(work: Sequence[tuple[Loop, float]]) -> None:
    """Have some loops compiled, if that is quicker than so many more items of each would be.

    Time already spent in plain Python counts too, so that many small calls get there in the end.
    """
    waiting = [(loop, items) for loop, items in work if loop.patience and not loop.is_chosen]
    if not waiting or forced is not None or is_disabled():
        return
    plain = sum(loop.spent + loop.pace * items for loop, items in waiting)
    # Whoever asks for numba's checks of indices wants the compiled code checked.
    if not _is_set("NUMBA_BOUNDSCHECK"):
        start = _STARTING * ("aci_forecast._kernels._compiler" not in sys.modules)
        if plain < start + _LOADING * len(waiting):
            return
        with _lock:
            if plain < sum(loop.patience or 0 for loop, _ in waiting if not loop._entry().is_whole):
                return
    for loop, _ in waiting:
        loop.is_chosen = True


@cache
def _announce() -> None:
    if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        message = "aci-forecast is compiling for a large job. That takes some seconds, once."
        print(message, file=sys.stderr, flush=True)
