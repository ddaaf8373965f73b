"""The base's out-of-sample forecasts at each origin, recorded and scored as data arrives."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._intervals import _calibration
from aci_forecast_sktime._intervals._calibration import PoolStream
from aci_forecast_sktime._intervals._ledger import Ledger, Rows
from aci_forecast_sktime._origins import _rolling
from aci_forecast_sktime._origins._base import Base, Origin
from aci_forecast_sktime._origins._forecasts import NoForecastError
from aci_forecast_sktime._origins._rolling import Failure, Outcome
from aci_forecast_sktime._settings import Pool, Settings


@dataclass(eq=False)
class Backtest:
    """What a fitted wrapper knows about one set of steps.

    This is the only part of it that changes in place, and only once nothing can fail any more.
    """

    base: Base
    settings: Settings
    data: Observations
    ends: Any  # Each member's last tick in fit.
    starts: Any  # Each member's first calibration origin.
    latest: list[Origin | None]  # Each member's newest origin; None if the base failed there.
    calibrated: bool = False  # Whether the origins before `ends` have been visited.
    waiting: list[Origin] = field(default_factory=list)  # For rows of X that are still to come.
    rows: Rows = field(default_factory=dict)
    streams: dict[Pool, PoolStream] = field(default_factory=dict)

    @classmethod
    def begin(
        cls,
        base: Base,
        settings: Settings,
        data: Observations,
        *,
        all_X: bool = False,
        fitted: Sequence[Origin | None] = (),
    ) -> "Backtest":
        """Fit the base at each series' end. It raises what the bare base would.

        With ``all_X`` the base also gets the rows of X after those ends. The models of any
        ``fitted`` origins are taken over instead of being fitted again.
        """
        starts = _starts(base, settings, data, data.last)
        backtest = cls(base, settings, data, data.last, starts, [None] * len(starts))
        ends = {member: [tick] for member, tick in enumerate(data.last.tolist())}
        outcomes: list[Outcome] = []
        for run in _with_models(_rolling.runs(base, data, ends, starts), fitted):
            for origin in run:
                try:
                    if origin.model is None:
                        origin = base.fit(data, origin, all_X)
                    outcomes.append(_rolling.finished(base, data, origin))
                except NoForecastError as error:
                    outcomes.append(Failure(*origin.place, error))
                except Exception as error:
                    _name_series(data, Failure(*origin.place, error))
                    raise
        backtest._commit(data, outcomes, list(ends))
        return backtest

    @property
    def ledger(self) -> Ledger:
        """The forecasts that are final."""
        return Ledger(self.settings, self.data, self.base.steps[-1], self._first_row, (self.rows,))

    def calibrate(self) -> "Backtest":
        """Visit the calibration origins, unless that has been done."""
        if not self.calibrated:
            base, data = self.base, self.data
            for member, key in enumerate(data.keys):
                ticks = np.arange(self.starts[member] + 1, self.ends[member] + 1)
                self.ledger.require_X(key, ticks[~np.isnan(data.y[member, ticks]).all(1)], data)
            past = self._runs(data, _schedules(base, self.settings, data, self.ends))
            outcomes = _rolling.roll_through_past(base, data, past, self.settings.n_jobs)
            self._commit(data, outcomes, [], afresh=True)
            self.calibrated = True
        return self

    def extend(
        self, data: Observations, revised: Iterable[int] = (), fitted: Sequence[Origin | None] = ()
    ) -> None:
        """Move on to more data, one origin after another. If this raises, nothing has changed."""
        base, old = self.base, self.data.last
        longer = np.flatnonzero(data.last > old).tolist()
        ticks = {i: range(old[i] + 1, data.last[i] + 1) for i in longer}
        if base.refit_every == 1:
            ticks = {i: range(data.last[i], data.last[i] + 1) for i in revised} | ticks
        outcomes: list[Outcome] = []
        for run in _with_models(self._runs(data, ticks), fitted):
            previous = self.latest[run[0].members[0]]
            for found in _rolling.roll(base, data, run, previous):
                is_newest = (data.last[list(found[0].members)] == found[0].tick).any()
                outcomes += found if is_newest else [_rolling.slimmed(base, data, o) for o in found]
        self._commit(data, outcomes, list(ticks))

    def shortened(self, steps: tuple[int, ...]) -> "Backtest":
        """Return what a backtest of fewer steps would know, without fitting anything."""
        base = replace(self.base, steps=steps)
        starts = _starts(base, self.settings, self.data, self.ends)
        other = replace(self, base=base, starts=starts, rows={}, streams={})
        other.rows = {
            key: {row: f[: steps[-1]] for row, f in rows.items() if row >= other._first_row(key)}
            for key, rows in self.rows.items()
        }
        other._commit(self.data, [], [], afresh=True)
        return other

    def _runs(self, data: Observations, ticks: dict[Any, Any]) -> list[list[Origin]]:
        """Return the runs through some ticks, but for those at which not even X has a row."""
        there = {
            int(member): [t for t in own if t == data.last[member] or data.has_row(member, t)]
            for member, own in ticks.items()
        }
        return _rolling.runs(self.base, data, there, self.starts)

    def _first_row(self, key: Key) -> int:
        """Return the first row that counts for a series."""
        return 1 + int(min(self.starts[self.data.parts(key)], default=self.starts.min()))

    def keys(self, *more: Iterable[Key]) -> list[Key]:
        """Return y's series, then the totals that the base adds."""
        return list(
            dict.fromkeys(key for keys in (self.data.keys, self.rows, *more) for key in keys)
        )

    def stream(self, pool: Pool) -> PoolStream:
        """Return a pool's stream; a new one if it has none yet."""
        return self.streams.get(pool) or self._new_stream(pool)

    def _new_stream(self, pool: Pool) -> PoolStream:
        start = self.data.start if self.settings.with_history else self._first_row
        return PoolStream.begin(self.ledger, pool, min(map(start, pool)))

    def _rows_of(self, data: Observations, origins: Iterable[Origin]) -> Rows:
        """Return the rows that some origins' forecasts make."""
        rows: Rows = {}
        steps = range(1, self.base.steps[-1] + 1)
        for origin in origins:
            if (forecast := origin.forecast) is not None:
                for key in forecast.sound():
                    if origin.tick + 1 >= self._first_row(key) and origin.holds(data, key):
                        values = forecast.take(key, steps, data.columns)
                        rows.setdefault(key, {})[origin.tick + 1] = values
        return rows

    def open_ledger(self, known: Observations, newest: Iterable[Origin] = ()) -> Ledger:
        """Return the ledger with ``newest``, and what waiting origins can make of the known X."""
        origins = {origin.place: origin for origin in newest}
        for origin in self.waiting:
            # A base that takes all of a horizon's X or none is asked again when it is there.
            with suppress(Exception):
                if origin.place not in origins:
                    origins[origin.place] = self.base.with_forecast(known, origin)
        # Of two origins at one tick, the one that has seen more series came later.
        ordered = sorted(origins.values(), key=lambda origin: len(origin.members))
        return self.ledger._replace(data=known).with_rows(self._rows_of(known, ordered))

    def result(self, coverage: Any) -> af.Result:
        """Return the intervals of all past origins."""
        ledger = self.open_ledger(self.data)
        keys = self.keys(*ledger.layers)
        return _calibration.result(ledger, keys, self.starts.min() + 1, coverage)

    def _commit(
        self, data: Observations, outcomes: list[Outcome], moved: list[int], afresh: bool = False
    ) -> None:
        """Record what came of new origins, and let the core learn from the rows that are complete.

        ``moved`` are the members that have a new end. With ``afresh``, learning starts over.
        """
        base, latest = self.base, self._latest(data, outcomes, moved)
        resumed = [_rolling.resume(base, data, origin) for origin in self.waiting]
        # A revised origin takes the place of the one that waited.
        origins = {o.place: o for o in resumed + outcomes if isinstance(o, Origin)}.values()
        waiting = [origin for origin in origins if _rolling.is_waiting(base, data, origin)]
        rows = self._rows_of(data, origins)
        for pool, stream in () if afresh else self.streams.items():
            # When a series catches up, the others' scored forecasts stay as they are.
            for key in rows.keys() & pool:
                rows[key] = {row: f for row, f in rows[key].items() if row >= stream.settled}
        ledger = self.ledger._replace(data=data).with_rows(rows)
        touched = {*rows, *(data.keys[member] for member in moved)}
        pools = self.settings.pools(data, self.keys(rows))
        streams = {
            pool: self._new_stream(pool) if afresh else self.stream(pool)
            for pool in pools
            if afresh or not touched.isdisjoint(pool)
        }
        for pool, stream in streams.items():
            _calibration.check(ledger, pool, stream)
        _report(data, resumed + outcomes)

        for key, new in rows.items():
            self.rows.setdefault(key, {}).update(new)
        self.data, self.latest, self.waiting = data, latest, waiting
        self.streams = {pool: self.streams[pool] for pool in pools if pool in self.streams}
        self._settle(streams)

    def _settle(self, streams: dict[Pool, PoolStream]) -> None:
        """Move some streams on to their first row that waits for an observation or for X."""
        stops = self.data.last + 1
        for origin in self.waiting:
            np.minimum.at(stops, list(origin.members), origin.tick + 1)
        for pool, stream in streams.items():
            stop = min((stops[part] for key in pool for part in self.data.parts(key)), default=0)
            self.streams[pool] = stream.settle(self.ledger, pool, int(stop))

    def _latest(
        self, data: Observations, outcomes: list[Outcome], moved: list[int]
    ) -> list[Origin | None]:
        """Return each member's newest origin. Raise if the base failed for all that moved."""
        latest, failure = list(self.latest), None
        for member in moved:
            latest[member] = None
        for outcome in outcomes if moved else ():
            ending = [member for member in outcome.members if data.last[member] == outcome.tick]
            if isinstance(outcome, Origin):
                for member in ending:
                    latest[member] = outcome
            elif ending:
                failure = outcome
        if failure and all(latest[member] is None for member in moved):
            _name_series(data, failure)
            raise failure.error
        return latest


