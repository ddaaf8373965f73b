"""The running state behind a Calibrator. Its inputs are already checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aci_forecast._engine import _schedule
from aci_forecast._engine._doubts import Doubts, gathered
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import NO_COVARIATES, NO_PATHS, Detail, ForecastRows, Program
from aci_forecast._engine._records import SOUND, Issued
from aci_forecast._engine._scoring import masked
from aci_forecast._engine._state import Engine
from aci_forecast._inputs._covariates import Key
from aci_forecast._inputs._options import Options
from aci_forecast._samples._drawing import Sampler
from aci_forecast._streams import _log
from aci_forecast._streams._log import Log
from aci_forecast._types import Floats, Ints

_REPLAYED_AT_ONCE = 30_000  # Forecasts.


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
        self._needs = options.score.needs
        widths = dict.fromkeys(self._needs, len(options.levels))
        widths |= {"covariates": len(keys)} if keys else {}
        self.log = Log(series, horizon, widths, options.method.window)
        self.series, self.time, self.groups = series, 0, 1
        self.names: list[Any] = []  # The labels of the first series, if they have come with any.

        # Everything that is the same from one step to the next is made once.
        self._lanes = lanes = series * horizon
        self._shape = (series, horizon, -1)
        self._zeros = np.zeros(lanes, np.int64)
        self._issuing, self._settling = _schedule.one_step(series, horizon, pools is not None)
        self._totals, by_step = options.target == "total", options.target == "step"
        lanes_of = self.engine.state.lanes
        self._origins = None if by_step else Origins(lanes_of, self._issuing, options.gap)
        self._nothing = np.full((lanes, 1), np.nan)
        self._out = self.program.room((lanes,), Detail.BOUNDS)

    @property
    def first_logged(self) -> int:
        """The earliest time step that the log can give back."""
        return self.time - len(self.log.recent()["y"]) + 1

    def present(self) -> dict[str, Any]:
        """Return a copy of the ``(series, step, width)`` inputs last issued at this time."""
        return {name: np.array(made[self.log.row]) for name, made in self.log.made.items()}

    def issue(self, given: ForecastRows) -> Issued:
        """Return the bounds and quantiles of each lane, and record the forecasts as pending."""
        made, row = self.log.made, self.log.row
        try:
            issued, doubt = self._issue(given)
            if doubt > SOUND or gathered.get() is not None:
                self._report(self.time)
        except Exception:
            self._restore_pending()
            raise
        made["forecast"][row] = given.forecast.reshape(self._shape)
        if self.groups > 1:
            made["group"][row] = given.group.reshape(self._shape)
        if given.covariates is not None:
            made["covariates"][row] = given.covariates.reshape(self._shape)
        for name, values in given.inputs.items():
            made[name][row] = values.reshape(self._shape)
        return issued

    def issue_plain(self, forecast: Floats) -> Issued:
        """Do as `issue` for forecasts that nothing comes with."""
        return self.issue(ForecastRows(forecast.reshape(-1, 1), {}, self._zeros))

    def issue_some(self, series: Ints, given: ForecastRows) -> Issued:
        """Do as `issue` for some series. The others keep what they were issued at this time."""
        lanes = (series[:, None] * self.log.horizon + np.arange(self.log.horizon)).ravel()
        whole = self._pending()
        if given.limits is not None:
            whole = whole._replace(limits=np.full((self._lanes, 2), np.nan))
        for name, values in given._asdict().items():
            if isinstance(values, np.ndarray):
                getattr(whole, name)[lanes] = values
        for name, values in given.inputs.items():
            whole.inputs[name][lanes] = values
        return Issued(*(values[lanes] for values in self.issue(whole)))

    def _pending(self) -> ForecastRows:
        """Return a copy of what was last issued at this time."""
        found = {n: a.reshape(self._lanes, -1) for n, a in self.present().items() if n != "y"}
        group = np.nan_to_num(found["group"]).ravel().astype(np.int64)
        inputs = {name: found[name] for name in self._needs}
        return ForecastRows(found["forecast"], inputs, group, None, found.get("covariates"))

    def _issue(self, given: ForecastRows) -> tuple[Issued, int]:
        program, scoring, nothing = self.program, self.program.scoring, self._nothing
        asked = program.asked(given, self._origins)
        if self.groups > 1:
            self.engine.reserve(self.time, self.groups)
        points = scoring.points(asked.forecast, asked.inputs)
        anchors = scoring.anchors(asked.steps, asked.inputs)
        rows = (given.group, *points, nothing, nothing, *anchors, nothing, *asked[-2:])
        doubt = self.engine.step(self._issuing, rows, self._out, self.time)
        return program.finish(self._out, asked), doubt

    def sample(self, sampler: Sampler, series: Ints | None, limits: Floats | None) -> Floats:
        """Return ``(series, step, sample)`` paths for what some series or all were just issued."""
        panel = _log.as_panel(self.log.recent(), self.keys)
        series = np.arange(self.series) if series is None else series
        panel.pool = self.pools
        if limits is not None:
            panel.limits = np.full((*panel.forecast.shape, 2), np.nan)
            panel.limits[series, -1] = limits.reshape(-1, self.log.horizon, 2)
        panel.group_labels = list(range(self.groups))
        paths = sampler.latest(panel)[series]
        paths[np.isnan(panel.forecast[series, -1])] = np.nan
        return paths

    def _report(self, since: int) -> None:
        """Warn of the doubts about the latest intervals."""
        program, names = self.program, self.names

        def names_of(series: Ints) -> list[Any]:
            return [names[i] if i < len(names) else i for i in series.tolist()] * (self.series > 1)

        Doubts.of(program.options, program.pooled, *self.engine.latest(since), names_of).report()

    def _restore_pending(self) -> None:
        """Issue again what was last issued at this time, if anything, over a failed attempt."""
        if not np.isnan((pending := self._pending()).forecast).all():
            self._issue(pending)

    def observe(self, y: Floats) -> None:
        """Settle the forecasts for one ``(series, 1, 1)`` observation, and move on."""
        log, nothing, scoring = self.log, self._nothing, self.program.scoring
        row, seen = log.row, y.reshape(-1, 1).repeat(log.horizon, 0)
        if self._totals:
            inputs = {name: self._by_lane(log.totals_due(name)) for name in self._needs}
            totals = log.totals_to(y), log.totals_due("forecast")
            target, forecast = (scoring.scorable(self._by_lane(values)) for values in totals)
        else:
            inputs = {name: self._by_lane(log.due[name][row]) for name in self._needs}
            target, forecast = seen, log.due["forecast"][row].reshape(-1, 1)
        below, above = scoring.scores(target, masked(forecast, inputs), inputs)
        self.engine.reserve(self.time + 1, self.groups)
        observed = below, above, nothing, nothing, scoring.in_history_unit(seen)
        rows = (self._zeros, nothing, nothing, nothing, *observed, NO_COVARIATES, NO_PATHS)
        self.engine.step(self._settling, rows, self._out, self.time)
        log.due["y"][row] = y
        log.row += 1
        log.reserve(1)
        self.time += 1

    def _by_lane(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.reshape(self._lanes, -1))

    def rows_to_come(self, steps: int) -> dict[str, Any]:
        """Return input for `extend` that is all missing, but for what was issued at this time."""
        rows = {}
        for name, present in self.present().items():
            rows[name] = np.full((steps, *present.shape), np.nan)
            rows[name][:1] = present
        return rows

    def extend(self, arrays: dict[str, Any], detail: Detail, replaying: bool = False) -> Issued:
        """Issue and observe many time steps, given as for `Log.append` and perhaps with limits."""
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
        shape = (len(panel.y), lead + steps, horizon)
        block, _ = panel.block(np.arange(shape[0]), self.program.pooled, self.time - lead)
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
        self.time += steps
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
        size = max(_REPLAYED_AT_ONCE // self._lanes, horizon // 2 + 1)
        for start in range(0, steps, size):
            part = {name: array[start : min(start + size, steps)] for name, array in log.items()}
            self.extend(part, Detail.BOUNDS, replaying=True)
        self.log.append({name: array[-1:] for name, array in log.items()}, 0)
        self.engine.reserve(self.time, self.groups)
        self._restore_pending()
