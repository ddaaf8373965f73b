"""Small operations that kernels share."""

import math

from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats

#: A running mean of zeros decays without end. Below this it counts as 0, or ratios would overflow.
TINY = 1e-150


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Keep a value within a range."""
    return min(max(value, low), high)


@kernel
def clear(values: Floats) -> None:
    """Set all values to 0."""
    for i in range(len(values)):
        values[i] = 0.0


@kernel
def follow(mean: float, value: float, rate: float, count: float) -> float:
    """Return a running mean after its ``count``-th value. It moves by at least ``rate``."""
    return mean + (rate if rate * count >= 1 else 1 / count) * (value - mean)


@kernel
def ratio(value: float, unit: float) -> float:
    """Return a value in some unit, or 0 if there is no unit yet."""
    return value / unit if unit > TINY else 0.0


@kernel
def natural(index: int) -> int:
    """Return an index that is not negative, so that the compiler knows and skips its check."""
    return index & (2**63 - 1)


@kernel
def at_level(values: Floats, row: int, level: int) -> float:
    """Read an array that has one column, or one per level."""
    return values[row, level if values.shape[1] > 1 else 0]


@kernel
def log(value: float) -> float:
    """Return the logarithm, or -inf where Python's would raise."""
    return math.log(value) if value > 0 else -math.inf
