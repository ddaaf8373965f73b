"""The running state behind a Calibrator. Its inputs are already checked."""

from typing import Any

import numpy as np

from aci_forecast._engine._engine import Engine, Program, masked
from aci_forecast._engine._walk import Issued
from aci_forecast._inputs._options import Options
from aci_forecast._streams import _log
from aci_forecast._streams._log import History
from aci_forecast._types import Floats, Ints


class Stream:
    """An engine with one lane per series and step, fed one row per lane at a time."""

    def __init__(self, options: Options, series: int, horizon: int) -> None:
        self.program = Program(options)
        self.series, self.step = np.divmod(np.arange(series * horizon), horizon)
        self.engine = Engine(self.program, self.step + 1)
        self._needs = options.score.needs
        widths = dict.fromkeys(self._needs, len(options.levels))
        self.history = History(series, horizon, widths, options.method.window)
        self.time = 0
        self.groups = 1

        # Everything that is the same from one step to the next is made once.
        lanes = len(self.step)
        self._shape = (series, horizon, -1)
        self._starts = np.arange(lanes + 1)
        self._zeros = np.zeros(lanes, np.int64)
        self._issue_times = -self.step
        self._nothing = np.full((lanes, 1), np.nan)
        self._out = self.program.blank(lanes)

    def issue(
        self, forecast: Floats, inputs: dict[str, Floats], group: Ints | None
    ) -> tuple[Floats, Floats]:
        """Return ``(lane, level)`` bounds, and record the forecasts as pending."""
        made, row = self.history.made, self.history.row
        try:
            lower, upper, thin = self._issue(
                forecast, inputs, self._zeros if group is None else group
            )
            if thin:
                self.program.options.warn_thin()
        except Exception:
            self._restore_memos()
            raise
        made["forecast"][row] = forecast.reshape(self._shape)
        if self.groups > 1:
            made["group"][row] = 0 if group is None else group.reshape(self._shape)
        for name, values in inputs.items():
            made[name][row] = values.reshape(self._shape)
        return lower, upper

    def _issue(
        self, forecast: Floats, inputs: dict[str, Floats], group: Ints
    ) -> tuple[Floats, Floats, bool]:
        program, nothing = self.program, self._nothing
        if inputs:
            forecast = masked(forecast, inputs)
        if self.groups > 1:
            self.engine.reserve(self.time, self.groups)
        cues = program.cues(forecast, inputs)
        rows = (self._starts, self._zeros, group, *cues, nothing, nothing)
        thin = self.engine.walk(rows, self._out, self.time)
        return *program.bounds(self._out, forecast, inputs), thin

    def _restore_memos(self) -> None:
        """Issue again what was last issued at this time, if anything, over a failed attempt."""
        made, lanes = self.history.made, len(self.step)
        present = {name: made[name][self.history.row] for name in made if name != "y"}
        inputs = {name: np.array(values).reshape(lanes, -1) for name, values in present.items()}
        forecast, group = inputs.pop("forecast"), inputs.pop("group")
        if not np.isnan(forecast).all():
            self._issue(forecast, inputs, np.nan_to_num(group).ravel().astype(np.int64))

    def observe(self, y: Floats) -> None:
        """Settle the forecasts for one ``(series, 1, 1)`` observation, and move on."""
        history, nothing, lanes = self.history, self._nothing, len(self.step)
        due, row = history.due, history.row
        forecast, inputs = due["forecast"][row], {}
        if self._needs:
            inputs = {name: due[name][row] for name in self._needs}
            forecast = masked(forecast, inputs)
        below, above = self.program.scores(y, forecast, inputs)
        self.engine.reserve(self.time + 1, self.groups)
        scores = below.reshape(lanes, -1), above.reshape(lanes, -1)
        rows = (self._starts, self._issue_times, self._zeros, nothing, nothing, nothing, *scores)
        self.engine.walk(rows, self._out, self.time)
        due["y"][row] = y
        history.row += 1
        history.reserve(1)
        self.time += 1

    def extend(self, arrays: dict[str, Any], weights: bool = False) -> Issued:
        """Issue and observe many time steps, given as for `History.append`."""
        steps, horizon = len(arrays["y"]), self.history.horizon
        # Earlier forecasts come along, to be settled by the new observations but not issued again.
        pending = {name: a[:-1] for name, a in self.history.recent(horizon - 1).items()}
        pending["y"] = np.full_like(pending["y"], np.nan)
        joined = {
            name: np.concatenate([old, np.broadcast_to(arrays[name], (steps, *old.shape[1:]))])
            for name, old in pending.items()
        }
        panel, lead = _log.as_panel(joined), len(pending["y"])
        lanes = panel.lanes(self.series, self.step, panel.targets(), self.time - lead)
        self.engine.reserve(self.time + steps, self.groups)
        before = (self.engine.learners.copy(), self.engine.memos.copy(), self.engine.windows.copy())
        try:
            issued = self.engine.run(lanes, weights, since=self.time)
        except Exception:
            self.engine.learners, self.engine.memos, self.engine.windows = before
            raise
        self.history.append(arrays, steps)
        self.time += steps
        shape = (len(panel.y), horizon, lead + steps)
        return Issued(*(a.reshape(*shape, *a.shape[1:]).swapaxes(1, 2)[:, lead:] for a in issued))

    def rebuild(self, arrays: dict[str, Any], time: int) -> None:
        """Bring a new stream to ``time`` by replaying the output of `History.recent`."""
        self.time = time - (len(arrays["y"]) - 1)
        self.extend({name: array[:-1] for name, array in arrays.items()})
        self.history.append({name: array[-1:] for name, array in arrays.items()}, 0)
        self.engine.reserve(self.time, self.groups)
        self._restore_memos()
