"""Where released pickles find the classes that have moved since.

A pickle names the module of each class that it holds. Each old name below stands in for the module
that holds those classes today, which is imported only if a pickle asks for it.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "_calibrator": "_streams._calibrator",
    "_curve": "_backtest._curve",
    "_diagnostics._compare": "_arrays._compare",
    "_diagnostics._result": "_results._result",
    "_errors._scores": "_scores",
    "_inputs._checks": "_checks",
    "_options": "_inputs._options",
    "_panel": "_arrays._panel",
    "_plugins._curve": "_backtest._curve",
    "_plugins._notices": "_engine._notices",
    "_plugins._registry": "_registry._lookup",
    "_result": "_results._result",
    "_tables._grid": "_calendar._clock",
    "_walk": "_engine._records",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that look through all modules must not trigger imports.
            raise AttributeError(name)
        new = _MOVED[self.__name__.removeprefix("aci_forecast.")]
        return getattr(import_module(f"aci_forecast.{new}"), name)


def register() -> None:
    """Make the old module names importable."""
    for old in _MOVED:
        sys.modules[f"aci_forecast.{old}"] = _Moved(f"aci_forecast.{old}")
