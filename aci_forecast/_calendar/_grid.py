"""Number the times of each series, so that every forecast gets an origin and a step.

Only the times that occur are numbered, so memory follows the rows. Each series is read on its own.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aci_forecast._calendar import _seasons
from aci_forecast._inputs._checks import MAX_HORIZON
from aci_forecast._types import Floats, Ints


class Clock(NamedTuple):
    """A sorted index of times as numbers."""

    ticks: Any  # Exact and unsigned, so that a gap of centuries cannot overflow.
    tick: float  # The length of a tick, in seconds if these are dates.
    wall: Floats | None  # Local time, for dates.

    @classmethod
    def of(cls, times: pd.Index) -> "Clock":
        """Read an integer index or a DatetimeIndex."""
        if not isinstance(times, pd.DatetimeIndex):
            return cls(times.to_numpy(np.int64).view(np.uint64), 1.0, None)
        tick = np.timedelta64(1, times.unit) / np.timedelta64(1, "s")
        return cls(times.asi8.view(np.uint64), float(tick), _seasons.wall_seconds(times))


class Grid(NamedTuple):
    """Where the rows of some series lie in time."""

    origin: Ints
    step: Ints
    period: Ints  # Per series; 0 if unknown.


def locate(series: Ints, cutoff: Any, target: Any, clock: Clock) -> Grid:
    """Place rows whose ``series`` are numbered from 0 and whose times are codes into the clock.

    There are three ways to count the steps between two neighbouring times: in the series' usual
    spacing, in the greatest spacing that divides all of its gaps, or as one step whatever the gap,
    which suits trading days and opening hours. The first way that gives the series the fewest
    distinct steps ahead wins.
    """
    size = len(clock.ticks)
    codes = [target] if cutoff is None else [target, cutoff]
    points, where = np.unique(
        np.concatenate([series * size + c for c in codes]), return_inverse=True
    )
    owner, code = np.divmod(points, size)
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    gaps = np.diff(clock.ticks[code], prepend=np.uint64(0))
    gaps[firsts] = 0
    usual, period = _usual_steps(gaps, owner, firsts, code, clock)
    if cutoff is None:
        return Grid(_positions(usual)[where] - 1, np.ones(len(series), np.int64), period)

    divisor = np.maximum(np.gcd.reduceat(gaps, firsts), 1)
    ends, origins = np.split(where, 2)
    positions = np.array(
        [_positions(n) for n in (usual, gaps // divisor[owner], np.ones(len(gaps)))]
    )
    steps = positions[:, ends] - positions[:, origins]
    way = np.zeros(len(firsts), np.int64)
    if (steps != steps[0]).any():
        way = np.argmin([_variety(series, step, len(firsts)) for step in steps], axis=0)
    way = way[series]
    return Grid(positions[way, origins], steps[way, np.arange(len(series))], period)


def _positions(steps: Any) -> Ints:
    return np.cumsum(np.clip(steps, 1, 2**36).astype(np.int64))


def _usual_steps(
    gaps: Any, owner: Ints, firsts: Ints, code: Ints, clock: Clock
) -> tuple[Any, Ints]:
    """Return each gap in its series' usual spacing, and each series' seasonal period."""
    lengths = gaps * clock.tick
    # The lower quartile is not misled by skipped origins, nor by a few times off the grid.
    counts = np.diff(firsts, append=len(gaps))
    quartile = firsts + np.minimum(1 + (counts - 2) // 4, counts - 1)
    unit = lengths[np.lexsort((lengths, owner))[quartile]]
    unit[unit == 0] = 1
    if clock.wall is None:
        return np.rint(lengths / unit[owner]), np.zeros(len(firsts), np.int64)
    unit = _seasons.nominal(unit)
    week, weekday = _seasons.weeks_and_weekdays(clock.wall[code])
    business = (unit == _seasons.DAY) & (np.maximum.reduceat(weekday, firsts) < 5)
    business_days = np.diff(5 * week + weekday, prepend=0)
    steps = np.where(business[owner], business_days, np.rint(lengths / unit[owner]))
    return steps, _seasons.period_of(unit, business)


def _variety(series: Ints, step: Ints, count: int) -> Any:
    """Count each series' distinct steps; infinitely many if one is past the limit."""
    owner, step = np.divmod(
        np.unique(series * (MAX_HORIZON + 2) + np.minimum(step, MAX_HORIZON + 1)), MAX_HORIZON + 2
    )
    return np.bincount(owner, np.where(step > MAX_HORIZON, np.inf, 1.0), count)
