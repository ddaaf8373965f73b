"""The window of past scores, kept both sorted and in order of arrival."""

import math

from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats


@kernel
def smallest(ranked: Floats, rank: float) -> float:
    """Return the ``ceil(rank)``-th smallest score, the rank kept in range; 0 if there is none."""
    if len(ranked) == 0:
        return 0.0
    return float(ranked[math.ceil(min(max(rank, 1.0), float(len(ranked)))) - 1])


@kernel
def count_up_to(ranked: Floats, value: float) -> int:
    """Count the sorted scores that are at most ``value``, by bisection."""
    low, size = 0, len(ranked)
    while size > 0:
        half = size >> 1
        # A branch here would be mispredicted half the time.
        low += (size - half) * int(ranked[low + half] <= value)
        size = half
    return low


@kernel
def remember(kept: Floats, seen: int, window: int, score: float) -> None:
    """Add the score that follows ``seen`` others, dropping the oldest from a full window.

    The rows of ``kept`` have them sorted, and in order of arrival.
    """
    slot = seen if seen < window else seen % window
    if seen < window:
        kept[0, slot] = kept[1, slot] = math.inf
    _replace(kept[0, : min(seen + 1, window)], kept[1, slot], score)
    kept[1, slot] = score


def _replace(ranked: Floats, old: float, new: float) -> None:
    """Replace a value among sorted ones."""
    gap = ranked.searchsorted(old)
    ranked[gap:-1] = ranked[gap + 1 :]
    place = ranked[:-1].searchsorted(new)
    ranked[place + 1 :] = ranked[place:-1]
    ranked[place] = new


def _replace_in_passes(ranked: Floats, old: float, new: float) -> None:
    """Do the same for numba, which turns loops without branches into vector instructions."""
    if old < math.inf:
        for i in range(len(ranked) - 1):
            own, right = ranked[i], ranked[i + 1]
            ranked[i] = own if own < old else right
    ranked[-1], left = math.inf, -math.inf
    for i in range(len(ranked)):
        ranked[i], left = max(min(ranked[i], new), left), ranked[i]


kernel(_replace, compiled=_replace_in_passes)
