"""Tell closed times, such as holidays and nights, from times whose rows are merely absent.

Closed times are no steps. A *run* is the forecasts of one series from one cutoff.
"""

from typing import Any

import numpy as np

from aci_forecast._calendar._axis import LONGEST_GAP, Axis
from aci_forecast._calendar._clock import DAY, Scale
from aci_forecast._types import Ints

# Whether a series has closed times is read from its first few runs if these leave no doubt, and
# otherwise from more.
_FEW_RUNS, _MORE_RUNS = 8, 20
_FULL_RUNS = 0.5  # With closed times, at least this share of runs must lack no row,
_CHAINED_RUNS = 0.75  # and this share of cutoffs be times that were forecast, unless none is.
_SEASONS = 6  # An hour or a weekday that has no row in so many seasons looks closed.


class Runs:
    """The runs that name a leading time. Each decides what the gaps before those times are.

    Where rows are absent, runs reach equally far but differ in how many times they span. Where
    times are closed, it is the other way round.
    """

    def __init__(self, axis: Axis, cutoff_keys: Ints, following: Ints, lead: Ints) -> None:
        self._axis, self._position = axis, axis.numbered()
        self._by_run = axis.named % 2 == 1
        is_last = self._by_run & (np.diff(axis.named, append=-1) != 0)
        self._run = (np.cumsum(is_last) - is_last)[self._by_run]
        self._last = last = np.flatnonzero(is_last)
        self.index = np.searchsorted(cutoff_keys, axis.named[last] // 2)
        self.series = axis.series[last]
        is_first = np.diff(self.series, prepend=-1) > 0
        self._firsts, self._owner = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self._first, self._lead = following[self.index], lead[self.index]
        self._origin = self._position[self._first] - self._lead
        self.reach = self._position[last] - self._origin

        total = np.cumsum(self._position)  # A run's pattern is the sum of its steps.
        self._pattern = total[last] - total[self._first] - (last - self._first) * self._origin
        self._pattern += self._lead

        past = np.searchsorted(axis.all_keys, cutoff_keys, "right")
        self._past = past[self.index]
        self._times = (
            np.searchsorted(np.sort(axis.all_named), axis.named[last], "right") - self._past
        )
        at_time = (axis.all_keys[past - 1] == cutoff_keys) | (lead == axis.gap[following])
        self._is_chained = at_time[self.index]
        # Whether, since the run before, an extra one started at a step that no row is for.
        extra = (np.diff(following, prepend=-1) == 0) & (np.diff(lead, prepend=0) != 0)
        so_far = np.cumsum(extra & ~at_time & ~axis.is_first[following])[self.index]
        self._follows_extra = (np.diff(so_far, prepend=0) > 0) & ~is_first

    def _count(self, which: Any) -> Ints:
        return np.add.reduceat(which, self._firsts, dtype=np.int64)[self._owner]

    def _largest(self, values: Ints, among: Any = True) -> Ints:
        return np.maximum.reduceat(values * among, self._firsts)[self._owner]

    def _alike(self, values: Ints, among: Any = True) -> Ints:
        """Count the runs that share their series' largest value."""
        return self._count(among & (values == self._largest(values, among)))

    def _differ(self, values: Ints, among: Any = True) -> Any:
        return self._count(among & (values != self._largest(values, among))) > 0

    def closed(self, period: Ints) -> tuple[Ints, Ints]:
        """Return how many closed times lie before each leading time, and the series in doubt."""
        times, reach = self._times, self.reach
        rank = np.arange(len(times)) - self._firsts[self._owner]
        opening = rank < _FEW_RUNS
        same_gaps = (self._count(opening & (reach > times)) > 0) & ~self._differ(reach, opening)
        opening |= (rank < _MORE_RUNS) & (self._differ(times, opening) | same_gaps)
        runs, usual = self._count(opening), self._largest(times, opening)
        seen = self._count(opening & (times == usual) & (reach > times)) > 0
        closes = (self._alike(times, opening) >= _FULL_RUNS * runs) & (
            ~seen | self._closes(opening)
        )

        apart = self._owner * (times.max() + 1)
        horizon = np.maximum(usual, np.maximum.accumulate(times + apart) - apart)
        skips = closes & (reach > horizon) & (seen | (times == horizon))
        # Where nothing closes by habit, a whole run that starts late has an old cutoff.
        by_habit = _may_close(self._axis)[self.series] | (self._count(opening & skips) > 1)
        skips &= by_habit | (times == 1) | (reach - self._lead >= times)
        # A gap is closed only if it is longer than the rows that the run lacks could fill.
        closed = self.closed_before(skips, spare=horizon - times)
        too_few = (skips & (runs < _FEW_RUNS)) | ((reach > times) & (runs == 1))
        return closed, self.series[too_few | self._fits_badly(closed, period)]

    def _closes(self, opening: Any) -> Any:
        """Tell whether the gaps in a series' first runs are better explained by closed times."""
        # Runs over whole days of opening hours are alike in both ways, but not in their pattern.
        has_moved = self._largest(self._origin, opening) > self._largest(self.reach, opening)
        shifts = self._differ(self._lead, opening) | (
            self._differ(self._pattern, opening) & has_moved
        )
        chained = self._count(opening & self._is_chained)
        return (
            (self._alike(self._times, opening) + shifts > self._alike(self.reach, opening))
            & (self._count(opening & self._follows_extra) == 0)
            & ((chained == 0) | (chained >= _CHAINED_RUNS * (self._count(opening) - 1)))
        )

    def _fits_badly(self, closed: Ints, period: Ints) -> Any:
        """Tell, with hindsight, in which series some gaps that count as steps look closed."""
        axis = self._axis
        position = axis.numbered(closed)
        reach = position[self._last] - position[self._first]
        reach += np.maximum(self._lead - closed[self._first], 1)
        times = np.flatnonzero(axis.leading)[self._last] + 1 - self._past
        if not (has_gaps := self._count(reach > times) > 0).any():
            return has_gaps
        half = _FULL_RUNS * self._count(times > 0)
        more_alike = self._alike(times) > np.maximum(self._alike(reach), half)
        season = np.maximum(period, 1)
        phases = axis.positions(0 * closed)[0] % season[axis.all_series]
        phases = np.unique(axis.all_series * season.max() + phases)
        never_open = (np.bincount(phases // season.max()) < season)[self.series]
        never_open &= self._largest(self._origin) >= _SEASONS * season[self.series]
        return has_gaps & (more_alike | (never_open & self._differ(self._pattern)))

    def closed_before(self, skips: Any, spare: Any = 0) -> Ints:
        """Close the gaps of more than ``spare`` steps that some runs are the first to jump."""
        closed, run = np.zeros(len(self._position), np.int64), self._run
        ahead = self._position[self._by_run] - self._origin[run]
        empty = np.minimum(self._axis.gap[self._by_run], ahead) - 1
        closed[self._by_run] = empty * (
            skips[run] & (empty > np.broadcast_to(spare, len(skips))[run])
        )
        return closed


def closed_by_steps(axis: Axis, time: Ints, stated: Ints) -> tuple[Ints, Any]:
    """Without cutoffs, find the gaps across which steps count on, and those among them in doubt.

    For business days and hours these are holidays and nights. Otherwise rows may just be absent.
    """
    lowest, highest = np.full(len(axis.keys), LONGEST_GAP), np.zeros(len(axis.keys), np.int64)
    np.minimum.at(lowest, time, stated)
    np.maximum.at(highest, time, stated)
    counts_on = (np.roll(lowest, 1) < highest) & (lowest <= np.roll(highest, 1) + 1)
    crossed = counts_on & (axis.gap > 1) & ~axis.is_first
    may_close = _may_close(axis)[axis.series]
    return (crossed & may_close) * (axis.gap - 1), crossed & ~may_close


def _may_close(axis: Axis) -> Any:
    """Tell which series count business days or parts of a day, as shops and markets do."""
    frequency = axis.frequency
    return (frequency.scale == Scale.WEEKDAYS) | (
        (frequency.unit < DAY) & (frequency.clock.wall is not None)
    )
