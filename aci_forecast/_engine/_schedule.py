"""The order in which a driver meets the forecasts and their outcomes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._records import LANE
from aci_forecast._kernels._records import record_type
from aci_forecast._types import Ints

ISSUE, SETTLE = range(2)

_KEPT_ROWS = 100_000  # Dense schedules up to this size are kept, as most blocks are alike.


class Schedule(NamedTuple):
    """Where each of ``n`` rows belongs, and the events that concern them.

    Event ``2 * r + kind`` issues the interval of row ``r``, or settles it. The events of a series
    come in time order, and those of one time and series in order of step. In a schedule *by time*,
    as Auto takes it, all series move on together. Only rows have events, so gaps cost nothing.
    """

    events: Ints
    lane: Ints
    time: Ints  # The first time that the forecaster had not seen.
    turn: Ints  # Counts round the lane's ring, and so picks the row's slot.
    by_lane: Ints  # The events again, lane after lane, unless they are by time.
    runs: Ints  # Where each lane's start among those, and where the last end.

    @classmethod
    def of(cls, events: Ints, lane: Ints, time: Ints, turn: Ints, by_time: bool) -> "Schedule":
        """Complete a schedule."""
        if by_time:
            return cls(events, lane, time, turn, events[:0], events[:0])
        own = lane[events >> 1]
        own = own - own.min() if len(own) else own  # A few late lanes then cost no more than that.
        sizes = np.bincount(own)
        # NumPy sorts 16 bits by radix, which is several times faster.
        order = np.argsort(own.astype(np.uint16) if len(sizes) <= 2**16 else own, kind="stable")
        return cls(
            events, lane, time, turn, events[order], np.append(0, np.cumsum(sizes[sizes > 0]))
        )


def issued_rows(schedule: Schedule) -> Ints:
    """Return the rows that a schedule issues, in its order."""
    return schedule.events[schedule.events & 1 == ISSUE] >> 1


def since(lanes: Any, schedule: Schedule, time: int, by_time: bool) -> Schedule:
    """Return a schedule without the events before a time."""
    row, kind = np.divmod(schedule.events, 2)
    moment = schedule.time[row] + (kind != ISSUE) * (lanes["delay"][schedule.lane[row]] - 1)
    return Schedule.of(schedule.events[moment >= time], *schedule[1:4], by_time)


def positions(firsts: Ints, sizes: Ints) -> Ints:
    """Return the positions in some runs, end to end."""
    return np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)


def lanes_of(series: Ints, delay: Ints, rows: Any, pools: Ints | None = None) -> Any:
    """Return the records of lanes that will hold at most so many rows, given each series' pool."""
    lanes = np.zeros(len(delay), record_type(LANE))
    slots = np.minimum(delay, rows)
    lanes["series"], lanes["delay"], lanes["slots"] = series, delay, slots
    lanes["first_slot"] = np.cumsum(slots) - slots
    lanes["learner"] = np.arange(len(delay))
    if pools is not None:
        lanes["pool"] = pool = np.unique(pools, return_inverse=True)[1][series]
        lanes["learner"] = np.unique(pool * delay.max() + delay, return_inverse=True)[1]
    return lanes


def dense_lanes(series: int, horizon: int, rows: int, pools: Ints | None = None) -> Any:
    """Return a lane for every step of every series."""
    owner, step = np.divmod(np.arange(series * horizon), horizon)
    return lanes_of(owner, step + 1, rows, pools)


def dense(
    series: int, length: int, horizon: int, by_time: bool = False, first: int = 0
) -> Schedule:
    """Return the schedule of a ``(series, time, step)`` array's entries from time ``first`` on."""
    recurs = first in (0, -length) and series * length * horizon <= _KEPT_ROWS
    make = _kept_dense if recurs else _dense
    return make(series, length, horizon, by_time, first)


def _dense(series: int, length: int, horizon: int, by_time: bool, first: int) -> Schedule:
    shape, time, step = (series, length, horizon), np.arange(length)[:, None], np.arange(horizon)
    # At each time its forecasts are issued, and then its observation settles those made for it.
    kind = np.arange(2)[:, None]
    made = time[:, None] - step * (kind != ISSUE)
    events, exist = 2 * (made * horizon + step) + kind, made >= 0
    owner = np.arange(series)[:, None]
    firsts = 2 * owner * length * horizon
    if by_time:
        # Only at the first times does a step have nothing to settle yet.
        early, late = events[:horizon, :, None] + firsts, events[horizon:, :, None]
        early = early[np.broadcast_to(exist[:horizon, :, None], early.shape)]
        events = np.empty(len(early) + late.size * series, np.int64)
        events[: len(early)] = early
        np.add(late, firsts, out=events[len(early) :].reshape(-1, 2, series, horizon))
    else:
        events = (events[exist] + firsts).ravel()
    times = np.broadcast_to(first + time, shape).flatten()
    lane = np.broadcast_to((owner * horizon + step)[:, None], shape).flatten()
    turns = np.broadcast_to((first + time) % (step + 1), shape).flatten()
    return Schedule.of(events, lane, times, turns, by_time)


_kept_dense = lru_cache(maxsize=3)(_dense)


def one_step(lane: Ints, horizon: int, by_time: bool, kind: int) -> Schedule:
    """Return the schedule that issues a forecast in some dense lanes at time 0, or settles one."""
    made = -(lane % horizon) * (kind != ISSUE)
    return Schedule.of(2 * np.arange(len(lane)) + kind, lane, made, made, by_time)


def sparse(lanes: Any, sizes: Ints, time: Ints, by_time: bool) -> Schedule:
    """Return the schedule of rows that lie lane after lane, each lane in time order.

    The series of a pool must count ``time`` alike.
    """
    lane = np.repeat(np.arange(len(lanes)), sizes)
    due = time + lanes["delay"][lane]
    moments = [2 * time + 1, 2 * due]
    owner = [] if by_time else [np.tile(lanes["series"][lane], len(moments))]
    kind, row = np.divmod(np.lexsort((np.concatenate(moments), *owner)), len(time))
    turn = np.arange(len(time)) % lanes["slots"][lane]
    return Schedule.of(2 * row + kind, lane, time, turn, by_time)
