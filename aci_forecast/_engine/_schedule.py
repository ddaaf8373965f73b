"""The order in which the walk meets the forecasts and their outcomes."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._records import LANE, record_type
from aci_forecast._types import Ints


class Schedule(NamedTuple):
    """Where each of ``n`` rows belongs, and the events that concern them.

    Event ``r`` issues the interval of row ``r``, and event ``n + r`` settles it. A series' events
    come in time order, and those of one time in order of step. Only rows have events, so gaps
    cost nothing.
    """

    events: Ints
    lane: Ints
    time: Ints  # The first time that the forecaster had not seen.
    turn: Ints  # Counts up along the lane, and so picks the row's slot in the ring.


def lanes_of(series: Ints, delay: Ints, rows: Any) -> Any:
    """Return the records of lanes that will hold at most so many rows."""
    lanes = np.empty(len(delay), record_type(LANE))
    slots = np.minimum(delay, rows)
    lanes["series"], lanes["delay"], lanes["slots"] = series, delay, slots
    lanes["first_slot"] = np.cumsum(slots) - slots
    return lanes


def dense_lanes(series: int, horizon: int, rows: int) -> Any:
    """Return a lane for every step of every series."""
    owner, step = np.divmod(np.arange(series * horizon), horizon)
    return lanes_of(owner, step + 1, rows)


def dense(series: int, length: int, horizon: int, first_time: int = 0) -> Schedule:
    """Return the schedule of a ``(series, time, step)`` array's entries."""
    shape, count = (series, length, horizon), series * length * horizon
    time, step = np.arange(length)[:, None], np.arange(horizon)
    # At each time its forecasts are issued, and then its observation settles those made for it.
    issued = time * horizon + step
    events = np.stack([issued, count + issued - step * horizon], axis=1)
    events = events[np.stack([issued >= 0, time >= step], axis=1)]
    owner = np.arange(series)[:, None]
    times = np.broadcast_to(first_time + time, shape).flatten()
    lane = np.broadcast_to((owner * horizon + step)[:, None], shape).flatten()
    return Schedule((events + owner * length * horizon).ravel(), lane, times, times)


def one_step(series: int, horizon: int) -> tuple[Schedule, Schedule]:
    """Return the schedules that issue a forecast in every lane at time 0, and that settle one."""
    lane = np.arange(series * horizon)
    now, made = np.zeros_like(lane), -(lane % horizon)
    return Schedule(lane, lane, now, now), Schedule(len(lane) + lane, lane, made, made)


def sparse(lanes: Any, sizes: Ints, time: Ints) -> Schedule:
    """Return the schedule of rows that lie lane after lane, each lane in time order."""
    lane = np.repeat(np.arange(len(lanes)), sizes)
    moments = np.concatenate([2 * time + 1, 2 * (time + lanes["delay"][lane])])
    events = np.lexsort((moments, np.tile(lanes["series"][lane], 2)))
    return Schedule(events, lane, time, np.arange(len(time)))
