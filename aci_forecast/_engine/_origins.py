"""What ties the steps of one forecast together: their running totals, and the end of their path."""

from functools import cached_property
from typing import Any

import numpy as np

from aci_forecast._engine._schedule import Schedule, issued_rows
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints

# How a row's total comes about: it starts there, goes on from the row before, or lacks that step.
_STARTS, _FOLLOWS, _BROKEN = range(3)


class Origins:
    """The rows of a schedule, forecast after forecast, and within each in order of step."""

    def __init__(self, lanes: Any, schedule: Schedule, options: Options) -> None:
        self._rows = rows = issued_rows(schedule)
        lane, time = schedule.lane[rows], schedule.time[rows]
        step, series = lanes["delay"][lane] - options.gap - 1, lanes["series"][lane]
        self._first, follows = np.ones(len(rows), bool), np.zeros(len(rows), bool)
        self._first[1:] = (time[1:] != time[:-1]) | (series[1:] != series[:-1])
        follows[1:] = ~self._first[1:] & (step[1:] == step[:-1] + 1)
        starts = step <= 0
        if options.total_every:
            starts |= step % options.total_every == 0
        self._link = np.where(starts, _STARTS, np.where(follows, _FOLLOWS, _BROKEN))

    def totals(self, values: Floats) -> Floats:
        """Add up ``(row, column)`` values from the gap on. After a missing step they are NaN."""
        totals = np.array(values, order="C")
        totals[self._rows[self._link == _BROKEN]] = np.nan
        for rows in self._runs:
            with np.errstate(over="ignore"):  # The largest float stands for no limit.
                totals[rows] = totals[rows].cumsum(axis=1)
        return totals

    def rising(self, totals: Floats, never_negative: Any) -> Floats:
        """Raise ``(row, column)`` values to those of the step before, where a step only adds."""
        totals = np.array(totals, order="C")
        runs = self._runs
        if not never_negative.all():
            runs = self._runs_of((self._link == _FOLLOWS) & never_negative[self._rows])
        for rows in runs:
            own = totals[rows]
            totals[rows] = np.where(np.isnan(own), np.nan, np.fmax.accumulate(own, axis=1))
        return totals

    @cached_property
    def _runs(self) -> list[Ints]:
        return self._runs_of(self._link == _FOLLOWS)

    def _runs_of(self, follows: Any) -> list[Ints]:
        """Return the runs of rows that follow each other, as a ``(run, step)`` array per length."""
        starts = np.flatnonzero(~follows)
        lengths = np.diff(starts, append=len(follows))
        return [
            self._rows[starts[lengths == length, None] + np.arange(length)]
            for length in np.unique(lengths[lengths > 1])
        ]

    def last_rows(self, forecast: Floats) -> Ints:
        """Return for each row the last row of its path that has a forecast, or else itself."""
        made = ~np.isnan(forecast[self._rows, 0])
        rows, origin = self._rows[made], np.cumsum(self._first)[made]
        last = np.arange(len(forecast))
        last[rows] = rows[np.cumsum(np.bincount(origin))[origin] - 1]
        return last
