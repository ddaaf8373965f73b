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
