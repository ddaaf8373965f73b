"""Cut a schedule's events into the chunks of time that Auto takes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._chunk import Chunk, Forecasts, ModelSettings, Outcomes
from aci_forecast._auto._past import SPAN
from aci_forecast._engine._records import Rows
from aci_forecast._engine._schedule import SETTLE, Schedule
from aci_forecast._types import Floats, Ints

_EVENTS = 36_000  # Of a chunk: enough to hide Python's overhead, and few enough for the cache.
_CELLS = 2_000_000  # Nor has a chunk more lanes times its times,
_VALUES = 100_000  # or series times its times.


class Cut(NamedTuple):
    """A chunk, and the row of each of its forecasts."""

    chunk: Chunk
    rows: Ints


def of_history(history: Floats) -> Iterator[Chunk]:
    """Yield the chunks of ``(series, time)`` values that end just before time 0."""
    series, length = history.shape
    scores, span = np.empty((1, 0)), min(max(_VALUES // series, 1), SPAN)
    none: Any = np.empty(0, np.int64)
    forecasts = Forecasts._make([none] * len(Forecasts._fields))
    forecasts = forecasts._replace(below=scores, above=scores)
    outcomes = Outcomes._make([none] * len(Outcomes._fields))._replace(below=scores, above=scores)
    for start in range(0, length, span):
        yield Chunk(start - length, history[:, start : start + span].T, forecasts, outcomes)


def _decoded(events: Ints) -> tuple[Ints, Any]:
    """Return each event's row, and whether it settles that."""
    return events >> 1, events & 1 == SETTLE


class Cutter:
    """The chunks of a schedule whose events are in order of time, whatever their series."""

    def __init__(
        self,
        settings: ModelSettings,
        lanes: Any,
        schedule: Schedule,
        rows: Rows,
        now: int,
        covariates: int,
    ) -> None:
        self._settings, self._lanes, self._schedule, self._rows = settings, lanes, schedule, rows
        self._now, self._covariates = now, covariates
        row, settles = _decoded(schedule.events)
        self._time = lanes["delay"][schedule.lane[row]] - 1
        self._time *= settles
        self._time += (now + schedule.time)[row]
        is_scored = np.isfinite(rows.below[:, 0]) & np.isfinite(rows.above[:, 0])
        is_made = ~np.isnan(rows.point[:, 0])
        self._matters = np.where(settles, is_scored[row], is_made[row])
        # Of each row among the forecasts of the chunk at hand.
        self._place = np.full(len(is_made), -1, np.int32)

    def edges(self) -> list[slice]:
        """Return each chunk's events."""
        time, work, found = self._time, self._matters.cumsum(), []
        series = self._lanes["series"][-1] + 1
        span = max(min(SPAN, _CELLS // len(self._lanes), _VALUES // series), 1)
        start = 0
        while start < len(time):
            full = min(work.searchsorted(work[start] + _EVENTS), len(time) - 1)
            stop = time.searchsorted(min(time[full] + 1, time[start] + span))
            found.append(slice(start, stop))
            start = stop
        return found

    def cut(self, events: slice) -> Cut:
        """Return the chunk of some events."""
        row, settles = _decoded(self._schedule.events[events])
        time, matters = self._time[events], self._matters[events]
        made, scored = row[matters & ~settles], row[matters & settles]
        start, lanes = int(time[0]), self._lanes

        y = np.full((time[-1] - start + settles[-1], lanes["series"][-1] + 1), np.nan)
        values = self._rows.y[row, 0]
        seen = np.flatnonzero(settles & ~np.isnan(values) & self._settings.has_history)
        y[time[seen] - start, lanes["series"][self._schedule.lane[row[seen]]]] = values[seen]

        self._place[made] = np.arange(len(made))
        lane, slot, time, series, step = self._where(scored)
        scores = (side[scored].T for side in (self._rows.below, self._rows.above))
        outcomes = Outcomes(
            lane, slot, time + step - 1, series, step, self._place[scored].astype(np.int64), *scores
        )
        forecasts = self._forecasts(made)
        self._place[made] = -1
        return Cut(Chunk(start, y, forecasts, outcomes), made)

    def _where(self, rows: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Return the lane, slot, origin, series and step of some rows."""
        lanes, schedule = self._lanes, self._schedule
        lane = schedule.lane[rows]
        slot = lanes["first_slot"][lane] + (self._now + schedule.turn[rows]) % lanes["slots"][lane]
        return (
            lane,
            slot,
            self._now + schedule.time[rows],
            lanes["series"][lane],
            lanes["delay"][lane],
        )

    def _forecasts(self, made: Ints) -> Forecasts:
        settings, rows, where = self._settings, self._rows, self._where(made)
        terms, one = settings.terms(where[-1]), np.ones(len(made))
        whole, anchor = rows.whole[made, 0], rows.anchor[made, 0] / terms
        spread = (
            rows.spread[made, settings.widest % rows.spread.shape[1]] if len(rows.spread) else one
        )
        if settings.logarithmic:
            point, scale = whole - np.log(terms), one
            zero = np.where(settings.has_zero, -whole, np.nan)
        else:
            point, scale = whole / terms, spread / terms
            zero = np.where(settings.has_zero, -whole / spread, np.nan)
        return Forecasts(
            *where,
            group=rows.group[made],
            terms=terms,
            point=point * settings.has_history,
            anchor=anchor * settings.has_history,
            spread=spread / terms if len(rows.spread) else one,
            scale=scale,
            zero=zero,
            below=rows.point_below[made].T,
            above=rows.point_above[made].T,
            covariates=rows.covariates[made].T
            if len(rows.covariates)
            else np.empty((self._covariates, 0)),
            last=self._place[rows.last[made]].astype(np.int64) if len(rows.last) else made[:0],
        )
