"""Give every row of a table an origin and a step."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._calendar import _closures, _frequency, _seasons
from aci_forecast._calendar._axis import Axis
from aci_forecast._calendar._clock import Clock
from aci_forecast._types import Ints


class Grid(NamedTuple):
    """Where some rows lie in time: row ``i`` is for the time ``origin[i] + step[i]``."""

    origin: Ints
    step: Ints  # Below 1 if the row's time has no place on the grid.
    astray: Any  # Whether the row's time is off the frequency, placed or not.
    period: Ints  # Per series; 0 if unknown.
    unclear: Any  # Per series: whether its times could be read in another way.


def locate(
    series: Ints,
    cutoff: Ints,
    target: Ints,
    clock: Clock,
    freq: _frequency.Step | None = None,
    stated: Ints | None = None,
) -> Grid:
    """Place rows whose ``series`` are numbered from 0 and whose times are codes into the clock.

    A cutoff of -1 is none: such a row is one step ahead, or as many as are ``stated`` for it.
    A stated step of 0 is none, too.
    """
    size, issued = len(clock.ticks), cutoff >= 0
    keys, time = np.unique(series * size + target, return_inverse=True)
    cutoff_keys, run = np.unique((series * size + cutoff)[issued], return_inverse=True)
    named = 2 * keys
    np.minimum.at(named, time[issued], 2 * cutoff_keys[run] + 1)
    axis = Axis(clock, keys, named, freq)
    period = _seasons.period_of(axis.frequency)
    following, lead = axis.lead(cutoff_keys)

    closed, unclear = np.zeros(len(axis.keys), np.int64), axis.frequency.unclear.copy()
    if issued.any() and (freq is None or stated is not None):
        runs = _closures.Runs(axis, cutoff_keys, following, lead)
        if stated is None:
            closed, doubtful = runs.closed(period)
            unclear[doubtful] = True
        else:
            furthest = np.zeros(len(cutoff_keys), np.int64)
            np.maximum.at(furthest, run, stated[issued])
            furthest = furthest[runs.index]
            closed = runs.closed_before((runs.reach > furthest) & (furthest > 0))
            unclear[:] = False
        closed[axis.gaps_holding(time[~issued])] = 0
    elif stated is not None and freq is None:
        closed, doubt = _closures.closed_by_steps(axis, time, stated)
        unclear[axis.series[doubt]] = True

    position, placed, astray = axis.positions(closed)
    step = np.ones(len(series), np.int64)
    origins = position[axis.leading][following] - np.maximum(lead - closed[following], 1)
    step[issued] = position[time[issued]] - origins[run]
    if stated is not None:
        # A step shorter than the distance from the cutoff would let a forecast see past it.
        step = np.where(stated == 0, step, np.where(stated < step, 0, stated))
    step[~placed[time]] = 0
    return Grid(position[time] - step, step, astray[time], period, unclear)
