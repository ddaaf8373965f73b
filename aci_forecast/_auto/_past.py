"""Each series' recent values in a ring, and the running statistics of all of them.

A value's *position* counts the steps since its series' first, from 1. A gap is filled with the
value before it.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._chunk import Chunk
from aci_forecast._auto._running import Sequences, run_starts
from aci_forecast._types import Fields, Ints, Reals

#: A ring's channels: y with its gaps filled, y as it came, and its running sum less the first value
#: each time.
CHANNELS = HELD, SEEN, SUM = range(3)

#: A ring holds the window that is read, the times of one chunk, and one gap. Longer gaps are cut by
#: whole multiples of `_GAP`, which keeps the phase of most usual periods.
_CAPACITY, _WINDOW, _GAP = 4096, 2688, 672
SPAN = _CAPACITY - _WINDOW - _GAP - 2

_KEEP = np.array([[0.98]])

FIELDS: Fields = (
    ("first", "f8"),
    ("latest", "f8", (3,)),  # Its value and time, and the nearest forecast's error.
    ("totals", "f8", (5,)),  # Values, positions, their sum, changes, and times with a score.
    ("extremes", "f8", (2,)),  # Minus the lowest value, and the highest.
    ("shares", "f8", (3,)),  # Recent values, zeros, and values equal to the one before.
)


class Known(NamedTuple):
    """What had been seen of a series at some origins."""

    last: Reals
    last_time: Reals
    last_error: Reals
    seen: Reals
    position: Reals
    changes: Reals
    scored: Reals
    lowest: Reals
    highest: Reals
    zeros: Reals
    repeats: Reals


def window(periods: tuple[int, ...]) -> int:
    """Return how many values are read, which is more for a very long period."""
    return _WINDOW << (3 * max(periods, default=0) // _WINDOW).bit_length()


class Rings(NamedTuple):
    """The rings, as ``(series, channel, position)``, and each series' first value."""

    rings: Reals
    first: Reals

    def read(self, channel: int, series: Ints, position: Ints) -> Reals:
        """Return a channel at some positions."""
        return self.rings.ravel().take(self._index(channel, series, position))

    def write(self, channel: int, series: Ints, position: Ints, values: Any) -> None:
        """Set a channel at some positions."""
        self.rings.ravel()[self._index(channel, series, position)] = values

    def sum(self, series: Ints, end: Ints, length: Ints) -> Reals:
        """Return the sum of some values up to a position, less the first value for each."""
        return self.read(SUM, series, end) - self.read(SUM, series, end - length)

    def mean(self, series: Ints, end: Ints, length: Ints) -> Reals:
        """Return the mean of some values up to a position."""
        return self.sum(series, end, length) / length + self.first[series]

    def _index(self, channel: int, series: Ints, position: Ints) -> Ints:
        size = self.rings.shape[2]  # A power of two.
        return (position & (size - 1)) + (len(CHANNELS) * series + channel) * size


def observe(
    histories: Any, rings: Reals, chunk: Chunk, errors: Reals, origins: Any, longest: int
) -> tuple[Rings, Known]:
    """Take in a chunk's values, and the errors of its outcomes.

    Return the rings, which may have grown, and what was known at the origins of some forecasts.
    """
    row, series = np.nonzero(~np.isnan(chunk.y))
    y, time, forecasts = chunk.y[row, series], row + chunk.start, chunk.forecasts
    sequences = Sequences(series, time, forecasts.series[origins], forecasts.time[origins])
    nearest_error = _nearest_errors(chunk, errors)[row, series]
    is_scored = ~np.isnan(nearest_error)

    is_first = (histories["totals"][series, 0] == 0) & (sequences.rank == 0)
    histories["first"][series[is_first]] = y[is_first]
    histories["extremes"][series[is_first]] = y[is_first, None] * [-1, 1]
    first = histories["first"][series]

    latest = np.array([y, time, np.where(is_scored, nearest_error, 0)])
    latest = sequences.latest(histories["latest"], latest)
    before, time_before = sequences.before_events(latest[:2])
    gap = np.where(is_first, 0, time - time_before - 1).astype(np.int64) % _GAP
    repeats, one = (y == before) & ~is_first, np.ones(len(y))
    added = [one, gap + 1, gap * (before - first) + (y - first), ~repeats & ~is_first, is_scored]
    totals = sequences.accumulated(np.add, histories["totals"], np.array(added))
    extremes = sequences.accumulated(np.maximum, histories["extremes"], np.array([-y, y]))
    shares = sequences.decaying(histories["shares"], np.array([one, y == 0, repeats]), _KEEP)

    position, running_sum = sequences.after_events(totals[1:3])
    position = position.astype(np.int64)
    past = Rings(_with_room(rings, position.max(initial=0), longest), histories["first"].copy())
    for channel, values in zip(CHANNELS, (y, y, running_sum), strict=True):
        past.write(channel, series, position, values)
    if gap.any():
        event = np.repeat(np.arange(len(y)), gap)
        filled = np.arange(len(event)) - (gap.cumsum() - gap)[event] + 1
        sums = sequences.before_events(totals[2])[event] + filled * (before - first)[event]
        for channel, values in zip(CHANNELS, (before[event], np.nan, sums), strict=True):
            past.write(channel, series[event], (position - gap - 1)[event] + filled, values)

    latest, totals, extremes, shares = (
        sequences.at_questions(table) for table in (latest, totals, extremes, shares)
    )
    extremes = extremes * (totals[0] > 0)  # They were given the first value before it came.
    shares = shares[1:] / np.maximum(shares[0], 1)
    return past, Known._make([*latest, *totals[[0, 1, 3, 4]], -extremes[0], extremes[1], *shares])


def _nearest_errors(chunk: Chunk, errors: Reals) -> Reals:
    """Return for each time and series the error of its nearest forecast, or NaN."""
    outcomes, found = chunk.outcomes, np.full(chunk.y.shape, np.nan)
    starts = run_starts(outcomes.time, outcomes.series)
    found[outcomes.time[starts] - chunk.start, outcomes.series[starts]] = errors[starts]
    return found


def _with_room(rings: Reals, position: int, longest: int) -> Reals:
    """Let the rings grow until they are full size. They have not gone round before that."""
    size = min(1 << int(position).bit_length(), _CAPACITY * longest // _WINDOW)
    if size <= rings.shape[2]:
        return rings
    grown = np.zeros((*rings.shape[:2], size))
    grown[..., : rings.shape[2]] = rings
    return grown
