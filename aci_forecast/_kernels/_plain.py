"""Run kernels as plain Python, on the same arrays as their machine code.

They read a record's fields as attributes. So each record that they touch is unpacked into Python's
own numbers and lists, which are also the quickest, and is packed again afterwards.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from aci_forecast._types import Record


def call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call a loop. As in machine code, an overflow passes without a word."""
    given = [_Records(value) if _has_records(value) else value for value in arguments]
    with np.errstate(all="ignore"):
        found = function(*given)
    for value in given:
        if isinstance(value, _Records):
            value.pack()
    return found


def _has_records(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.names is not None


def unpacked(record: np.void) -> Record:
    """Return an object with an attribute for each field."""
    values = (value.tolist() if isinstance(value, np.ndarray) else value for value in record.item())
    return SimpleNamespace(**dict(zip(record.dtype.names or (), values, strict=True)))


def packed(record: Record) -> tuple[Any, ...]:
    """Undo `unpacked`, for NumPy to assign."""
    return tuple(vars(record).values())


class _Records(dict[Any, Record]):
    """An array of records, which are unpacked as they are asked for."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __missing__(self, index: Any) -> Record:
        return self.setdefault(index, unpacked(self._array[index]))

    def pack(self) -> None:
        for index, record in self.items():
            self._array[index] = packed(record)
