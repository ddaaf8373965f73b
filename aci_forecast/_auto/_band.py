"""A model's own quantiles, at whatever levels it gave them, as the knots of a distribution."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aci_forecast._auto._chunk import Forecasts, ModelSettings
from aci_forecast._auto._distribution import NORMAL, TAILS, UNIT_NORMAL
from aci_forecast._types import Reals

_EIGHTY = TAILS.index(0.1)


class Band(NamedTuple):
    """What each forecast's own band says, as distances above the forecast."""

    median: Reals
    gaps: Reals  # (side, knot, forecast): from the knot before, outward. The lower side is first.
    low: Reals  # The ends of the central 80%.
    high: Reals
    size: Reals  # The mean size of a normal error with that band.
    from_zero: Reals  # Whether the widest level starts at exactly 0.


def read(settings: ModelSettings, forecasts: Forecasts) -> Band | None:
    """Return the bands, if the score has any."""
    if not settings.banded:
        return None
    shape = (len(settings.levels), len(forecasts.point))
    lower, upper = np.broadcast_to(forecasts.below, shape), np.broadcast_to(-forecasts.above, shape)
    narrowest, widest = np.argmin(settings.levels), settings.widest
    # The forecast is the band's median, unless the band leaves it out.
    holds = (lower[narrowest] <= 0) & (upper[narrowest] >= 0)
    median = np.where(holds, 0, (lower[narrowest] + upper[narrowest]) / 2)
    radii = np.array([median - lower, upper - median])

    # One band that is given for all levels is taken to be for the highest.
    is_one = (radii[:, narrowest] == radii[:, widest]).all(axis=0)
    knots = (_shares(settings.levels)[..., None] * radii[:, None]).sum(axis=2)
    knots = np.where(is_one, _shares(settings.levels[widest:][:1]) * radii[:, None, widest], knots)
    knots = np.maximum.accumulate(knots.clip(0), axis=1) * forecasts.scale
    median = median * forecasts.scale
    below, above = knots[:, _EIGHTY]
    size = (below + above) / (2 * NORMAL[_EIGHTY])
    from_zero = lower[widest] == forecasts.zero
    return Band(median, np.diff(knots, axis=1), median - below, median + above, size, from_zero)


@lru_cache
def _shares(levels: tuple[float, ...]) -> Reals:
    """Return ``(knot, level)`` weights, which interpolate radii linearly in normal scores."""
    order = np.argsort(levels)
    given = np.array([0, *(UNIT_NORMAL.inv_cdf((1 + levels[i]) / 2) for i in order)])
    shares = np.zeros((len(NORMAL), len(levels)))
    for level, alone in zip(order, np.eye(len(given))[1:], strict=True):
        shares[:, level] = np.interp(NORMAL, given, alone)
    return shares * np.maximum(NORMAL / given[-1], 1)[:, None]
