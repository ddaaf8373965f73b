"""Times as numbers, and the scales on which the distance between two of them is measured."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aci_forecast._types import Floats, Ints

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = DAY * 365.2425 / 12


class Scale(IntEnum):
    """Which times count."""

    ALL = 0
    WEEKDAYS = 1
    MONTHS = 2  # All times, but every month is equally long.
    LISTED = 3  # Those of a list, such as opening hours.


class Clock(NamedTuple):
    """A sorted index of times as numbers. A time's *code* is its position in that index."""

    ticks: Any  # Exact and unsigned, so that a gap of centuries cannot overflow.
    tick: float  # The length of a tick, in seconds if these are dates.
    wall: Any  # Local time in seconds; None unless these are dates.

    @classmethod
    def of(cls, times: pd.Index) -> "Clock":
        """Read an integer index or a DatetimeIndex."""
        if not isinstance(times, pd.DatetimeIndex):
            return cls(times.to_numpy(np.int64).view(np.uint64), 1.0, None)
        tick = np.timedelta64(1, times.unit) / np.timedelta64(1, "s")
        wall = times.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64) / 1e6
        return cls(times.asi8.view(np.uint64), float(tick), wall)

    @property
    def rate(self) -> int:
        """Ticks per second. Dividing by it is exact where multiplying by ``tick`` is not."""
        return round(1 / self.tick)

    def steps(self, start: Ints, end: Ints, scale: Scale, unit: Floats, listed: Any) -> Floats:
        """Measure from some times to later ones, in steps that are ``unit`` long."""
        elapsed = (self.ticks[end] - self.ticks[start]) / self.rate / unit
        if self.wall is None:
            return elapsed
        first, last = self.wall[start], self.wall[end]
        if scale == Scale.MONTHS:
            # A day later, month ends are month starts, which all lie alike in their months.
            shift = DAY * (_is_month_end(first) | _is_month_end(last))
            return (_months(last + shift) - _months(first + shift)) * MONTH / unit
        if scale == Scale.WEEKDAYS:
            return (_weekdays(last) - _weekdays(first)) * DAY / unit
        if scale == Scale.LISTED:
            return _along(listed, last, unit) - _along(listed, first, unit)
        # When clocks change, days keep to the wall clock, hours do not, and 6 hours may do either.
        local = (last - first) / unit
        return np.where((unit >= DAY) | ((local % 1 == 0) & (elapsed % 1 != 0)), local, elapsed)


def is_weekend(wall: Floats) -> Any:
    """Tell Saturdays and Sundays."""
    return (wall // DAY + 3) % 7 >= 5


def _day_of_month(wall: Floats) -> tuple[Ints, Floats]:
    month = np.floor(wall).astype("datetime64[s]").astype("datetime64[M]")
    return month.astype(np.int64), (wall - month.astype("datetime64[s]").astype(np.int64)) / DAY


def _is_month_end(wall: Floats) -> Any:
    return _day_of_month(wall + DAY)[1] < 1


def _months(wall: Floats) -> Floats:
    month, day = _day_of_month(wall)
    return month + day / 32


def _open_slots(slot: Any, share: Floats) -> Floats:
    """Place times that lie a share of a slot's length after the start of an open slot.

    Open times fill the first half of a step. Closed ones lie at three quarters: after the last
    open time, and never a whole number of steps from any.
    """
    return slot + np.where(share < 1, share / 2, 0.75)


def _weekdays(wall: Floats) -> Floats:
    week, day = np.divmod(wall / DAY + 3, 7)
    slot = np.minimum(np.floor(day), 4)
    return _open_slots(5 * week + slot, day - slot)


def _along(listed: Floats, wall: Floats, unit: Floats) -> Floats:
    slot = np.searchsorted(listed, wall, "right") - 1
    return _open_slots(slot, np.where(slot < 0, 1, (wall - listed[slot]) / unit))
