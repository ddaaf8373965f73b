"""The core's bounds and quantiles around the newest forecasts of one pool."""

import copy
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._intervals._calibration import PoolStream
from aci_forecast_sktime._intervals._ledger import Ledger, arguments
from aci_forecast_sktime._settings import Pool

Bounds = dict[Key, Any]  # By series: (side, step, column, level). Quantiles have one side.

_ANY_LEVEL = 0.5  # One score supports it, so the core has no doubt that is just about this level.


class PoolBounds:
    """The bounds of a pool's newest forecasts, at the steps that are wanted of each series."""

    def __init__(self, ledger: Ledger, pool: Pool, stream: PoolStream, steps: Mapping[Key, Any]):
        self._ledger, self._pool, self._stream = ledger, pool, stream
        self._stop = max(map(ledger.data.end, pool)) + 2
        columns = np.arange(len(ledger.data.columns))
        # Indexes into (series, row, step). Rows count back from the last series' newest.
        self._cells = {
            key: (
                place * len(columns) + columns,
                ledger.data.end(key) + 1 - self._stop,
                steps[key][:, None] - 1,
            )
            for place, key in enumerate(pool)
            if key in steps
        }
        self.refusals: dict[Key, ValueError] = {}  # Why some series have no interval.

    @property
    def answered(self) -> list[Key]:
        """The series that are wanted, and have not been refused."""
        return [key for key in self._cells if key not in self.refusals]

    def declared(self, quantiles: bool = False) -> Bounds:
        """Return the tracked bounds or quantiles, for the series that can have them."""
        sides = self._streamed(quantiles)
        bounds = {key: np.array([side[at] for side in sides]) for key, at in self._cells.items()}
        replayed = cache(self._replay_quietly)
        for key in [key for key, found in bounds.items() if np.isnan(found).any()]:
            try:
                bounds[key] = self._usable(replayed(), key, quantiles)
            except ValueError as error:
                self.refusals[key] = self._explained(key, error)
                del bounds[key]
        return bounds

    def at(self, level: float) -> Bounds:
        """Return the bounds at another level, by calibrating all rows afresh."""
        return self._all_usable(self._replay_at(level, quantiles=None), quantiles=False)

    def quantiles_at(self, levels: Sequence[float]) -> Bounds:
        """Return other quantiles, by calibrating all rows afresh."""
        return self._all_usable(self._replay(self._all_inputs, quantiles=levels), quantiles=True)

    def report_on(self, level: float) -> None:
        """Have the core report its doubts about one quantile."""
        result = self._replay_at(_ANY_LEVEL, symmetric=True, quantiles=[level])
        self._all_usable(result, quantiles=True)

    def limits(self) -> Bounds:
        """Return the limits of what the bounds are for, NaN where there is none."""
        settings, inputs = self._ledger.settings, self._inputs(self._stream.settled)
        limits = np.array(inputs.get("limits", settings.options["limits"]), float)
        limits = np.broadcast_to(limits, (*inputs["forecast"].shape, 2))
        limits = limits.cumsum(axis=2) if settings.target == "total" else limits
        return {key: limits[at][None] for key, at in self._cells.items()}

    def _streamed(self, quantiles: bool) -> list[Any]:
        """Return each side's ``(series, row, step, level)`` values at the rows not yet settled."""
        calibrator, _, settled = self._stream
        inputs = self._inputs(settled)
        # The stream would keep a label that a covariate has in this call only.
        if self._stop - settled > 1 or "covariates" in inputs:
            result = copy.deepcopy(calibrator).catch_up(**arguments(inputs))
            return [result.quantiles] if quantiles else [result.lower, result.upper]
        newest = arguments({name: values[:, 0] for name, values in inputs.items() if name != "y"})
        if quantiles:
            return [calibrator.predict_quantiles(**newest)[:, None]]
        return [side[:, None] for side in calibrator.predict(**newest)]

    def _inputs(self, start: int) -> dict[str, Any]:
        inputs = self._ledger.inputs(self._pool, start, self._stop)
        # The core warns about all the newest forecasts, so it sees only those that are needed.
        forecast = inputs["forecast"]
        for series, row, steps in self._cells.values():
            span = self._ledger.settings.span(steps.ravel() + 1)[:, None] - 1
            needed = forecast[series, row, span]
            forecast[series, row] = np.nan
            forecast[series, row, span] = needed
        return inputs

    @cached_property
    def _all_inputs(self) -> dict[str, Any]:
        return self._inputs(self._stream.start)

    def _replay(self, inputs: dict[str, Any], **options: Any) -> af.Result:
        given = self._ledger.options(self._pool) | arguments(inputs) | options
        return af.conformalize(**given, n_jobs=1)

    def _replay_at(self, level: float, **options: Any) -> af.Result:
        inputs, levels = self._all_inputs, self._ledger.settings.options["coverage"]
        nearest = np.argmin(np.abs(np.array(levels) - level))
        band = {side: inputs[side][..., nearest] for side in ("lower", "upper") if side in inputs}
        return self._replay(inputs | band, coverage=[level], **options)

    def _replay_quietly(self) -> af.Result:
        with plugins.one_warning(quiet=True):
            return self._replay(self._all_inputs)

    @cached_property
    def _remedy(self) -> str:
        return remedy_for(self._ledger, self._cells)

    def _usable(self, result: af.Result, key: Key, quantiles: bool) -> Any:
        if quantiles:
            return plugins.usable_quantiles(result, self._cells[key], remedy=self._remedy)[None]
        return np.array(plugins.usable_bounds(result, self._cells[key], remedy=self._remedy))

    def _all_usable(self, result: af.Result, quantiles: bool) -> Bounds:
        return {key: self._usable(result, key, quantiles) for key in self.answered}

    def _explained(self, key: Key, error: ValueError) -> ValueError:
        data, step = self._ledger.data, self._cells[key][2].max() + 1
        first = data.start(key)
        needed, have = self._ledger.first_row(key) - first + step, data.end(key) + 1 - first
        if needed <= have or self._ledger.settings.sparse:
            return error
        return ValueError(
            f"No forecast {step} steps ahead{naming([key])} has been scored, so it has no "
            f"interval. That needs at least {needed} observations, got {have}, or a longer "
            "calibration_window."
        )


def remedy_for(ledger: Ledger, keys: Mapping[Key, Any]) -> str:
    """Return how the user of the wrapper can get more scores for some series."""
    most = min(ledger.data.end(key) - ledger.data.start(key) for key in keys)
    which = "the shortest series" if len(keys) > 1 else "y"
    return (
        f"Each row of update adds an origin, and calibration_window sets how many fit takes: "
        f"{which} has room for {most}."
    )
