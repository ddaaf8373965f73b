"""The times that some series name, numbered so that later forecasts cannot move earlier ones.

A time is *leading* if it lay past all others of its series when it was first named, by a forecast
or an observation. Those are numbered first. The rest must fit into the gaps between them.

Only the times that occur are numbered, so memory follows the rows. A series and a time's code make
one sortable *key*.
"""

from typing import Any

import numpy as np

from aci_forecast._calendar import _frequency, _opening
from aci_forecast._calendar._clock import Clock
from aci_forecast._types import Ints

LONGEST_GAP = 2**36  # In steps. Longer ones are cut, so that positions cannot overflow.


class Axis:
    """The leading times of some series, and how many steps lie before each.

    ``named`` says when each of the sorted ``keys`` was first named: by a forecast at one more than
    twice its cutoff's key, or else at twice its own.
    """

    def __init__(self, clock: Clock, keys: Ints, named: Ints, freq: _frequency.Step | None) -> None:
        self.all_keys, self.all_named = keys, named
        self._size = len(clock.ticks)
        self.all_series, self._all_codes = series, code = np.divmod(keys, self._size)
        self.leading = named == np.minimum.accumulate(named[::-1])[::-1]
        self.keys, self.named = keys[self.leading], named[self.leading]
        self.series, self._code = series[self.leading], code[self.leading]
        self.is_first = np.diff(self.series, prepend=-1) > 0
        self._firsts = np.flatnonzero(self.is_first)
        self._next = np.cumsum(self.leading) - self.leading  # The leading time at or after each.
        rank = np.maximum(self._next, np.searchsorted(self.named, named)) - self._firsts[series]
        self.frequency = _opening.read(clock, series, code, rank, freq)
        before = np.where(self.is_first, self._code, np.roll(self._code, 1))
        steps = self.frequency.steps(self.series, before, self._code)
        self._astray = (_frequency.off_grid(steps) > _frequency.JITTER) & ~self.is_first
        self.gap = np.clip(np.rint(steps), 1, LONGEST_GAP).astype(np.int64)
        self.gap[self.is_first] = LONGEST_GAP
        self._back = self._steps_to_next()

    def numbered(self, closed: Any = 0) -> Ints:
        """Return each leading time's position, from 0 in each series."""
        total = np.cumsum(np.where(self.is_first, 0, self.gap - closed))
        return total - total[self._firsts][self.series]

    def lead(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return the first leading time after each cutoff, and how many steps ahead it is."""
        series, code = np.divmod(keys, self._size)
        following = np.searchsorted(self.keys, keys, "right")
        slack, first, gap = (
            self.frequency.slack[series],
            self.is_first[following],
            self.gap[following],
        )
        ahead = np.ceil(self.frequency.steps(series, code, self._code[following]) - slack)
        # The grid may shift within a gap, as at a clock change. The cutoff is on one side of that.
        before = np.where(first, code, self._code[following - 1])
        behind = np.floor(self.frequency.steps(series, before, code) + slack)
        return following, np.clip(np.minimum(ahead, gap - behind), 1, gap).astype(np.int64)

    def gaps_holding(self, times: Ints) -> Ints:
        """Return the leading times after those of these times that lie on the grid in a gap."""
        return self._next[times[self._back[times] > 0]]

    def _steps_to_next(self) -> Ints:
        """Return the steps from each time to the leading one at or after it; -1 if not whole."""
        found, inner = np.zeros(len(self._next), np.int64), np.flatnonzero(~self.leading)
        series, following = self.all_series[inner], self._next[inner]
        steps = self.frequency.steps(series, self._all_codes[inner], self._code[following])
        fits = self.frequency.on_grid(series, steps) & (np.rint(steps) < self.gap[following])
        found[inner] = np.where(fits, np.rint(steps), -1)
        return found

    def positions(self, closed: Ints) -> tuple[Ints, Any, Any]:
        """Return each time's position, whether it has one, and whether it is off the frequency."""
        back = self._back
        position = self.numbered(closed)[self._next] - back
        placed = self.leading | ((back > 0) & (closed[self._next] == 0))
        # Of two times that come to the same position, the earlier keeps it.
        placed[1:] &= self.leading[1:] | (back[1:] != back[:-1])
        return position, placed, ~placed | (self.leading & self._astray[self._next])
