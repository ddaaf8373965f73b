"""The bounds around the newest forecasts, at any level."""

import copy
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._intervals._calibration import Stream
from aci_forecast_sktime._intervals._ledger import Ledger
from aci_forecast_sktime._settings import Pool

Bounds = dict[Key, Any]  # By series: (side, step, column, level).


class PoolBounds:
    """The bounds of a pool's newest forecasts, at the steps that are wanted of each series."""

    def __init__(self, ledger: Ledger, pool: Pool, stream: Stream, steps: Mapping[Key, Any]):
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

    def declared(self) -> Bounds:
        """Return the bounds at the tracked levels, for the series that can have them."""
        calibrator, _, settled = self._stream
        inputs = self._inputs(settled)
        if self._stop - settled == 1:
            newest = {name: values[:, 0] for name, values in inputs.items() if name != "y"}
            sides = [side[:, None] for side in calibrator.predict(**newest)]
        else:
            result = copy.deepcopy(calibrator).catch_up(**inputs)
            sides = [result.lower, result.upper]
        bounds = {key: np.array([side[at] for side in sides]) for key, at in self._cells.items()}
        replayed = cache(self._replay_quietly)
        for key in [key for key, found in bounds.items() if np.isnan(found).any()]:
            try:
                bounds[key] = self._usable(replayed(), key)
            except ValueError as error:
                self.refusals[key] = self._explained(key, error)
                del bounds[key]
        return bounds

    def at(self, level: float) -> Bounds:
        """Return the bounds at another level, by calibrating all rows afresh."""
        inputs, levels = self._all_inputs, self._ledger.settings.options["coverage"]
        nearest = np.argmin(np.abs(np.array(levels) - level))
        band = {side: inputs[side][..., nearest] for side in ("lower", "upper") if side in inputs}
        result = self._replay(inputs | band, coverage=[level])
        return {key: self._usable(result, key) for key in self._cells if key not in self.refusals}

    def _inputs(self, start: int) -> dict[str, Any]:
        inputs = self._ledger.inputs(self._pool, start, self._stop)
        # The core warns about all the newest forecasts, so it sees only those that are wanted.
        forecast = inputs["forecast"]
        for series, row, steps in self._cells.values():
            wanted = forecast[series, row, steps]
            forecast[series, row] = np.nan
            forecast[series, row, steps] = wanted
        return inputs

    @cached_property
    def _all_inputs(self) -> dict[str, Any]:
        return self._inputs(self._stream.start)

    def _replay(self, inputs: dict[str, Any], **options: Any) -> af.Result:
        return af.conformalize(**inputs, **self._ledger.options(self._pool) | options, n_jobs=1)

    def _replay_quietly(self) -> af.Result:
        with plugins.one_warning(quiet=True):
            return self._replay(self._all_inputs)

    @cached_property
    def _remedy(self) -> str:
        return remedy_for(self._ledger, self._cells)

    def _usable(self, result: af.Result, key: Key) -> Any:
        return np.array(plugins.usable_bounds(result, self._cells[key], remedy=self._remedy))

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


def curve_around(
    points: Mapping[Key, Any], pools: list[PoolBounds], levels: list[float], widest: float | None
) -> tuple[plugins.QuantileCurve, list[Key]]:
    """Return the quantiles around ``(step, column)`` points, series below series, and their keys.

    A series that has no interval is left out with a warning, unless all are. The core's doubts are
    those about the ``widest`` level that is asked for, or else about the tracked ones.
    """
    is_tracked = widest is None or np.isclose(widest, levels).any()
    with plugins.one_warning(quiet=not is_tracked):
        bounds = {key: found for pool in pools for key, found in pool.declared().items()}
    if refusals := {key: error for pool in pools for key, error in pool.refusals.items()}:
        error = next(iter(refusals.values()))
        if not bounds:
            raise error
        plugins.warn(f"There is no interval{naming(refusals)}, whose rows are left out. {error}")
    keys = [key for key in points if key in bounds]

    def stacked(found: Bounds, level: int) -> tuple[Any, Any]:
        lower, upper = np.concatenate([found[key][..., level] for key in keys], axis=1)
        return lower, upper

    @cache
    def calibrate(level: float) -> tuple[Any, Any]:
        with plugins.one_warning(quiet=level != widest):
            return stacked({k: v for pool in pools for k, v in pool.at(level).items()}, 0)

    if not is_tracked:
        calibrate(widest)
    declared = {level: stacked(bounds, i) for i, level in enumerate(levels)}
    point = np.concatenate([points[key] for key in keys])
    return plugins.QuantileCurve(point, declared, calibrate), keys
