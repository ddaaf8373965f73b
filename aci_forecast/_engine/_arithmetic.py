"""Small operations that kernels share."""

from aci_forecast._engine._jit import kernel
from aci_forecast._types import Floats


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
def natural(index: int) -> int:
    """Return an index that is not negative, so that the compiler knows and skips its check."""
    return index & (2**63 - 1)
