"""A frequency: how long a step is and which times count, and what ``freq=`` says about that."""

import datetime as dt
import re
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from aci_forecast._calendar._clock import DAY, HOUR, MONTH, WEEK, Clock, Scale
from aci_forecast._types import Floats, Ints

# How far, in steps, a time may lie from the grid: a month's last Friday moves by 6 days.
JITTER = 0.19
ROUNDING = 1e-9  # In steps, too.
HALF_MONTH = MONTH / 2

_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
_POLARS = {"m": "min", "d": "D", "w": "W", "mo": "MS", "q": "QS", "y": "YS"}


class Step(NamedTuple):
    """What ``freq=`` says about every series."""

    scale: Scale
    unit: float
    listed: Any = None


@dataclass(frozen=True)
class Frequency:
    """The steps of some series. The arrays have an entry for each."""

    clock: Clock
    scale: Ints
    unit: Floats  # A step's length, in seconds for dates. Infinite if there is just one time.
    slack: Floats  # How far from the grid, in steps, a time still counts as on it.
    unclear: Any  # Whether another frequency fits about as well.
    listed: Any = None

    def steps(self, series: Ints, start: Ints, end: Ints) -> Floats:
        """Measure from some times to later ones, each pair in the steps of its series."""
        steps, scales = np.empty(len(series)), self.scale[series]
        for scale in np.unique(self.scale):
            at = scales == scale
            unit = self.unit[series[at]]
            steps[at] = self.clock.steps(start[at], end[at], scale, unit, self.listed)
        return steps

    def on_grid(self, series: Ints, steps: Floats) -> Any:
        """Tell which distances are whole steps. Days written in UTC move an hour twice a year."""
        unit = self.unit[series]
        clock_change = 0 if self.clock.wall is None else (unit >= DAY) * HOUR / unit
        return off_grid(steps) <= self.slack[series] + clock_change


def off_grid(steps: Floats) -> Floats:
    """Return how far distances lie from a whole number of steps, at least one."""
    return np.abs(steps - np.maximum(np.rint(steps), 1))


def read_freq(freq: Any) -> Any:
    """Check ``freq=``, and return it as a whole number or a pandas offset."""
    step = None
    if isinstance(freq, Integral) and not isinstance(freq, bool):
        step = int(freq)
    elif isinstance(freq, str) and re.fullmatch(r"\d+i", freq):  # polars' steps of an index.
        step = int(freq[:-1])
    elif isinstance(freq, str | dt.timedelta | np.timedelta64 | offsets.BaseOffset):
        name: Any = _in_pandas_words(freq) if isinstance(freq, str) else freq
        with warnings.catch_warnings(action="ignore"):
            for read in (to_offset, lambda name: pd.PeriodDtype(name.upper()).freq):
                try:
                    step = read(pd.Timedelta(name) if isinstance(name, np.timedelta64) else name)
                    break
                except (ValueError, TypeError, AttributeError):
                    continue
    if step is None or getattr(step, "n", step) < 1:
        raise ValueError(
            "freq must be a pandas frequency such as 'D', 'B' or 'MS', or a whole number "
            f"above 0 if the times are numbers; got {freq!r}."
        )
    return step


def _in_pandas_words(freq: str) -> str:
    """Translate the units of polars, such as "15m" and "1mo"."""
    if re.fullmatch(r"(\d+(mo|ms|us|ns|[smhdwqy]))+", freq):
        return re.sub(r"[a-z]+", lambda unit: _POLARS.get(unit[0], unit[0]), freq)
    return freq


def step_of(freq: Any, times: pd.Index) -> Step:
    """Translate a checked ``freq=`` for a sorted index. Each series keeps its own day and hour."""
    if isinstance(freq, int) == isinstance(times, pd.DatetimeIndex):
        wanted = "a frequency such as 'D'" if isinstance(freq, int) else "a whole number"
        shown = getattr(freq, "freqstr", freq)
        raise TypeError(f"freq must be {wanted} for times like {times[0]}, got {shown!r}.")
    if isinstance(freq, int):
        return Step(Scale.ALL, freq)
    if isinstance(freq, offsets.Tick | offsets.Day):
        return Step(Scale.ALL, freq.nanos / 1e9)
    if isinstance(freq, offsets.Week):
        return Step(Scale.ALL, freq.n * WEEK)
    if type(freq) is offsets.BusinessDay:
        return Step(Scale.WEEKDAYS, freq.n * DAY)
    if type(freq) is pd.DateOffset:
        length = (pd.Timestamp(0) + freq * 2 - (pd.Timestamp(0) + freq)).total_seconds()
        if freq.kwds.keys() & {"months", "years"}:
            return Step(Scale.MONTHS, round(length / MONTH) * MONTH)
        return Step(Scale.ALL, length)
    for name, months in _MONTHS_IN.items():
        if name in type(freq).__name__ and "Semi" not in type(freq).__name__:
            return Step(Scale.MONTHS, freq.n * months * MONTH)
    first, last = times[[0, -1]].tz_localize(None).normalize()
    listed = Clock.of(pd.date_range(first - freq, last + offsets.Day() + freq, freq=freq)).wall
    return Step(Scale.LISTED, min(np.diff(listed).min(), DAY), listed)