def _schedules(base: Base, settings: Settings, data: Observations, ends: Any) -> dict[int, Any]:
    spans = enumerate(zip(data.first.tolist(), ends.tolist(), strict=True))
    return {member: settings.schedule(*span, base.steps[-1]) for member, span in spans}


def _starts(base: Base, settings: Settings, data: Observations, ends: Any) -> Any:
    schedules = _schedules(base, settings, data, ends)
    return np.array([min(ticks, default=ends[member]) for member, ticks in schedules.items()])


def _with_models(runs: list[list[Origin]], fitted: Iterable[Origin | None]) -> list[list[Origin]]:
    ready = {origin.place: origin._replace(forecast=None) for origin in fitted if origin}
    return [[ready.get(origin.place, origin) for origin in run] for run in runs if run]


def _name_series(data: Observations, failure: Failure) -> None:
    if len(failure.members) < len(data.keys):
        failure.error.add_note(f"The base failed{naming(data.keys[i] for i in failure.members)}.")


def _report(data: Observations, outcomes: list[Outcome]) -> None:
    if failures := [outcome for outcome in outcomes if isinstance(outcome, Failure)]:
        which = naming(data.keys[member] for failure in failures for member in failure.members)
        plugins.warn(
            f"The base failed at {len(failures)} of {len(outcomes)} origins{which}, which were "
            f"left out. The last error was {failures[-1].error!r}"
        )
