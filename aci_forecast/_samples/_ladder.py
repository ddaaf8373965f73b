"""One step's distribution, as a map between values and standard normal scores.

It is linear between a ladder of calibrated quantiles, and has exponential tails beyond them.
"""

from statistics import NormalDist

import numpy as np

from aci_forecast._auto._distribution import TAILS
from aci_forecast._engine._bounds import whole
from aci_forecast._types import Floats

#: The knots of Auto's predictive distribution, but for the last, which few series can calibrate.
LEVELS = (*TAILS[-2::-1], *(round(1 - tail, 10) for tail in TAILS[1:-1]))

_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_GRID = np.linspace(-6, 6, 1201)  # On which the normal distribution is looked up.
_CHANCES = np.array(list(map(NormalDist().cdf, _GRID.tolist())))
_TAIL_FROM = 3  # The tails go on at the slope from so many rungs before the end.


def normal_scores(quantiles: Floats, y: Floats) -> Floats:
    """Return where ``(row,)`` values lie on ``(row, level)`` ladders. A tie takes the middle."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        climbed = (y[:, None] - quantiles[:, :-1]) / np.diff(quantiles)
    scores = _SCORES[0] + np.nan_to_num(climbed, nan=0.5).clip(0, 1) @ np.diff(_SCORES)
    return np.where(np.isnan(y) | np.isnan(quantiles[:, 0]), np.nan, scores)


def values(quantiles: Floats, scores: Floats) -> Floats:
    """Return the values at ``(row, sample)`` scores on ``(row, level)`` ladders."""
    place = np.interp(scores, _SCORES, np.arange(len(LEVELS)))
    rung = place.astype(np.intp).clip(max=len(LEVELS) - 2)
    below, above = (np.take_along_axis(quantiles, at, axis=1) for at in (rung, rung + 1))
    # A normal score's surprisal grows with its square, and an exponential tail with the surprisal.
    last, inner = _SCORES[-1] ** 2, _SCORES[-1 - _TAIL_FROM] ** 2
    depth = np.maximum(scores**2 - last, 0) / (last - inner)
    ends = quantiles[:, [0, -1]]
    # A ladder that ends on 0 has met y's floor or ceiling.
    slopes = np.where(ends == 0, 0, ends - quantiles[:, [_TAIL_FROM, -1 - _TAIL_FROM]])
    tails = depth * np.where(scores < 0, slopes[:, :1], slopes[:, 1:])
    return below + (place - rung) * (above - below) + tails


def possible(quantiles: Floats, scores: Floats, limits: Floats, counts: bool) -> Floats:
    """Do as `values` within ``(row, 2)`` limits, and in whole numbers for counts."""
    found = (_counts if counts else values)(quantiles, scores).clip(limits[:, :1], limits[:, 1:])
    return whole(found) if counts else found


def _counts(quantiles: Floats, scores: Floats) -> Floats:
    """Do as `values` for counts that each fill the unit around them.

    The rungs in the unit of 0 lie on a line, whose slope is the chance of 0. Interpolating up to
    the first rung beyond would cut the corner at the unit's end, and give too few zeros.
    """
    levels = np.array(LEVELS) * (quantiles < 0.5)
    cut = np.interp(normal_scores(quantiles, np.full(len(quantiles), 0.5)), _GRID, _CHANCES)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (levels * levels).sum(axis=1) / (levels * (quantiles + 0.5)).sum(axis=1)
    zero = np.nan_to_num(slope.clip(cut, (3 + cut) / 4))[:, None]
    chances, cut = np.interp(scores, _GRID, _CHANCES), np.nan_to_num(cut)
    # The other counts keep their proportions.
    moved = np.interp(1 - (1 - chances) * (1 - cut[:, None]) / (1 - zero), _CHANCES, _GRID)
    scores = np.where(levels.any(axis=1)[:, None], moved, scores)
    return np.where(chances < zero, 0.0, values(quantiles, scores))
