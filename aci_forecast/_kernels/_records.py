"""The types of the NumPy records in which kernels keep their state."""

import math
import mmap
from functools import cache
from typing import Any

import numpy as np

from aci_forecast._types import Fields

_LARGE = 2**24  # Bytes.


@cache
def record_type(fields: Fields) -> np.dtype[Any]:
    """Return one object per layout, which numba then recognises without comparing its fields."""
    return np.dtype(list(fields), align=True)


def untouched(shape: tuple[int, ...], kind: np.dtype[Any]) -> Any:
    """Return zeros that take memory only where they are written to.

    NumPy asks for huge pages, so scattered writes would soon claim all of a large array.
    """
    size = math.prod(shape) * kind.itemsize
    if size < _LARGE:
        return np.zeros(shape, kind)
    return np.ndarray(shape, kind, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


def fields_of(values: dict[str, Any]) -> Fields:
    """Return fields that can hold these values."""
    arrays = {name: np.asarray(value) for name, value in values.items()}
    return tuple((name, array.dtype, array.shape) for name, array in arrays.items())


def as_record(values: dict[str, Any]) -> Any:
    """Return one record that holds these values."""
    return np.array([tuple(values.values())], record_type(fields_of(values)))[0]


def numbers(*names: str, kind: str = "f8") -> Fields:
    """Return a field of one number for each name."""
    return tuple((name, kind) for name in names)
