"""Make bounds usable: finite, within the limits, uncrossed and nested across levels."""

from itertools import pairwise

import numpy as np

from aci_forecast._types import Floats, Ints


def whole(values: Floats) -> Floats:
    """Return the counts that some values stand for. That keeps them in order."""
    return np.floor(values + 0.5)


def tidy(lower: Floats, upper: Floats, order: Ints, limits: Floats) -> None:
    """Repair ``(row, level)`` bounds in place.

    ``order`` has the columns by rising level, and the limits are ``(row or 1, 2)``.
    """
    for bounds in (lower, upper):
        bounds.clip(limits[:, :1], limits[:, 1:], out=bounds)
    # Crossed bounds meet in the middle, and a missing one takes the other with it.
    if not (is_sound := lower <= upper).all():
        amiss = ~is_sound
        lower[amiss] = upper[amiss] = lower[amiss] / 2 + upper[amiss] / 2
    is_unnested = np.zeros(len(lower), bool)
    for inner, outer in pairwise(order):
        is_unnested |= (lower[:, outer] > lower[:, inner]) | (upper[:, outer] < upper[:, inner])
    if is_unnested.any():
        cells = np.ix_(is_unnested, order)
        lower[cells], upper[cells] = _nested(lower[cells], upper[cells])


def _nested(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return bounds that widen from column to column."""
    lower, upper = -np.sort(-lower), np.sort(upper)
    # Sorting can cross the innermost intervals. They shrink to one point inside the rest.
    is_crossed = lower > upper
    rows, outermost = np.arange(len(lower)), is_crossed.sum(axis=1) - 1
    point = lower[rows, outermost] / 2 + upper[rows, outermost] / 2
    low = np.where(is_crossed, -np.inf, lower).max(axis=1)
    high = np.where(is_crossed, np.inf, upper).min(axis=1)
    point = point.clip(low, high)[:, None]
    return np.where(is_crossed, point, lower), np.where(is_crossed, point, upper)
