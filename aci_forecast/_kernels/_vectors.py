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

#: What `squashed` adds for each doubling, as a power of 2, and the largest size that it knows.
DOUBLING_BITS = 10
LARGEST_SQUASHED = 2.0**20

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


def summed(values: Vector) -> float:
    """Add up 4, 8 or 16 values by halves, which is quicker than `total`."""
    v = (values[:8] + values[8:] if len(values) == 16 else values).tolist()
    a, b, c, d = (v[0] + v[4], v[1] + v[5], v[2] + v[6], v[3] + v[7]) if len(v) == 8 else v
    return np.float64((a + c) + (b + d))


def absolute(values: Vector) -> Vector:
    """Return the sizes."""
    return np.abs(values)


def squashed(values: Vector) -> Vector:
    """Return whole numbers near ``1024 log2(1 + |x|)``, with the sign of ``x``.

    They are read off a float's bits, so unlike a logarithm they are the same everywhere.
    """
    bits = (least(LARGEST_SQUASHED, np.abs(values)) + 1).astype(np.float32).view(np.int32)
    return np.copysign((bits - np.float32(1).view(np.int32)) >> (23 - DOUBLING_BITS), values)


def affine(out: Any, start: Any, weights: Any, x: Any) -> None:
    """Set ``out`` to ``start + x @ weights`` in whole numbers, which are exact in any order.

    ``x`` and the weights have 16 bits and the sums 32. The weights are ``(pair of x, out, 2)``.
    """
    pairs = x.reshape(-1, 2, 1)[: len(weights)].astype(np.int32)
    out.flat = start + (weights @ pairs).sum(axis=0, dtype=np.int32)[:, 0]


def rectify(out: Any, sums: Any, shift: int) -> None:
    """Shift a record's field of sums right, and write them kept within 0 and what 16 bits hold."""
    out[: len(sums)] = np.minimum(np.maximum(sums >> shift, 0), 2**15 - 1)


def prefetch(array: Any, row: int) -> None:
    """Have the processor start to fetch the start of an array's row."""


def move(array: Any, to: int, start: int, count: int) -> None:
    """Copy ``count`` items within an array. Compiled, it is one call of C's memmove."""
    array[to : to + count] = array[start : start + count]
