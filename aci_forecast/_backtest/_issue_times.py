"""The times at which the user forecasts, and the origins that they stand for."""

import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._backtest._rules import from_times
from aci_forecast._calendar._regular import Calendar
from aci_forecast._types import Ints

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)")
_SHORTEST_DAY = pd.Timedelta(hours=23)


@dataclass(frozen=True)
class IssueTimes:
    """Some times of day on some weekdays, or else a rule that flags times."""

    rule: Any = None
    weekdays: tuple[int, ...] = ()  # None of them stands for all,
    minutes: tuple[int, ...] = ()  # and for midnight.
    zone: str | None = None

    @classmethod
    def of(cls, given: Any) -> "IssueTimes":
        """Read the user's ``issue_times``."""
        if callable(given) or (isinstance(given, str) and given.startswith("is_")):
            return cls(given)
        weekdays, minutes, others = [], [], []
        for word in given.replace(",", " ").split() if isinstance(given, str) else ():
            if clock := _CLOCK.fullmatch(word):
                minutes.append(60 * int(clock[1]) + int(clock[2]))
            elif days := _weekdays(word):
                weekdays += days
            else:
                others.append(word)
        if not (weekdays or minutes) or len(others) > 1 or not all(map(_is_zone, others)):
            raise ValueError(
                'issue_times must name weekdays or times of day, and perhaps a zone, as "Monday" '
                'and "Mon-Fri 11:00 Europe/Berlin" do, or be a function that flags the times of an '
                f"index; got {given!r}."
            )
        return cls(None, tuple(weekdays), tuple(minutes), *others)

    def among(self, calendar: Calendar, ticks: range) -> Ints:
        """Return the ticks that are origins: those whose period an issue time falls in."""
        if not ticks:
            return np.empty(0, np.int64)
        times = calendar.times(ticks.start, ticks.stop + 1)
        if self.rule is not None:
            flags = from_times("issue_times", self.rule, times[:-1])
            if flags.dtype != bool:
                raise ValueError(f"issue_times must give True or False, got {flags.dtype} values.")
            return ticks.start + np.flatnonzero(flags)
        times = self._local(times)
        wall = times[[0, -1]].tz_localize(None).normalize()
        days = pd.date_range(*wall)
        days = days[days.day_of_week.isin(self.weekdays or range(len(_DAYS)))]
        offsets = np.array(self.minutes or [0], "timedelta64[m]")
        issued = pd.DatetimeIndex((days.to_numpy()[:, None] + offsets).ravel())
        # A time that a clock change repeats is its first, and one that it skips is the next.
        issued = issued.tz_localize(times.tz, np.ones(len(issued), bool), "shift_forward")
        found = np.unique(times.searchsorted(issued.as_unit(times.unit), "right")) - 1
        return ticks.start + found[(found >= 0) & (found < len(ticks))]

    def _local(self, times: pd.Index) -> pd.DatetimeIndex:
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        if not isinstance(times, pd.DatetimeIndex):
            raise ValueError(
                "issue_times can name days and hours only for a series with dates. For positions, "
                "pass a function such as lambda times: times % 24 == 11."
            )
        if self.zone is None or times[1] - times[0] >= _SHORTEST_DAY:  # Dates are local already.
            return times
        return (times if times.tz else times.tz_localize("UTC")).tz_convert(self.zone)


def _weekdays(word: str) -> list[int]:
    """Return the days that a name or a range such as "Mon-Fri" stands for; none if it is other."""
    names = [name.removesuffix("s") for name in word.lower().split("-", 1)]
    ends = [i for name in names for i, day in enumerate(_DAYS) if name in (day, day[:3])]
    if len(ends) < len(names):
        return []
    return [(ends[0] + i) % len(_DAYS) for i in range((ends[-1] - ends[0]) % len(_DAYS) + 1)]


def _is_zone(word: str) -> bool:
    try:
        zoneinfo.ZoneInfo(word)
    except (KeyError, OSError, ValueError):
        return False
    return True
