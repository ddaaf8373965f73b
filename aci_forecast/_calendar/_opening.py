"""The one reading of a frequency from times, which looks at the first few of each series."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._calendar._clock import DAY, HOUR, MONTH, WEEK, Clock, Scale, is_weekend
from aci_forecast._calendar._frequency import (
    HALF_MONTH,
    JITTER,
    ROUNDING,
    Frequency,
    Step,
    off_grid,
)
from aci_forecast._types import Floats, Ints

# The frequency is read from a series' first so many times, if at most so many gaps between them are
# not single steps. Two whole weekends must pass before days can be told from business days.
_OPENINGS = ((11, 0), (16, 2), (40, 40))
_MOST = 0.8  # The share of gaps that must fit a step exactly for the others to count as strays.
_SPARSEST = 30  # The usual gap is at most this many steps.


def read(clock: Clock, series: Ints, code: Ints, rank: Ints, step: Step | None = None) -> Frequency:
    """Read each series' frequency from its opening alone, so that later times cannot change it.

    Times are sorted by series, numbered from 0, and by code. ``rank`` counts each series' times in
    the order in which they became known.
    """
    readings, settled = [], []
    for length, allowed in _OPENINGS:
        opening = _Opening(clock, series[rank < length], code[rank < length])
        readings.append(opening.frequency(step))
        settled.append(opening.count(np.rint(opening.steps(readings[-1])) != 1) <= allowed)
        if np.any(settled, axis=0).all():
            break
    first_settled = {
        name: np.select(settled, [getattr(r, name) for r in readings], getattr(readings[-1], name))
        for name in ("scale", "unit", "slack", "unclear")
    }
    return replace(readings[-1], **first_settled)


def read_one(times: pd.Index, whole: bool = False) -> Frequency:
    """Read the frequency of a sorted index without repeats, from its opening or all of it."""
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

    def steps(self, frequency: Frequency) -> Floats:
        return frequency.steps(self.series, self.before, self.code)

    def _trial(self, scale: Any, unit: Any, listed: Any = None) -> Frequency:
        scale, unit, slack, unclear = (
            np.full(len(self.firsts), v) for v in (scale, unit, ROUNDING, False)
        )
        return Frequency(self.clock, scale, unit, slack, unclear, listed)

    def _fit(self, scale: Any, unit: Any) -> tuple[Any, Any]:
        """Tell for each series whether most gaps are whole steps, and whether all are nearly."""
        off = off_grid(self.steps(self._trial(scale, unit)))
        exact, near = self.count(off <= ROUNDING), self.count(off <= JITTER)
        return (exact >= _MOST * self.gaps) & (exact > 0), (near == self.gaps) & (near > 0)

    def frequency(self, step: Step | None) -> Frequency:
        """Return the given frequency, or else the one that these times show."""
        frequency = self._trial(*(step or self._infer()))
        steps = self.steps(frequency)
        off, singles = off_grid(steps), self.count(np.rint(steps) == 1)
        jitters = self.count((off > ROUNDING) & (off <= JITTER)) > 0
        # Among a few days with gaps between them, weekends may be absent by chance.
        by_chance = (frequency.scale == Scale.WEEKDAYS) & (self.gaps + 1 < _OPENINGS[1][0])
        unclear = (singles < self.gaps) & ((singles == 0) | by_chance) & (step is None)
        return replace(frequency, slack=np.where(jitters, JITTER, ROUNDING), unclear=unclear)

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
            in_days = (scale == Scale.ALL) & (usual > (1 - JITTER) * DAY) & (divisor <= HOUR)
            usual = np.where(in_days, np.rint(usual / DAY) * DAY, usual)
        most, all_nearly = self._fit(scale, usual)
        unit = np.where(most | all_nearly | (usual > _SPARSEST * divisor), usual, divisor)
        if self.clock.wall is None:
            return scale, unit
        if (halves := ~most & (np.abs(usual / HALF_MONTH - 1) < JITTER)).any():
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
