"""The window of past scores, kept both in order of arrival and sorted."""

import math

import numpy as np

from aci_forecast._kernels._arithmetic import natural
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import WIDTH, joined, least, most, move, part, put
from aci_forecast._types import Floats

_SHORT = 256  # Up to so many scores, moving all by vectors beats a search with its branches.


@kernel
def count_up_to(ranked: Floats, value: float) -> int:
    """Count the sorted scores that are at most ``value``."""
    low, size = 0, len(ranked)
    # Seven independent comparisons narrow the range eightfold. That beats bisection, whose branches
    # are mispredicted half the time. Unsigned indices spare the check for negative ones.
    while size > 8:
        part, passed = size >> 3, 0
        for j in range(1, 8):
            passed += int(ranked[np.uintp(low + j * part - 1)] <= value)
        low, size = low + passed * part, size - 7 * part
    passed = 0
    for j in range(size):
        passed += int(ranked[np.uintp(low + j)] <= value)
    return low + passed


@kernel
def smallest(ranked: Floats, rank: float) -> float:
    """Return the ``ceil(rank)``-th smallest score, the rank kept in range; 0 if there is none."""
    if len(ranked) == 0:
        return 0.0
    return ranked[natural(math.ceil(min(max(rank, 1.0), len(ranked))) - 1)]


@kernel
def _insert(ranked: Floats, count: int, score: float) -> None:
    """Insert among ``count`` scores. Each place takes the median of its left, itself and this.

    It writes whole parts, for which there must be room. That room may hold anything, even NaN.
    """
    ranked[count] = math.inf
    for i in range(count - count % WIDTH, 0, -WIDTH):
        # With the place's own score chosen last, LLVM would store through a mask, which is slow.
        put(ranked, most(least(part(ranked, i), score), part(ranked, i - 1)), i)
    lefts = joined((-math.inf, ranked[0], ranked[1], ranked[2]))
    put(ranked, most(least(part(ranked, 0), score), lefts))


@kernel
def remember(ranked: Floats, arrived: Floats, seen: int, window: int, score: float) -> None:
    """Add the score that follows ``seen`` others, dropping the oldest from a full window."""
    if seen + WIDTH <= min(len(ranked), window, _SHORT):
        _insert(ranked, seen, score)
        arrived[seen] = score
        return
    if seen < window:
        slot = gap = seen
        place = count_up_to(ranked[:seen], score)
    else:
        slot = seen % window
        gap = count_up_to(ranked[:window], arrived[slot]) - 1
        place = count_up_to(ranked[:window], score)
    # Only the scores between the gap and the new place move.
    if place > gap:
        place -= 1
        move(ranked, gap, gap + 1, place - gap)
    else:
        move(ranked, place + 1, place, gap - place)
    ranked[place] = arrived[slot] = score
