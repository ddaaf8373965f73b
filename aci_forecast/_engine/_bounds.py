"""Make bounds usable: finite, within the limits, uncrossed and nested across levels."""

import math
from collections.abc import Callable
from functools import cache

from aci_forecast._engine._jit import compiled, kernel
from aci_forecast._types import Floats, Ints


@kernel
def _sort(values: Floats, order: Ints, sign: float) -> None:
    """Sort one row's levels by insertion: they are few and nearly always in order."""
    for i in range(1, len(order)):
        while i > 0 and sign * values[order[i]] < sign * values[order[i - 1]]:
            values[order[i]], values[order[i - 1]] = values[order[i - 1]], values[order[i]]
            i -= 1


def _tidy(lower: Floats, upper: Floats, order: Ints, limits: Floats) -> None:
    for row in range(len(lower)):
        own = row if len(limits) > 1 else 0
        low, high = limits[own, 0], limits[own, 1]
        nested, inner_low, inner_high = True, math.inf, -math.inf
        for level in order:
            below, above = lower[row, level], upper[row, level]
            if math.isnan(below) or math.isnan(above):
                lower[row, level] = upper[row, level] = math.nan
                continue
            below, above = min(max(below, low), high), min(max(above, low), high)
            if below > above:
                below = above = below / 2 + above / 2
            lower[row, level], upper[row, level] = below, above
            nested &= below <= inner_low and above >= inner_high
            inner_low, inner_high = below, above
        if nested:
            continue
        _sort(lower[row], order, -1.0)
        _sort(upper[row], order, 1.0)
        # Sorting can cross the innermost intervals. They shrink to one point inside the rest.
        for i in range(len(order) - 1, -1, -1):
            below, above = lower[row, order[i]], upper[row, order[i]]
            if below > above:
                point = below / 2 + above / 2
                if i + 1 < len(order):
                    point = min(max(point, lower[row, order[i + 1]]), upper[row, order[i + 1]])
                for inner in order[: i + 1]:
                    lower[row, inner] = upper[row, inner] = point
                break


@cache
def tidier() -> Callable[[Floats, Floats, Ints, Floats], None]:
    """Return the function that repairs ``(row, level)`` bounds in place.

    Its other arguments are the columns in order of rising level, and ``(row or 1, 2)`` limits.
    """
    return compiled(_tidy)
