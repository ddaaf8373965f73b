"""Run kernels as plain Python, on the same arrays as their machine code.

They read a record's fields as attributes, which NumPy's own records answer many times slower.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call a loop. As in machine code, a division by 0 or an overflow passes without a word."""
    with np.errstate(all="ignore"):
        return function(*map(wrapped, arguments))


def wrapped(value: Any) -> Any:
    """Return an argument whose arrays of records, if it has any, give `Fielded` ones."""
    if isinstance(value, tuple):
        return tuple(map(wrapped, value))
    return _Records(value) if isinstance(value, np.ndarray) and value.dtype.names else value


class Fielded:
    """A record with an attribute for each field. What is assigned to one goes to its array."""

    def __init__(self, item: np.void) -> None:
        vars(self).update({name: _read(item[name]) for name in item.dtype.names or ()}, _item=item)

    def __setattr__(self, name: str, value: Any) -> None:
        known = self.__dict__
        known["_item"][name] = value
        known[name] = value if type(value) is type(known[name]) else _read(known["_item"][name])


def _read(value: Any) -> Any:
    # Floats stay NumPy's, since Python's refuse a division by 0.
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return Fielded(value) if isinstance(value, np.void) else value


class _Records(dict[Any, Fielded]):
    """An array of records. Each is wrapped only once, so that no copy of a field goes stale."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape

    def __len__(self) -> int:
        return len(self._array)

    def __missing__(self, index: Any) -> Fielded:
        return self.setdefault(index, Fielded(self._array[index]))

    def __setitem__(self, index: Any, record: Fielded) -> None:
        self._array[index] = vars(record)["_item"]
        self.pop(index, None)


def from_floats(values: Any, layout: np.dtype[Any]) -> Any:
    """Return a new record whose fields hold some numbers, in order."""
    from numpy.lib.recfunctions import unstructured_to_structured  # Slow to import.

    return Fielded(unstructured_to_structured(np.array([values], float), layout)[0])


def as_floats(record: Fielded) -> Any:
    """Undo `from_floats`."""
    from numpy.lib.recfunctions import structured_to_unstructured

    return structured_to_unstructured(np.array([vars(record)["_item"]]), np.float64)[0]
