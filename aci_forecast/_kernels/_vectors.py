"""Short arrays as the processor's vectors, for kernels.

numba unrolls a short loop and then leaves it scalar. A value from `vector` or `part` instead takes
``+ - * /`` and the functions below as vector instructions, with the same rounding. In
plain Python it is a NumPy array. `_intrinsics` has the compiled forms.
"""

from typing import Any, TypeAlias

import numpy as np

from aci_forecast._types import Floats

Vector: TypeAlias = Any

#: The size of a `part`.
WIDTH = 4

#: Adding this to a small whole number leaves a float's exponent for it in the lowest bits.
EXPONENT_BIAS = 2.0**52 + 1023


def vector(field: Floats) -> Vector:
    """Return all values of a record's field."""
    return field.astype(float)


def joined(values: tuple[float, ...]) -> Vector:
    """Return some numbers. Read back from memory at once, they would stall the processor."""
    return np.array(values, float)


def like(other: Vector, values: Floats) -> Vector:
    """Return as many values of a contiguous array as another vector has."""
    return values.ravel()[: len(other)].astype(float)


def part(values: Floats, start: Any) -> Vector:
    """Return `WIDTH` values of a contiguous array, counting along its rows."""
    if isinstance(start, np.ndarray):
        return values.ravel()[start[:, None] + np.arange(WIDTH)]
    return values.ravel()[start : start + WIDTH].copy()


def every(start: int, stop: int, step: int) -> Any:
    """Stand for `range` where parts are only `added` up. Plain Python takes them all at once."""
    return [np.arange(start, stop, step)]


def added(sums: Vector, parts: Vector) -> Vector:
    """Add the parts of an `every` loop, one after the other."""
    return np.add.accumulate(np.concatenate([sums[None], parts]))[-1]


def put(values: Floats, new: Vector, start: int = 0) -> None:
    """Write a vector into a contiguous array."""
    values.ravel()[start : start + len(new)] = new


def least(one: Any, other: Any) -> Vector:
    """Return the smaller of each pair. One side may be a number."""
    return np.where(other < one, other, one)


def most(one: Any, other: Any) -> Vector:
    """Return the larger of each pair. One side may be a number."""
    return np.where(other > one, other, one)


def exceeds(one: Any, other: Any) -> Vector:
    """Return 1 where the first is the larger, and else 0."""
    return (one > other).astype(float)


def largest(values: Vector) -> float:
    """Return the largest value."""
    return values.max()


def root(values: Vector) -> Vector:
    """Return the square roots."""
    return np.sqrt(values)


def two_to(values: Vector) -> Vector:
    """Return the powers of 2 for whole numbers from -1022 to 1023, and 0 for -1023."""
    return ((values + EXPONENT_BIAS).view(np.int64) << 52).view(float)


def total(values: Vector) -> float:
    """Add up from the first value to the last."""
    return np.add.accumulate(values)[-1]


def move(array: Any, to: int, start: int, count: int) -> None:
    """Copy ``count`` items within an array. Compiled, it is one call of C's memmove."""
    array[to : to + count] = array[start : start + count]
