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


def vector(field: Floats) -> Vector:
    """Return all values of a record's field."""
    return np.array(field)


def joined(values: tuple[float, ...]) -> Vector:
    """Return some numbers. Read back from memory at once, they would stall the processor."""
    return np.array(values)


def like(other: Vector, values: Floats) -> Vector:
    """Return all values of a contiguous array that is as long as another vector."""
    return np.array(values)


def part(values: Floats, start: int) -> Vector:
    """Return `WIDTH` values of a contiguous array, counting along its rows."""
    return np.array(values.flat[start : start + WIDTH])


def put(values: Floats, new: Vector, start: int = 0) -> None:
    """Write a vector into a contiguous array."""
    values.flat[start : start + len(new)] = new


def shifted(before: Vector, own: Vector) -> Vector:
    """Return each value's left neighbour, given the vector that comes before."""
    return np.append(before[-1], own[:-1])


def least(one: Any, other: Any) -> Vector:
    """Return the smaller of each pair. One side may be a number."""
    return np.where(other < one, other, one)


def most(one: Any, other: Any) -> Vector:
    """Return the larger of each pair. One side may be a number."""
    return np.where(other > one, other, one)


def exceeds(one: Any, other: Any) -> Vector:
    """Return 1 where the first is the larger, and else 0."""
    return (one > other) * 1.0


def largest(values: Vector) -> float:
    """Return the largest value."""
    return float(values.max())


def root(values: Vector) -> Vector:
    """Return the square roots."""
    return np.sqrt(values)


def exp(values: Vector) -> Vector:
    """Return the exponentials. They are worked out one by one, but stay out of memory."""
    return np.exp(values)


def total(values: Vector) -> float:
    """Add up from the first value to the last."""
    return float(np.cumsum(values)[-1])


def prefetch(array: Any, row: int) -> None:
    """Have the processor start to fetch the start of an array's row."""


def move(array: Any, to: int, start: int, count: int) -> None:
    """Copy ``count`` items within an array. Compiled, it is one call of C's memmove."""
    array[to : to + count] = array[start : start + count]
