"""Where a forecast's outcome can lie, and the value on which it may fall exactly."""

from typing import NamedTuple

import numpy as np

from aci_forecast._auto._chunk import Forecasts, ModelSettings
from aci_forecast._auto._errors import CALM
from aci_forecast._auto._findings import Findings
from aci_forecast._types import Reals

_ROOM = 3.0  # No bound lies further outside the range of the data than so many times that range.
_RARE = 0.03  # A value that recurs less often has no point mass.


class Limits(NamedTuple):
    """Distances above each forecast, in the score's unit."""

    low: Reals
    high: Reals
    has_floor: Reals  # Whether `low` is 0, which is taken to be the lowest value possible.
    atom: Reals
    share: Reals  # Of recent values that fell on the atom; 0 if there is none.
    slack: Reals  # What a bound on the atom needs, to hold it in spite of rounding.


def find(settings: ModelSettings, forecasts: Forecasts, findings: Findings) -> Limits:
    """Return each forecast's limits."""
    known, point, band = findings.outlook.known, forecasts.point, findings.band
    low, high = _range(settings, findings, point)
    # A series that has not moved yet may do so as the others of its pool have.
    has_range = known.changes > 0 if settings.pooled else known.seen > 0
    low, high = (
        np.where(has_range, (end - point) / forecasts.scale, out)
        for end, out in ((low, -np.inf), (high, np.inf))
    )
    from_zero = np.zeros(len(point), bool) if band is None else band.from_zero
    has_floor = (known.lowest >= 0) & (((known.lowest == 0) & (known.seen > 0)) | from_zero)
    has_floor &= (forecasts.zero <= 0) & (not settings.counts)
    low = np.where(has_floor, forecasts.zero, low)
    if settings.counts:
        low = np.maximum(low, np.minimum(forecasts.zero - 0.5, 0))

    # The atom is whichever recurs most: 0, the last value, or the forecast itself.
    zeros = np.where(np.isnan(forecasts.zero), 0, np.maximum(known.zeros, from_zero / 3))
    repeats = known.repeats * (known.repeats > 1.1 * zeros)
    exact = findings.counted.exact * (findings.counted.exact > 1.1 * np.maximum(zeros, repeats))
    last = np.where(known.last == 0, forecasts.zero, np.nan)
    last = np.where(np.isnan(last), (known.last - point) / forecasts.scale, last)
    is_last = (repeats > 0) & (exact == 0)
    atom = np.where(is_last, last, np.where((zeros > 0) & (exact == 0), forecasts.zero, 0))
    share = np.maximum(np.maximum(zeros, repeats), exact) * (not settings.counts)

    # A few values that are all alike do not show that there is nothing else.
    share *= ((known.changes > 0) | (known.seen >= CALM)) & ((exact < 0.999) | settings.pooled)

    # The way back from a threshold to a bound may round, and must not leave these values out.
    slack = 1e-12 * (np.abs(point / forecasts.scale) + np.abs(forecasts.above[0]))
    low = low - settings.banded * slack
    slack *= settings.banded | (is_last & (known.last != 0) & ((last != 0) | (forecasts.terms > 1)))
    return Limits(low, high, has_floor, atom, share * (share > _RARE), slack)


def _range(settings: ModelSettings, findings: Findings, point: Reals) -> tuple[Reals, Reals]:
    """Return the lowest and highest bounds that the data allows, in the history's unit."""
    known = findings.outlook.known
    low, high = np.minimum(known.lowest, point), np.maximum(known.highest, point)
    if settings.logarithmic:
        low, high = np.exp(low), np.exp(high)
    if settings.counts:  # One more is always possible.
        high = np.maximum(high, low + 1)
    # A few values say little of the range.
    margin = _ROOM * (high - low) + np.maximum(-low, high) / known.seen**2
    if settings.logarithmic:
        return np.log(np.maximum(low - margin, 0)), np.log(high + margin)
    if not settings.counts:
        # If the forecast is right on average, a change that has never been seen must be so large.
        margin = np.maximum(margin, _ROOM * (high - low) * known.seen * (known.changes == 0))
    return low - margin, high + margin
