"""The one reading of a rhythm: how long a step is, from ``freq=`` or from a series' first times."""

import datetime as dt
import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from aci_forecast._calendar._clock import (
    DAY,
    HALF_MONTH,
    HOUR,
    MONTH,
    WEEK,
    Clock,
    Scale,
    is_weekend,
)
from aci_forecast._types import Floats, Ints

# The rhythm is read from a series' first so many times, if at most so many gaps between them are
# not single steps. Two whole weekends must pass before days can be told from business days.
_OPENINGS = ((11, 0), (16, 2), (40, 40))
# How far, in steps, a time may lie from the grid: a month's last Friday moves by 6 days.
WOBBLE = 0.19
_ROUNDING = 1e-9  # In steps, too.
_MOST = 0.8  # The share of gaps that must fit a step exactly for the others to count as strays.
_SPARSEST = 30  # The usual gap is at most this many steps.

_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}


class Step(NamedTuple):
    """What ``freq=`` says about every series."""

    scale: Scale
    unit: float
    listed: Any = None


@dataclass(frozen=True)
class Rhythm:
    """The steps of some series. The arrays have an entry for each."""

    clock: Clock
    scale: Ints
    unit: Floats  # A step's length, in seconds for dates. Infinite if there is just one time.
    slack: Floats  # How far from the grid, in steps, a time still counts as on it.
    unclear: Any  # Whether another rhythm fits about as well.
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
    elif isinstance(freq, str | dt.timedelta | np.timedelta64 | offsets.BaseOffset):
        # Periods, polars and older pandas have names of their own, such as "M", "1mo" and "H".
        name = freq.replace("mo", "M") if isinstance(freq, str) else freq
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
        in_months = bool(freq.kwds.keys() & {"months", "years"})
        return (
            Step(Scale.MONTHS, round(length / MONTH) * MONTH)
            if in_months
            else Step(Scale.ALL, length)
        )
    for name, months in _MONTHS_IN.items():
        if name in type(freq).__name__ and "Semi" not in type(freq).__name__:
            return Step(Scale.MONTHS, freq.n * months * MONTH)
    first, last = times[[0, -1]].tz_localize(None).normalize()
    listed = Clock.of(pd.date_range(first - freq, last + offsets.Day() + freq, freq=freq)).wall
    return Step(Scale.LISTED, min(np.diff(listed).min(), DAY), listed)


def read(clock: Clock, series: Ints, code: Ints, rank: Ints, step: Step | None = None) -> Rhythm:
    """Read each series' rhythm from its opening alone, so that later times cannot change it.

    Times are sorted by series, numbered from 0, and by code. ``rank`` counts each series' times in
    the order in which they became known.
    """
    rhythm, settled = None, np.zeros(series[-1] + 1, bool)
    for length, allowed in _OPENINGS:
        opening = _Opening(clock, series[rank < length], code[rank < length])
        found = opening.rhythm(step)
        if rhythm is not None:
            fields = ("scale", "unit", "slack", "unclear")
            kept = {f: np.where(settled, getattr(rhythm, f), getattr(found, f)) for f in fields}
            found = replace(found, **kept)
        rhythm = found
        settled |= opening.count(np.rint(opening.steps(rhythm)) != 1) <= allowed
        if settled.all():
            break
    assert rhythm is not None
    return rhythm


def read_one(times: pd.Index, whole: bool = False) -> Rhythm:
    """Read the rhythm of one sorted index without repeats, from its opening or the whole of it."""
    times = times if whole else times[: _OPENINGS[-1][0]]
    code = np.arange(len(times))
    return read(Clock.of(times), 0 * code, code, 0 * code if whole else code)


