"""The recent inputs of a stream: its pending forecasts, and enough past to rebuild a method."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aci_forecast._arrays._panel import Panel, ahead
from aci_forecast._engine._growing import Growing
from aci_forecast._inputs import _censoring
from aci_forecast._inputs._covariates import Covariates, Key
from aci_forecast._inputs._options import Options

_Adding = Callable[[Any, int], Any]  # Returns the running totals along an axis.


class Log:
    """Observations and forecasts of the last ``keep`` time steps or a few more.

    Each array is stored by the time forecast, so ``due[name][row]`` holds the forecasts that one
    observation settles. ``made[name][row]`` views the same memory by time of issue.
    """

    def __init__(self, series: int, horizon: int, widths: dict[str, int], keep: int | None) -> None:
        self.horizon, self.keep = horizon, keep
        self.row = 0  # The row of the next observation.
        due: dict[str, Any] = {
            name: np.empty((0, series, horizon, n)) for name, n in widths.items()
        }
        due["forecast"], due["group"] = np.empty((2, 0, series, horizon, 1))
        due["y"] = np.empty((0, series, 1, 1))
        self.due, self._growing = due, Growing()
        self.reserve(1)

    def grown(self, more: int) -> "Log":
        """Return a log with so many more series. It may share memory with this one."""
        new = copy.copy(self)
        new.due = {
            name: self._growing.appended(
                name, old, np.full((len(old), more, *old.shape[2:]), np.nan), axis=1
            )
            for name, old in self.due.items()
        }
        new.made = {name: _by_issue(array) for name, array in new.due.items()}
        return new

    def keep_limits(self) -> None:
        """Log from now on, as "least", the values that censored observations were given as."""
        self.due["least"] = self.made["least"] = np.full(self.due["y"].shape, np.nan)

    def nearest(self) -> Any:
        """Return each series' latest forecast of the present observation."""
        due = self.due["forecast"][self.row, :, :, 0]
        return due[np.arange(len(due)), np.isnan(due).argmin(axis=1)]

    def reserve(self, more: int) -> None:
        """Make room to record so many more time steps, forgetting what is too old."""
        if self.row + more + self.horizon <= len(self.due["y"]):
            return
        # Forecasts are kept for `horizon` steps longer than scores, which arrive that much later.
        first = 0 if self.keep is None else max(self.row - self.keep - self.horizon, 0)
        self.row -= first
        size = self.row + max(more, self.row // 4 + 16) + self.horizon
        for name, old in self.due.items():
            self.due[name] = np.full((size, *old.shape[1:]), np.nan)
            kept = old[first : first + self.row + self.horizon]
            self.due[name][: len(kept)] = kept
        self.made = {name: _by_issue(array) for name, array in self.due.items()}

    def append(self, arrays: dict[str, Any], steps: int) -> None:
        """Record ``(time of issue, series, step, width)`` arrays, and move on by ``steps``."""
        self.reserve(steps + 1)
        for name in arrays.keys() & self.made.keys():
            self.made[name][self.row : self.row + len(arrays[name])] = arrays[name]
        self.row += steps

    def recent(self, steps: int | None = None) -> dict[str, Any]:
        """Return the last time steps by time of issue, and after them the present one."""
        if steps is None:
            steps = self.row if self.keep is None else self.keep + self.horizon
        rows = slice(max(self.row - steps, 0), self.row + 1)
        return {name: array[rows] for name, array in self.made.items()}

    def totals_due(self, name: str, add: _Adding) -> Any:
        """Return the ``(series, step, width)`` running totals of an input that end at this time."""
        return self._totals(
            self.made[name][max(self.row - self.horizon + 1, 0) : self.row + 1], add
        )

    def totals_to(self, y: Any, add: _Adding) -> Any:
        """Return likewise those of the observations, given the present one."""
        past = self.due["y"][max(self.row - self.horizon + 1, 0) : self.row]
        observed = np.concatenate([past, y[None]])[:, :, 0, 0]
        return self._totals(ahead(observed.T, self.horizon, np.nan).swapaxes(0, 1)[..., None], add)

    def _totals(self, made: Any, add: _Adding) -> Any:
        # Each is added up from its first step on, as in a batch, so that both round alike.
        totals, steps = np.full(made.shape[1:], np.nan), np.arange(len(made))
        totals[:, steps] = add(made, 2)[-1 - steps, :, steps].swapaxes(0, 1)
        return totals


def _by_issue(due: Any) -> Any:
    time, series, step, width = due.strides
    shape = (len(due) - due.shape[2] + 1, *due.shape[1:])
    return as_strided(due, shape, (time, series, step + time, width))


def as_arrays(panel: Panel) -> dict[str, Any]:
    """Return a panel's data in the layout of `Log.append`."""
    group = np.zeros(panel.forecast.shape) if panel.group is None else panel.group
    arrays: dict[str, Any] = {
        "y": panel.y[..., None, None],
        "forecast": panel.forecast[..., None],
        "group": group[..., None],
        **panel.inputs,
        "limits": panel.limits,
        "least": None if panel.least is None else panel.least[..., None, None],
        "covariates": panel.covariates and panel.covariates.values,
    }
    return {name: array.swapaxes(0, 1) for name, array in arrays.items() if array is not None}


def imputed(options: Options, arrays: dict[str, Any]) -> tuple[Any, Any]:
    """Return the ``y`` of `Log.recent` with censored values imputed afresh, and the state after."""
    y, least = (arrays[name][:, :, 0, 0].T for name in ("y", "least"))
    nearest = _censoring.nearest(arrays["forecast"][..., 0].swapaxes(0, 1))
    y, state = _censoring.imputed_rows(options, np.fmin(y, least), nearest, ~np.isnan(least))
    return y.T[..., None, None], state


def as_panel(arrays: dict[str, Any], keys: list[Key]) -> Panel:
    """Undo `as_arrays`."""
    arrays = {name: array.swapaxes(0, 1) for name, array in arrays.items()}
    y, forecast = arrays.pop("y")[..., 0, 0], arrays.pop("forecast")[..., 0]
    group = np.nan_to_num(arrays.pop("group")[..., 0]).astype(np.int64)
    limits, least = arrays.pop("limits", None), arrays.pop("least", None)
    least = None if least is None else least[..., 0, 0]
    covariates = Covariates(arrays.pop("covariates"), keys) if keys else None
    return Panel(y, forecast, arrays, group, limits=limits, covariates=covariates, least=least)
