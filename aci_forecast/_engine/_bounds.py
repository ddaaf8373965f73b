"""Make bounds usable: finite, within the limits, uncrossed and nested across levels."""

import math

import numpy as np

from aci_forecast._kernels._arithmetic import natural
from aci_forecast._kernels._jit import Loop, kernel
from aci_forecast._types import Floats, Ints


@kernel
def _sort(values: Floats, order: Ints, sign: float) -> None:
    """Sort one row's levels by insertion: they are few and nearly always in order."""
    for i in range(1, len(order)):
        while i > 0 and sign * values[order[i]] < sign * values[order[i - 1]]:
            values[order[i]], values[order[i - 1]] = values[order[i - 1]], values[order[i]]
            i -= 1


@kernel
def _within(below: float, above: float, low: float, high: float) -> tuple[float, float]:
    """Return one interval within its limits and uncrossed, or NaN for both if one is missing."""
    missing = math.isnan(below) or math.isnan(above)
    below, above = min(max(below, low), high), min(max(above, low), high)
    middle = math.nan if missing else below / 2 + above / 2
    return (middle, middle) if missing or below > above else (below, above)


@kernel
def _nest(lower: Floats, upper: Floats, order: Ints) -> None:
    """Put one row's levels in order."""
    _sort(lower, order, -1.0)
    _sort(upper, order, 1.0)
    # Sorting can cross the innermost intervals. They shrink to one point inside the rest.
    for i in range(len(order) - 1, -1, -1):
        below, above = lower[order[i]], upper[order[i]]
        if below > above:
            point = below / 2 + above / 2
            if i + 1 < len(order):
                point = min(max(point, lower[order[i + 1]]), upper[order[i + 1]])
            for inner in order[: i + 1]:
                lower[inner] = upper[inner] = point
            break


def _tidy(lower: Floats, upper: Floats, order: Ints, limits: Floats) -> None:
    # Each run of bounds that share their limits is one plain loop, which the compiler vectorises.
    lows, highs, size = lower.flat, upper.flat, lower.size // max(len(limits), 1)
    for run in range(len(limits)):
        low, high = limits[run, 0], limits[run, 1]
        for i in range(natural(run * size), natural(run * size + size)):
            lows[i], highs[i] = _within(lows[i], highs[i], low, high)
    for row in range(len(lower) if len(order) > 1 else 0):
        nested = True
        for i in range(1, len(order)):
            inner, outer = natural(order[i - 1]), natural(order[i])
            nested &= not lower[row, outer] > lower[row, inner]
            nested &= not upper[row, outer] < upper[row, inner]
        if not nested:
            _nest(lower[row], upper[row], order)


TIDY = Loop(_tidy, pace=3e-6, patience=1.0)


def whole(values: Floats) -> Floats:
    """Return the counts that some values stand for. That keeps them in order."""
    return np.floor(values + 0.5)


def tidy(lower: Floats, upper: Floats, order: Ints, limits: Floats) -> None:
    """Repair ``(row, level)`` bounds in place.

    ``order`` has the columns by rising level, and the limits are ``(row or 1, 2)``.
    """
    TIDY.given(lower.size)(lower, upper, order, limits)