class _Opening:
    """The first times of some series. Each has the gap since the one before; a first one has 0."""

    def __init__(self, clock: Clock, series: Ints, code: Ints) -> None:
        self.clock, self.series, self.code = clock, series, code
        self.has_gap = np.diff(series, prepend=-1) == 0
        self.firsts = np.flatnonzero(~self.has_gap)
        self.before = np.where(self.has_gap, np.roll(code, 1), code)
        self.gaps = self.count(self.has_gap)

    def count(self, which: Any) -> Ints:
        return np.add.reduceat(which & self.has_gap, self.firsts, dtype=np.int64)

    def steps(self, rhythm: Rhythm) -> Floats:
        return rhythm.steps(self.series, self.before, self.code)

    def _trial(self, scale: Any, unit: Any, listed: Any = None) -> Rhythm:
        none: Any = np.zeros(len(self.firsts), np.int64)
        return Rhythm(self.clock, none + scale, none + unit, none + _ROUNDING, none > 0, listed)

    def _fit(self, scale: Any, unit: Any) -> tuple[Any, Any]:
        """Tell for each series whether most gaps are whole steps, and whether all are nearly."""
        off = off_grid(self.steps(self._trial(scale, unit)))
        exact, near = self.count(off <= _ROUNDING), self.count(off <= WOBBLE)
        return (exact >= _MOST * self.gaps) & (exact > 0), (near == self.gaps) & (near > 0)

    def rhythm(self, step: Step | None) -> Rhythm:
        """Return the given rhythm, or else the one that these times show."""
        rhythm = self._trial(*(step or self._infer()))
        steps = self.steps(rhythm)
        off, singles = off_grid(steps), self.count(np.rint(steps) == 1)
        wobbles = self.count((off > _ROUNDING) & (off <= WOBBLE)) > 0
        # Among a few days with gaps between them, weekends may be absent by chance.
        by_chance = (rhythm.scale == Scale.WEEKDAYS) & (self.gaps + 1 < _OPENINGS[1][0])
        unclear = (singles < self.gaps) & ((singles == 0) | by_chance) & (step is None)
        return replace(rhythm, slack=np.where(wobbles, WOBBLE, _ROUNDING), unclear=unclear)

    def _infer(self) -> tuple[Any, Floats]:
        """Take the usual gap for a step if the others fit it, or else their common divisor."""
        scale, gaps = self._measure()
        monthly = scale == Scale.MONTHS
        length, rate = np.where(monthly, MONTH, 1), np.where(monthly, 1, self.clock.rate)
        # The lower quartile is not misled by pauses, nor by a few stray times.
        quartile = self.firsts + np.minimum(1 + (self.gaps - 1) // 4, self.gaps)
        usual = gaps[np.lexsort((gaps, self.series))[quartile]] / rate * length
        divisor = np.gcd.reduceat(gaps, self.firsts) / rate * length
        usual[usual == 0] = np.inf
        if self.clock.wall is not None:
            # Days that were stamped by the minute, or in UTC across a clock change, are still days.
            in_days = (scale == Scale.ALL) & (usual > (1 - WOBBLE) * DAY) & (divisor <= HOUR)
            usual = np.where(in_days, np.rint(usual / DAY) * DAY, usual)
        most, all_nearly = self._fit(scale, usual)
        unit = np.where(most | all_nearly | (usual > _SPARSEST * divisor), usual, divisor)
        if self.clock.wall is None:
            return scale, unit
        if (halves := ~most & (np.abs(usual / HALF_MONTH - 1) < WOBBLE)).any():
            unit = np.where(halves & self._fit(scale, HALF_MONTH)[1], HALF_MONTH, unit)
        weekends = np.logical_or.reduceat(is_weekend(self.clock.wall[self.code]), self.firsts)
        return np.where((unit == DAY) & ~weekends, Scale.WEEKDAYS, scale), unit

    def _measure(self) -> tuple[Any, Any]:
        """Return each series' scale, and the gaps in whole months or else in ticks."""
        ticks, wall, rate = self.clock.ticks, self.clock.wall, self.clock.rate
        gaps = ticks[self.code] - ticks[self.before]
        if wall is None:
            return Scale.ALL, gaps
        days, rest = np.divmod(wall[self.code] - wall[self.before], DAY)
        in_days = (days > 0) & (rest == 0)
        gaps[in_days] = days[in_days].astype(np.uint64) * np.uint64(DAY * rate)
        if gaps.max() / rate < 3 * WEEK:
            return np.full(len(self.firsts), Scale.ALL), gaps
        most, all_nearly = self._fit(Scale.MONTHS, MONTH)
        evenly_spaced = np.gcd.reduceat(gaps, self.firsts) / rate > 3 * WEEK
        monthly = most | (all_nearly & ~evenly_spaced)
        months = np.rint(self.steps(self._trial(Scale.MONTHS, MONTH))).astype(np.uint64)
        scale = np.where(monthly, Scale.MONTHS, Scale.ALL)
        return scale, np.where(monthly[self.series], months, gaps)
