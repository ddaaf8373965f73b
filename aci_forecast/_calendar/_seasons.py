"""The seasonal period that goes with a frequency."""

from typing import TYPE_CHECKING, Any

import numpy as np

from aci_forecast._calendar._times import as_dates
from aci_forecast._checks import MAX_PERIOD
from aci_forecast._types import Ints

if TYPE_CHECKING:
    from aci_forecast._calendar._frequency import Frequency


def period_of(frequency: "Frequency") -> Ints:
    """Return how many steps make each series' usual season, or 0 if there is none."""
    from aci_forecast._calendar._clock import DAY, MONTH, WEEK, Scale, is_weekend
    from aci_forecast._calendar._frequency import HALF_MONTH

    unit, weekdays = frequency.unit, frequency.scale == Scale.WEEKDAYS
    if frequency.clock.wall is None:
        return np.zeros(len(unit), np.int64)
    if frequency.listed is not None:
        weekdays = ~is_weekend(frequency.listed).any()
        gap = np.diff(frequency.listed).min()
        unit = np.full(len(unit), HALF_MONTH if WEEK < gap < HALF_MONTH else gap)
    # Four weeks and 30 days stand in for months.
    unit = np.where(np.abs(unit - MONTH) < 2.5 * DAY, MONTH, unit)
    season = np.select(
        [unit < DAY, unit == DAY, unit <= 2 * WEEK],
        [DAY, np.where(weekdays, 5, 7) * DAY, 52 * WEEK],
        12 * MONTH,
    )
    steps = season / unit
    whole = np.rint(steps)
    usable = (np.abs(steps - whole) < 1e-6) & (whole > 1) & (whole <= MAX_PERIOD)
    return np.where(usable, whole, 0).astype(np.int64)


def period_of_times(times: Any) -> int:
    """Return the period of a pandas index of dates; 0 if it has none, or for anything else."""
    import pandas as pd

    from aci_forecast._calendar._opening import read_one

    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return 0
    dates = as_dates(times).dropna().unique().sort_values()
    return int(period_of(read_one(dates))[0]) if len(dates) else 0
