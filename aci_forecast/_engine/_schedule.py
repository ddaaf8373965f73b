"""The order in which the walk meets the forecasts and their outcomes."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import LANE, record_type
from aci_forecast._types import Ints, Record

ISSUE, SETTLE, CONCLUDE = range(3)


class Schedule(NamedTuple):
    """Where each of ``n`` rows belongs, and the events that concern them.

    Event ``kind * n + r`` issues the interval of row ``r``, settles it, or in a pool concludes the
    time at which it was settled. The events of a series or pool come in time order, and those of
    one time and series in order of step. Only rows have events, so gaps cost nothing.
    """

    events: Ints
    lane: Ints
    time: Ints  # The first time that the forecaster had not seen.
    turn: Ints  # Counts up along the lane, and so picks the row's slot in the ring.


@kernel
def decode(schedule: Schedule, event: int) -> tuple[int, int]:
    """Return an event's kind and row."""
    count = len(schedule.lane)
    kind = int(event >= count) + int(event >= 2 * count)
    return kind, event - kind * count


@kernel
def slot_of(lane: Record, schedule: Schedule, row: int, now: int) -> int:
    """Return where a row of this lane is pending."""
    return lane.first_slot + (now + schedule.turn[row]) % lane.slots


def since(lanes: Any, schedule: Schedule, time: int) -> Schedule:
    """Return a schedule without the events before a time."""
    kind, row = np.divmod(schedule.events, len(schedule.lane))
    moment = schedule.time[row] + (kind != ISSUE) * (lanes["delay"][schedule.lane[row]] - 1)
    return schedule._replace(events=schedule.events[moment >= time])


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


def dense(series: int, length: int, horizon: int, pooled: bool = False, first: int = 0) -> Schedule:
    """Return the schedule of a ``(series, time, step)`` array's entries from time ``first`` on."""
    shape, count = (series, length, horizon), series * length * horizon
    time, step = np.arange(length)[:, None], np.arange(horizon)
    # At each time its forecasts are issued, and then its observation settles those made for it.
    kind = np.arange(3 if pooled else 2)[:, None]
    made = time[:, None] - step * (kind != ISSUE)
    events, exist = kind * count + made * horizon + step, made >= 0
    owner = np.arange(series)[:, None]
    if pooled:
        events = events[:, :, None] + owner * length * horizon
        events = events[np.broadcast_to(exist[:, :, None], events.shape)]
    else:
        events = (events[exist] + owner * length * horizon).ravel()
    times = np.broadcast_to(first + time, shape).flatten()
    lane = np.broadcast_to((owner * horizon + step)[:, None], shape).flatten()
    return Schedule(events, lane, times, times)


def one_step(series: int, horizon: int, pooled: bool) -> tuple[Schedule, Schedule]:
    """Return the schedules that issue a forecast in every lane at time 0, and that settle one."""
    lane = np.arange(series * horizon)
    now, made = np.zeros_like(lane), -(lane % horizon)
    settling = np.arange(len(lane), (3 if pooled else 2) * len(lane))
    return Schedule(lane, lane, now, now), Schedule(settling, lane, made, made)


def sparse(lanes: Any, sizes: Ints, time: Ints, pooled: bool) -> Schedule:
    """Return the schedule of rows that lie lane after lane, each lane in time order.

    The series of a pool must count ``time`` alike.
    """
    lane = np.repeat(np.arange(len(lanes)), sizes)
    due = time + lanes["delay"][lane]
    moments = [3 * time + 2, 3 * due, *[3 * due + 1] * pooled]
    owner = lanes["pool" if pooled else "series"][lane]
    events = np.lexsort((np.concatenate(moments), np.tile(owner, len(moments))))
    return Schedule(events, lane, time, np.arange(len(time)))
