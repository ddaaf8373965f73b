"""Number the times of a table's series, so that every forecast gets an origin and a step.

A *run* is the forecasts of one series from one cutoff. Runs are read in order, and none can move
the times that came before it. A time is *leading* if it lay past all others when it was first
named; those are numbered first. The rest must fit into the gaps between them.

Only the times that occur are numbered, so memory follows the rows. A series and a time's code
make one sortable *key*.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._calendar import _rhythm, _seasons
from aci_forecast._calendar._clock import DAY, Clock, Scale
from aci_forecast._types import Ints

_LONGEST_GAP = 2**36  # In steps. Longer ones are cut, so that positions cannot overflow.
# Whether a series' gaps are closed times is read from its first few runs if these leave no doubt,
# and otherwise from more, of which most must agree.
_FEW_RUNS, _MORE_RUNS, _MOST_RUNS = 8, 20, 0.75


class Grid(NamedTuple):
    """Where some rows lie in time: row ``i`` is for the time ``origin[i] + step[i]``."""

    origin: Ints
    step: Ints  # Below 1 if the row's time has no place on the grid.
    astray: Any  # Whether the row's time is off the rhythm, placed or not.
    period: Ints  # Per series; 0 if unknown.
    unclear: Any  # Per series: whether its times could be read in another way.


def locate(
    series: Ints,
    cutoff: Ints,
    target: Ints,
    clock: Clock,
    freq: _rhythm.Step | None = None,
    stated: Ints | None = None,
) -> Grid:
    """Place rows whose ``series`` are numbered from 0 and whose times are codes into the clock.

    A cutoff of -1 is none: such a row is one step ahead, or as many as are ``stated`` for it.
    A stated step of 0 is none, too.
    """
    size, issued = len(clock.ticks), cutoff >= 0
    keys, time = np.unique(series * size + target, return_inverse=True)
    cutoff_keys, run = np.unique((series * size + cutoff)[issued], return_inverse=True)
    # When each time was first named: at twice its own key, or just after twice a cutoff's.
    named = 2 * keys
    np.minimum.at(named, time[issued], 2 * cutoff_keys[run] + 1)
    axis = _Axis(clock, keys, named, freq)
    following, lead = axis.lead(cutoff_keys)

    closed, unclear = np.zeros(len(axis.keys), np.int64), axis.rhythm.unclear.copy()
    if issued.any() and (freq is None or stated is not None):
        runs = _Runs(axis, cutoff_keys, following, lead)
        if stated is None:
            skips, doubt = runs.skip_closed_times()
            unclear[runs.series[doubt]] = True
        else:
            furthest = np.zeros(len(cutoff_keys), np.int64)
            np.maximum.at(furthest, run, stated[issued])
            skips = (runs.reach > furthest[runs.index]) & (furthest[runs.index] > 0)
            unclear[:] = False
        closed = runs.closed_before(skips)
        closed[axis.gaps_holding(time[~issued])] = 0
    elif stated is not None and freq is None:
        closed, doubt = _closed_by_steps(axis, time, stated)
        unclear[axis.series[doubt]] = True

    position, placed, astray = axis.positions(closed)
    step = np.ones(len(series), np.int64)
    origins = position[axis.leading][following] - np.maximum(lead - closed[following], 1)
    step[issued] = position[time[issued]] - origins[run]
    if stated is not None:
        # A step shorter than the distance from the cutoff would let a forecast see past it.
        step = np.where(stated == 0, step, np.where(stated < step, 0, stated))
    step[~placed[time]] = 0
    period = _seasons.period_of(axis.rhythm)
    return Grid(position[time] - step, step, astray[time], period, unclear)


class _Axis:
    """The leading times of some series, and how many steps lie before each."""

    def __init__(self, clock: Clock, keys: Ints, named: Ints, freq: _rhythm.Step | None) -> None:
        self._size = len(clock.ticks)
        self._all_series, self._all_codes = series, code = np.divmod(keys, self._size)
        self.leading = named == np.minimum.accumulate(named[::-1])[::-1]
        self.keys, self.named = keys[self.leading], named[self.leading]
        self.series, self._code = series[self.leading], code[self.leading]
        self.is_first = np.diff(self.series, prepend=-1) > 0
        self._firsts = np.flatnonzero(self.is_first)
        self._next = np.cumsum(self.leading) - self.leading  # The leading time at or after each.
        rank = np.maximum(self._next, np.searchsorted(self.named, named)) - self._firsts[series]
        self.rhythm = _rhythm.read(clock, series, code, rank, freq)
        before = np.where(self.is_first, self._code, np.roll(self._code, 1))
        steps = self.rhythm.steps(self.series, before, self._code)
        self._astray = (_rhythm.off_grid(steps) > _rhythm.WOBBLE) & ~self.is_first
        self.gap = np.clip(np.rint(steps), 1, _LONGEST_GAP).astype(np.int64)
        self.gap[self.is_first] = _LONGEST_GAP

    def numbered(self, closed: Any = 0) -> Ints:
        """Return each leading time's position, from 0 in each series."""
        total = np.cumsum(np.where(self.is_first, 0, self.gap - closed))
        return total - total[self._firsts][self.series]

    def lead(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return the first leading time after each cutoff, and how many steps ahead it is."""
        series, code = np.divmod(keys, self._size)
        following = np.searchsorted(self.keys, keys, "right")
        slack, first, gap = self.rhythm.slack[series], self.is_first[following], self.gap[following]
        ahead = np.ceil(self.rhythm.steps(series, code, self._code[following]) - slack)
        # The grid may shift within a gap, as at a clock change. The cutoff is on one side of that.
        before = np.where(first, code, self._code[following - 1])
        behind = np.floor(self.rhythm.steps(series, before, code) + slack)
        return following, np.clip(np.minimum(ahead, gap - behind), 1, gap).astype(np.int64)

    def gaps_holding(self, times: Ints) -> Ints:
        """Return the leading times after those of these times that lie on the grid in a gap."""
        return self._next[times[(self._steps_to_next() > 0)[times]]]

    def _steps_to_next(self) -> Ints:
        """Return the steps from each time to the leading one at or after it; -1 if not whole."""
        found, inner = np.zeros(len(self._next), np.int64), np.flatnonzero(~self.leading)
        series, following = self._all_series[inner], self._next[inner]
        steps = self.rhythm.steps(series, self._all_codes[inner], self._code[following])
        fits = self.rhythm.on_grid(series, steps) & (np.rint(steps) < self.gap[following])
        found[inner] = np.where(fits, np.rint(steps), -1)
        return found

    def positions(self, closed: Ints) -> tuple[Ints, Any, Any]:
        """Return each time's position, whether it has one, and whether it is off the rhythm."""
        back = self._steps_to_next()
        position = self.numbered(closed)[self._next] - back
        placed = self.leading | ((back > 0) & (closed[self._next] == 0))
        placed[1:] &= self.leading[1:] | (back[1:] != back[:-1])
        return position, placed, ~placed | (self.leading & self._astray[self._next])


class _Runs:
    """The runs that name a leading time. Each decides what the gaps before those times are."""

    def __init__(self, axis: _Axis, cutoff_keys: Ints, following: Ints, lead: Ints) -> None:
        self._axis, self._position = axis, axis.numbered()
        self._by_run = axis.named % 2 == 1
        is_last = self._by_run & (np.diff(axis.named, append=-1) != 0)
        self._run = (np.cumsum(is_last) - is_last)[self._by_run]
        last = np.flatnonzero(is_last)
        self.index = np.searchsorted(cutoff_keys, axis.named[last] // 2)
        self.series, self._lead = axis.series[last], lead[self.index]
        self._origin = self._position[following[self.index]] - self._lead
        self._times = last - following[self.index] + 1  # How far it goes, counting named times,
        self.reach = self._position[last] - self._origin  # and counting steps of the rhythm.
        self._starts_at_time = self._lead == axis.gap[following[self.index]]
        # Whether, since the run before, two cutoffs fell on different steps of the same gap.
        crowded = (np.diff(following, prepend=-1) == 0) & (np.diff(lead, prepend=0) != 0)
        so_far = np.cumsum(crowded & ~axis.is_first[following])[self.index]
        self._starts_in_gap = np.diff(so_far, prepend=0) > 0

    def skip_closed_times(self) -> tuple[Any, Any]:
        """Tell which runs jump over closed times, such as holidays and nights, and which might."""
        is_first = np.diff(self.series, prepend=-1) > 0
        firsts, owner = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        rank = np.arange(len(owner)) - firsts[owner]
        opening = rank < _FEW_RUNS

        def count(which: Any) -> Ints:
            return np.add.reduceat(which & opening, firsts, dtype=np.int64)[owner]

        def largest(values: Ints) -> Ints:
            return np.maximum.reduceat(values * opening, firsts)[owner]

        def differ(values: Ints) -> Any:
            return count(values != largest(values)) > 0

        has_gaps = count(self.reach > self._times) > 0
        opening |= (rank < _MORE_RUNS) & (differ(self._times) | (has_gaps & ~differ(self.reach)))
        apart = owner * (self._times.max() + 1)
        most_so_far = np.maximum.accumulate(self._times + apart) - apart
        horizon = np.maximum(most_so_far, largest(self._times))
        full, further = self._times == horizon, self.reach > horizon
        runs, seen = count(opening), count(full & further) > 0

        # Where rows are absent, runs reach equally far but differ in how many times they hold.
        # Where times are closed, it is the other way round,
        closes = count(full) + differ(self._lead) > count(self.reach == largest(self.reach))
        # no extra run starts at such a time,
        closes &= count(self._starts_in_gap & ~is_first) == 0
        # and either most cutoffs are times that were forecast, or none.
        chained = count(self._starts_at_time)
        closes &= (chained == 0) | (chained >= _MOST_RUNS * (runs - 1))
        skips = further & (count(full) >= _MOST_RUNS * runs) & np.where(seen, closes, full)
        return skips, (skips & (runs < _FEW_RUNS)) | (further & (runs == 1))

    def closed_before(self, skips: Any) -> Ints:
        """Return how many closed times lie just before each leading time."""
        closed, run = np.zeros(len(self._position), np.int64), self._run
        ahead = self._position[self._by_run] - self._origin[run]
        closed[self._by_run] = skips[run] * (np.minimum(self._axis.gap[self._by_run], ahead) - 1)
        return closed


def _closed_by_steps(axis: _Axis, time: Ints, stated: Ints) -> tuple[Ints, Any]:
    """Without cutoffs, find the gaps across which steps count on, and those among them in doubt.

    For business days and hours these are holidays and nights. Otherwise rows may just be absent.
    """
    lowest, highest = np.full(len(axis.keys), _LONGEST_GAP), np.zeros(len(axis.keys), np.int64)
    np.minimum.at(lowest, time, stated)
    np.maximum.at(highest, time, stated)
    counts_on = (np.roll(lowest, 1) < highest) & (lowest <= np.roll(highest, 1) + 1)
    crossed = counts_on & (axis.gap > 1) & ~axis.is_first
    rhythm = axis.rhythm
    dated = rhythm.clock.wall is not None
    may_close = ((rhythm.scale == Scale.WEEKDAYS) | (dated & (rhythm.unit < DAY)))[axis.series]
    return (crossed & may_close) * (axis.gap - 1), crossed & ~may_close
