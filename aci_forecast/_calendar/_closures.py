"""Tell closed times, such as holidays and nights, from times whose rows are merely absent.

Closed times are no steps. A *run* is the forecasts of one series from one cutoff.
"""

from typing import Any

import numpy as np

from aci_forecast._calendar._axis import LONGEST_GAP, Axis
from aci_forecast._calendar._clock import DAY, Scale
from aci_forecast._types import Ints

# Whether a series' gaps are closed times is read from its first few runs if these leave no doubt,
# and otherwise from more, of which most must agree.
_FEW_RUNS, _MORE_RUNS, _MOST_RUNS = 8, 20, 0.75


class Runs:
    """The runs that name a leading time. Each decides what the gaps before those times are."""

    def __init__(self, axis: Axis, cutoff_keys: Ints, following: Ints, lead: Ints) -> None:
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


def closed_by_steps(axis: Axis, time: Ints, stated: Ints) -> tuple[Ints, Any]:
    """Without cutoffs, find the gaps across which steps count on, and those among them in doubt.

    For business days and hours these are holidays and nights. Otherwise rows may just be absent.
    """
    lowest, highest = np.full(len(axis.keys), LONGEST_GAP), np.zeros(len(axis.keys), np.int64)
    np.minimum.at(lowest, time, stated)
    np.maximum.at(highest, time, stated)
    counts_on = (np.roll(lowest, 1) < highest) & (lowest <= np.roll(highest, 1) + 1)
    crossed = counts_on & (axis.gap > 1) & ~axis.is_first
    rhythm = axis.rhythm
    dated = rhythm.clock.wall is not None
    may_close = ((rhythm.scale == Scale.WEEKDAYS) | (dated & (rhythm.unit < DAY)))[axis.series]
    return (crossed & may_close) * (axis.gap - 1), crossed & ~may_close
