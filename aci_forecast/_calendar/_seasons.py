"""Read a seasonal period off the spacing of times, and hand it to a method that wants one."""

from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._calendar._times import as_dates
from aci_forecast._types import Floats, Ints
from aci_forecast.methods import Auto, Method
from aci_forecast.methods._auto import MAX_PERIOD

DAY = 86_400.0
MONTH = DAY * 365.2425 / 12


def wall_seconds(times: Any) -> Floats:
    """Return a DatetimeIndex as seconds on the local clock."""
    return times.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64) / 1e6


def weeks_and_weekdays(seconds: Floats) -> tuple[Ints, Ints]:
    """Return each time's week number and its day of the week, Monday being 0."""
    return np.divmod((seconds // DAY).astype(np.int64) + 3, 7)


def nominal(gap: Floats) -> Floats:
    """Round gaps in seconds to the days or months they stand for, which vary in length."""
    months = np.rint(gap / MONTH) * MONTH
    days = np.where(gap > 0.95 * DAY, np.rint(gap / DAY) * DAY, gap)
    return np.where((months > 0) & (np.abs(gap - months) <= 2.5 * DAY), months, days)


def period_of(unit: Floats, weekdays_only: Any) -> Ints:
    """Return how many steps of a nominal length make the usual season, or 0 if there is none."""
    season = np.select(
        [unit < DAY, unit == DAY, unit <= 14 * DAY],
        [DAY, np.where(weekdays_only, 5, 7) * DAY, 364 * DAY],
        12 * MONTH,
    )
    steps = season / unit
    whole = np.rint(steps)
    usable = (np.abs(steps - whole) < 1e-6) & (whole > 1) & (whole <= MAX_PERIOD)
    return np.where(usable, whole, 0).astype(np.int64)


def period_of_times(times: Any) -> int:
    """Return the period of a pandas index of dates; 0 if it has none, or for anything else."""
    import pandas as pd

    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or len(times) < 2:
        return 0
    wall = wall_seconds(as_dates(times[:15]))
    unit = nominal(np.sort(np.diff(wall))[[(len(wall) - 1) // 2]])
    return int(period_of(unit, weeks_and_weekdays(wall)[1].max() < 5)[0])


def with_period(method: Method, period: int) -> Method:
    """Fill in a period that the user left open."""
    if period and isinstance(method, Auto) and method.period is None:
        return replace(method, period=int(period))
    return method
