"""Small operations that kernels share."""

import math

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import Vector, most, two_to
from aci_forecast._types import Floats

#: A running mean of zeros decays without end. Below this it counts as 0, or ratios would overflow.
TINY = 1e-150

_LOG_2 = math.log(2)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # The first has 32 bits.
_ROUNDER = 1.5 * 2.0**52  # A sum with this is a whole number.


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Keep a value within a range."""
    return min(max(value, low), high)


@kernel
def follow(mean: float, value: float, rate: float, count: float) -> float:
    """Return a running mean after its ``count``-th value. It moves by at least ``rate``."""
    return mean + (rate if rate * count >= 1 else 1 / count) * (value - mean)


@kernel
def natural(index: int) -> int:
    """Return an index that is not negative, so that the compiler knows and skips its check."""
    return index & (2**63 - 1)


@kernel
def at_level(values: Floats, row: int, level: int) -> float:
    """Read an array that has one column, or one per level."""
    return values[row, level if values.shape[1] > 1 else 0]


@kernel
def exp(x: Vector) -> Vector:
    """Return the exponentials of values up to 0, to within the last bit or two.

    C's would take them one by one. This is a power of 2 times a Padé approximant for the rest.
    """
    x = most(x, -1023 * _LOG_2)
    doublings = x * (1 / _LOG_2) + _ROUNDER - _ROUNDER
    r = x - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
    square = r * r
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = r * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    return (1 + 2 * odd / (even - odd)) * two_to(doublings)
