"""The running state behind a Calibrator. Its inputs are already checked."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._arrays._panel import Panel
from aci_forecast._engine import _latest, _schedule
from aci_forecast._engine._asked import NO_COVARIATES, NO_PATHS, ForecastRows
from aci_forecast._engine._doubts import Doubts, gathered
from aci_forecast._engine._notices import one_warning
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import SOUND, Issued, Rows
from aci_forecast._engine._schedule import ISSUE, SETTLE, Schedule
from aci_forecast._engine._scoring import masked
from aci_forecast._engine._state import Engine
from aci_forecast._inputs import _censoring
from aci_forecast._inputs._covariates import Key
from aci_forecast._inputs._options import Options
from aci_forecast._streams import _log
from aci_forecast._streams._log import Log
from aci_forecast._types import Floats, Ints

_REPLAYED_AT_ONCE = 30_000  # Forecasts.


class _Issuing(NamedTuple):
    """What issuing a forecast in some lanes takes, whatever its values."""

    lanes: Any  # None for all.
    issuing: Schedule
    origins: Origins | None
    zeros: Ints
    nothing: Floats
    out: Issued


class Stream:
    """An engine with one lane per series and step, fed one row per lane at a time."""

    def __init__(
        self,
        options: Options,
        series: int,
        horizon: int,
        pools: Ints | None,
        keys: Sequence[Key] = (),
    ) -> None:
        self.pools, self.keys = pools, list(keys)  # What each column of covariates is.
        self.program = Program(options, pools is not None, len(keys))
        self.engine = Engine(self.program, _schedule.dense_lanes(series, horizon, horizon, pools))
        self._by_time = self.program.driver.by_time
        self._needs = options.score.needs
        widths = dict.fromkeys(self._needs, len(options.levels))
        widths |= {"covariates": len(keys)} if keys else {}
        self.log = Log(series, horizon, widths, options.method.window)
        self.series, self.time, self.groups = series, 0, 1
        self.names: dict[Any, int] = {}  # The labels of the first series, if they came with any.
        self.filters: Floats | None = None  # What is known for imputing, once anything is censored.
        self._totals, self._shape = options.target == "total", (-1, horizon)

    def grown(self, more: int, one_pool: bool) -> "Stream":
        """Return a stream with more series, which join the one pool or else stand alone.

        It may share memory with this stream, which stays whole until the new one's first series
        are used.
        """
        new, pools, horizon = copy.copy(self), None, self.log.horizon
        if self.pools is not None:
            pools = np.arange(more) * (not one_pool)
            new.pools = np.append(self.pools, pools + (0 if one_pool else self.pools.max() + 1))
        lanes = _schedule.dense_lanes(more, horizon, horizon, pools)
        new.engine, new.log = self.engine.grown(lanes, one_pool), self.log.grown(more)
        if self.filters is not None:
            new.filters = np.pad(self.filters, [(0, more), (0, 0)])
        new.series += more
        for name in ("_whole", "_settling"):
            vars(new).pop(name, None)
        return new

    def lanes_of(self, series: Ints) -> Ints:
        """Return the lanes of some series."""
        return (series[:, None] * self.log.horizon + np.arange(self.log.horizon)).ravel()

    def _issuing(self, lanes: Ints | None) -> _Issuing:
        program = self.program
        own = np.arange(len(self.engine.state.lanes)) if lanes is None else lanes
        issuing = _schedule.one_step(own, self.log.horizon, self._by_time, ISSUE)
        by_step = program.options.target == "step"
        origins = None if by_step else Origins(self.engine.state.lanes, issuing, program.options)
        out = program.room((len(own),), Detail.BOUNDS)
        return _Issuing(lanes, issuing, origins, 0 * own, np.full((len(own), 1), np.nan), out)

    @cached_property
    def _whole(self) -> _Issuing:
        """That of all lanes, which is the same from one time to the next."""
        return self._issuing(None)

    @cached_property
    def _settling(self) -> Schedule:
        lanes = self._whole.issuing.lane
        return _schedule.one_step(lanes, self.log.horizon, self._by_time, SETTLE)

    @property
    def first_logged(self) -> int:
        """The earliest time step that the log can give back."""
        return self.time - len(self.log.recent()["y"]) + 1

    def present(self) -> dict[str, Any]:
        """Return a copy of the ``(series, step, width)`` inputs last issued at this time."""
        return {name: np.array(made[self.log.row]) for name, made in self.log.made.items()}

    def issue(self, given: ForecastRows, series: Ints | None = None) -> Issued:
        """Return the bounds and quantiles of some series or all, and keep the forecasts pending.

        The others keep what they were issued at this time.
        """
        step = self._whole if series is None else self._issuing(self.lanes_of(series))
        try:
            issued, doubt = self._issue(given, step)
            if doubt > SOUND or gathered.get() is not None:
                self._report(self.time, step.lanes)
            if self.filters is not None:
                _censoring.warn_if_mostly_censored(self.filters)
        except Exception:
            self._restore_pending()
            raise
        made, at = self.log.made, self.log.row if series is None else (self.log.row, series)
        made["forecast"][at] = given.forecast.reshape(*self._shape, 1)
        if self.groups > 1:
            made["group"][at] = given.group.reshape(*self._shape, 1)
        if given.covariates is not None:
            made["covariates"][at] = given.covariates.reshape(*self._shape, len(self.keys))
        for name, values in given.inputs.items():
            made[name][at] = values.reshape(*self._shape, values.shape[1])
        return issued

    def issue_plain(self, forecast: Floats) -> Issued:
        """Do as `issue` for all series' forecasts, if nothing comes with them."""
        return self.issue(ForecastRows(forecast.reshape(-1, 1), {}, self._whole.zeros))

    def _pending(self) -> ForecastRows:
        """Return a copy of what was last issued at this time."""
        found = {name: a.reshape(-1, a.shape[-1]) for name, a in self.present().items()}
        group = np.nan_to_num(found["group"]).ravel().astype(np.int64)
        inputs = {name: found[name] for name in self._needs}
        return ForecastRows(found["forecast"], inputs, group, None, found.get("covariates"))

    def _issue(self, given: ForecastRows, step: _Issuing) -> tuple[Issued, int]:
        program = self.program
        asked = program.asked(given, step.origins)
        if self.groups > 1:
            self.engine.reserve(self.time, self.groups)
        rows = program.rows(asked, step.nothing)
        doubt = self.engine.step(step.issuing, rows, step.out, self.time)
        return program.finish(step.out, asked), doubt

    def recent(self, series: Ints, limits: Floats | None) -> Panel:
        """Return the log, up to the forecasts that some series were just issued within limits."""
        panel = _log.as_panel(self.log.recent(), self.keys)
        panel.pool, panel.group_labels = self.pools, list(range(self.groups))
        if limits is not None:
            panel.limits = np.full((*panel.forecast.shape, 2), np.nan)
            panel.limits[series, -1] = limits.reshape(-1, self.log.horizon, 2)
        return panel

    def _report(self, since: int, lanes: Ints | None = None) -> None:
        """Warn of the doubts about the latest intervals of some lanes or all."""
        program, own = self.program, self.engine.state.lanes
        latest = _latest.of_series(own if lanes is None else own[lanes], since)

        def names_of(series: Ints) -> list[Any]:
            names = list(self.names) if len(series) else []
            return [names[i] if i < len(names) else i for i in series.tolist()] * (self.series > 1)

        Doubts.of(program.options, program.pooled, *latest, names_of).report()

    def _restore_pending(self) -> None:
        """Issue again what was last issued at this time, if anything, over a failed attempt."""
        if not np.isnan((pending := self._pending()).forecast).all():
            self._issue(pending, self._whole)

    def allow_censoring(self) -> None:
        """Get ready to impute, from what the log holds. That changes no interval."""
        if self.filters is None:
            self.log.keep_limits()
            _, self.filters = _log.imputed(self.program.options, self.log.recent())

    def observe(self, y: Floats, censored: Any = False) -> None:
        """Settle the forecasts for one ``(series, 1, 1)`` observation, and move on."""
        log, nothing, scoring = self.log, self._whole.nothing, self.program.scoring
        if (filters := self.filters) is not None:
            least, filters = np.where(censored, y, np.nan), filters.copy()
            nearest, series = log.nearest().reshape(y.shape), np.arange(len(y)).reshape(y.shape)
            y = _censoring.imputed(self.program.options, y, nearest, censored, series, filters)
        row, seen = log.row, y.reshape(-1, 1).repeat(log.horizon, 0)
        if self._totals:
            add = self.program.options.totals
            inputs = {name: self._by_lane(log.totals_due(name, add)) for name in self._needs}
            totals = log.totals_to(y, add), log.totals_due("forecast", add)
            target, forecast = (scoring.scorable(self._by_lane(values)) for values in totals)
        else:
            inputs = {name: self._by_lane(log.due[name][row]) for name in self._needs}
            target, forecast = seen, log.due["forecast"][row].reshape(-1, 1)
        below, above = scoring.scores(target, masked(forecast, inputs), inputs)
        self.engine.reserve(self.time + 1, self.groups)
        observed = below, above, *[nothing] * 4, scoring.in_history_unit(seen)
        rows = Rows._make([self._whole.zeros, *[nothing] * 3, *observed, NO_COVARIATES, NO_PATHS])
        self.engine.step(self._settling, rows, self._whole.out, self.time)
        log.due["y"][row] = y
        if filters is not None:
            log.due["least"][row], self.filters = least, filters
        log.row += 1
        log.reserve(1)
        self.time += 1

    def observe_at(self, step: int, y: Floats, censored: Any) -> None:
        """Do as `observe` at this step or a later one. Those on the way are missing."""
        if step == self.time:
            self.observe(y, censored)
            return
        arrays = self.rows_to_come(step + 1 - self.time)
        arrays["y"][-1] = y
        if self.filters is not None:
            arrays["least"][-1] = np.where(censored, y, np.nan)
        with one_warning(quiet=True):
            self.extend(arrays, Detail.BOUNDS)

    def _by_lane(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.reshape(len(self._whole.zeros), -1))

    def rows_to_come(self, steps: int) -> dict[str, Any]:
        """Return input for `extend` that is all missing, but for what was issued at this time."""
        rows = {}
        for name, present in self.present().items():
            rows[name] = np.full((steps, *present.shape), np.nan)
            rows[name][:1] = present
        return rows

    def take(self, panel: Panel, series: Ints, steps: Ints, detail: Detail) -> Issued:
        """Do as `extend` for those rows of some series' panel whose steps are still to come."""
        new = steps >= self.time
        issued = self.program.room(panel.forecast.shape, detail, all_written=False)
        if not new.any():
            return issued
        arrays, place = self.rows_to_come(steps.max() + 1 - self.time), steps[new] - self.time
        if panel.limits is not None:
            arrays["limits"] = np.full((*arrays["forecast"].shape[:3], 2), np.nan)
        for name, values in _log.as_arrays(panel).items():
            arrays[name][np.ix_(place, series)] = values[new]
        for whole, part in zip(issued, self.extend(arrays, detail), strict=True):
            whole[:, new] = part[np.ix_(series, place)]
        panel.y[:, new] = arrays["y"][np.ix_(place, series)][..., 0, 0].T
        return issued

    def extend(self, arrays: dict[str, Any], detail: Detail, replaying: bool = False) -> Issued:
        """Issue and observe many time steps, given as for `Log.append` and perhaps with limits.

        Unless they are being replayed, censored values are replaced in ``arrays``.
        """
        steps, horizon = len(arrays["y"]), self.log.horizon
        # Earlier forecasts come along, to be settled by the new observations but not issued again.
        pending = {name: a[:-1] for name, a in self.log.recent(horizon - 1).items()}
        if "limits" in arrays:
            pending["limits"] = np.full((len(pending["y"]), *arrays["limits"].shape[1:]), np.nan)
        joined = {
            name: np.concatenate([old, np.broadcast_to(arrays[name], (steps, *old.shape[1:]))])
            for name, old in pending.items()
        }
        panel, lead = _log.as_panel(joined, self.keys), len(pending["y"])
        shape, filters = (len(panel.y), lead + steps, horizon), self.filters
        if filters is not None and panel.least is not None and not replaying:
            filters, series = filters.copy(), np.arange(len(filters))[:, None]
            nearest, censored = _censoring.nearest(panel.forecast), ~np.isnan(panel.least)
            new = panel.y[:, lead:], nearest[:, lead:], censored[:, lead:]
            panel.y[:, lead:] = _censoring.imputed(self.program.options, *new, series, filters)
            arrays["y"][:, :, 0, 0] = panel.y[:, lead:].T
        block, _ = panel.block(
            np.arange(shape[0]), self.program.pooled, self._by_time, self.time - lead
        )
        self.engine.reserve(self.time + steps, self.groups)
        before = self.engine.state if replaying else self.engine.snapshot()
        try:
            issued = self.engine.run(block, detail, since=self.time)
            if not replaying:
                self._report(self.time)
        except Exception:
            self.engine.state = before
            raise
        self.log.append(arrays, steps)
        self.time, self.filters = self.time + steps, filters
        return Issued(*(a.reshape(*shape, *a.shape[1:])[:, lead:] for a in issued))

    def resume(self, log: dict[str, Any], time: int) -> None:
        """Bring a new stream, whose engine has been given its state, to ``time``."""
        self.log.append(log, len(log["y"]) - 1)
        self.time = time

    def rebuild(self, log: dict[str, Any], time: int) -> None:
        """Bring a new stream to ``time`` by replaying the output of `Log.recent`."""
        steps, horizon = len(log["y"]) - 1, self.log.horizon
        self.time = time - steps
        self.log.reserve(steps + 1)
        # A few steps at a time keep the working memory small beside the state.
        size = max(_REPLAYED_AT_ONCE // (self.series * horizon), horizon // 2 + 1)
        for start in range(0, steps, size):
            part = {name: array[start : min(start + size, steps)] for name, array in log.items()}
            self.extend(part, Detail.BOUNDS, replaying=True)
        self.log.append({name: array[-1:] for name, array in log.items()}, 0)
        self.engine.reserve(self.time, self.groups)
        self._restore_pending()
