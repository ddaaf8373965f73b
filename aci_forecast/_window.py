"""The window of past scores, kept both in order of arrival and sorted."""

import math

import numpy as np

from aci_forecast._jit import kernel
from aci_forecast._types import Floats


@kernel
def count_up_to(ranked: Floats, value: float) -> int:
    """Count the sorted scores that are at most ``value``."""
    low, size = 0, len(ranked)
    while size > 1:  # Bisection without branches: they would be mispredicted half the time.
        half = size >> 1
        low += half * int(ranked[np.uintp(low + half - 1)] <= value)
        size -= half
    return low + int(size == 1 and ranked[low] <= value)


@kernel
def smallest(ranked: Floats, rank: float) -> float:
    """Return the ``ceil(rank)``-th smallest score, the rank kept in range; 0 if there is none."""
    if len(ranked) == 0:
        return 0.0
    return ranked[math.ceil(min(max(rank, 1.0), len(ranked))) - 1]


@kernel
def remember(ranked: Floats, arrived: Floats, seen: int, window: int, score: float) -> None:
    """Add the score that follows ``seen`` others, dropping the oldest from a full window."""
    if seen < window:
        slot = gap = seen
        place = count_up_to(ranked[:seen], score)
    else:
        slot = seen % window
        gap = count_up_to(ranked[:window], arrived[slot]) - 1
        place = count_up_to(ranked[:window], score)
    # Only the scores between the gap and the new place move. Unsigned indices need no
    # wrap-around check, which lets the compiler turn each loop into a block copy.
    if place > gap:
        place -= 1
        for i in range(gap, place):
            ranked[np.uintp(i)] = ranked[np.uintp(i + 1)]
    else:
        for i in range(gap, place, -1):
            ranked[np.uintp(i)] = ranked[np.uintp(i - 1)]
    ranked[place] = arrived[slot] = score
