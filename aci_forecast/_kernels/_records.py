"""The NumPy records in which kernels find their settings and keep their state."""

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


def one_record(values: dict[str, Any]) -> Any:
    """Return an array of one record that holds these values."""
    arrays = {name: np.asarray(value) for name, value in values.items()}
    fields = tuple((name, array.dtype, array.shape) for name, array in arrays.items())
    return np.array([tuple(values.values())], record_type(fields))


def untouched(shape: tuple[int, ...], kind: np.dtype[Any]) -> Any:
    """Return zeros that take memory only where they are written to.

    NumPy asks for huge pages, so scattered writes would soon claim all of a large array.
    """
    size = math.prod(shape) * kind.itemsize
    if size < _LARGE:
        return np.zeros(shape, kind)
    return np.ndarray(shape, kind, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))
