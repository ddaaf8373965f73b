"""What ties the steps of one forecast together: their running totals, and the end of their path."""

import math
from typing import Any

import numpy as np

from aci_forecast._engine._schedule import ISSUE, Schedule
from aci_forecast._kernels._jit import Loop
from aci_forecast._types import Floats, Ints


class Origins:
    """The rows of a schedule, forecast after forecast, and within each in order of step."""

    def __init__(self, lanes: Any, schedule: Schedule, gap: int) -> None:
        self._rows = rows = schedule.events[schedule.events & 1 == ISSUE] >> 1
        lane, time = schedule.lane[rows], schedule.time[rows]
        self._step, series = lanes["delay"][lane] - gap, lanes["series"][lane]
        self._first = np.ones(len(rows), bool)
        self._first[1:] = (time[1:] != time[:-1]) | (series[1:] != series[:-1])

    def totals(self, values: Floats) -> Floats:
        """Add up ``(row, column)`` values from the gap on. After a missing step they are NaN."""
        totals = np.array(values, order="C")
        _ADD_UP.given(totals.size)(totals, self._rows, self._step, self._first)
        return totals

    def paths(self, forecast: Floats) -> Ints:
        """Return for each row the last row of its path, and how many steps have a forecast."""
        made = ~np.isnan(forecast[self._rows, 0])
        rows, origin = self._rows[made], np.cumsum(self._first)[made]
        steps = np.bincount(origin)
        paths = np.repeat(np.arange(len(forecast)), 2).reshape(-1, 2)
        paths[rows, 0], paths[rows, 1] = rows[np.cumsum(steps)[origin] - 1], steps[origin]
        return paths


def _add_up(values: Floats, rows: Ints, step: Ints, first: Any) -> None:
    for i in range(len(rows)):
        if step[i] > 1:
            follows = not first[i] and step[i - 1] == step[i] - 1
            for column in range(values.shape[1]):
                values[rows[i], column] += values[rows[i - 1], column] if follows else math.nan


_ADD_UP = Loop(_add_up, pace=1e-6, patience=0.5)
