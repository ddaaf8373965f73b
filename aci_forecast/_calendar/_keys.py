"""Whole numbers that stand for periods: 20240301, 202403, 202409 among weeks, and 20241."""

from typing import Any

import numpy as np
import pandas as pd

_YEARS = 1800, 2200
_DAY = np.timedelta64(1, "D")


def as_periods(times: Any) -> Any:
    """Return a sorted index of such numbers as the periods' first days, and any other as it is."""
    if times.dtype.kind != "i" or not len(times):
        return times
    for size, read in ((10_000, _days), (100, _months), (100, _weeks), (10, _quarters)):
        year, part = np.divmod(times.to_numpy(np.int64), size)
        is_key = _YEARS[0] <= year[0] and year[-1] < _YEARS[1] and part.min() > 0
        if is_key and (days := read(year, part)) is not None:
            return pd.DatetimeIndex(days.astype("datetime64[s]"))
    return times


def _first_days(year: Any, month: Any = 1) -> Any:
    return (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]")


def _days(year: Any, part: Any) -> Any:
    days = pd.to_datetime((10_000 * year + part).astype(str), format="%Y%m%d", errors="coerce")
    return None if days.hasnans else days.to_numpy()


def _months(year: Any, month: Any) -> Any:
    return _first_days(year, month) if month.max() <= 12 else None


def _quarters(year: Any, quarter: Any) -> Any:
    is_key = quarter.max() <= 4 and year[0] < year[-1] and len(set(quarter)) > 1
    return _first_days(year, 3 * quarter - 2) if is_key else None


def _weeks(year: Any, week: Any) -> Any:
    """Read ISO's weeks, or if it has no such 53rd, those of epidemiology, which start on Sunday."""
    for first_day in ("Mon", "Sun"):
        start, end = (
            np.busday_offset(_first_days(own) + 3 * _DAY, 0, "backward", first_day)
            for own in (year, year + 1)
        )
        if ((days := start + 7 * (week - 1) * _DAY) < end).all():
            return days
    return None
