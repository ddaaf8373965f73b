"""Ordered quantiles at any level, each from its own tail, around a few declared ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from aci_forecast._distribution._ladder import giving_way, rounded

_TAIL = (0.0001, 0.001, 0.005, 0.01, 0.025)
# These are calibrated together whichever is asked for, so no answer depends on what else was.
_RUNGS = (*_TAIL, *(i / 20 for i in range(1, 20)), *(1 - level for level in _TAIL[::-1]))


def quantiles_around(
    declared: Mapping[float, Any],
    calibrate: Callable[[Sequence[float]], Any],
    levels: Sequence[float],
) -> list[Any]:
    """Return quantiles at some levels. Those between two known ones are interpolated.

    ``declared`` has quantiles by their `rounded` level, to which all others give way.
    ``calibrate`` returns ordered quantiles at the levels that it is given, on a first axis.
    """
    levels, known = list(map(rounded, levels)), dict(declared)
    if not known.keys() >= set(levels):
        rungs = list(map(rounded, _RUNGS))
        known = giving_way(dict(zip(rungs, calibrate(rungs), strict=True)), declared)
    ladder = sorted(known)
    found = []
    for place in np.interp(levels, ladder, range(len(ladder))):
        below, above = (known[ladder[int(rung)]] for rung in (np.floor(place), np.ceil(place)))
        found.append(np.minimum(below + place % 1 * (above - below), above))
    return found
