"""Hand a ledger's rows to the core, and get bounds back."""

import copy
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._labels import Key, naming
from aci_forecast_sktime._ledger import Ledger

Pool = tuple[Key, ...]  # Series that are calibrated together; usually just one.
Bounds = dict[Key, Any]  # By series: (side, step, column, level).


class Stream(NamedTuple):
    """A pool's calibrator, which has learnt from the rows from ``start`` to before ``settled``."""

    calibrator: af.Calibrator
    start: int
    settled: int

    @classmethod
    def begin(cls, ledger: Ledger, pool: Pool, start: int) -> "Stream":
        """Return a stream that has learnt nothing."""
        size = len(pool) * len(ledger.data.columns)
        calibrator = af.Calibrator(horizon=ledger.horizon, n_series=size, **ledger.settings.options)
        return cls(calibrator, start, start)

    def settle(self, ledger: Ledger, pool: Pool, stop: int) -> "Stream":
        """Learn from the rows before ``stop``. The calibrator moves on, so drop this stream."""
        if stop <= self.settled:
            return self
        with _quietly():
            self.calibrator.catch_up(**ledger.inputs(pool, self.settled, stop))
        return self._replace(settled=stop)


def _quietly() -> Any:
    return warnings.catch_warnings(action="ignore", category=af.CalibrationWarning)


def check(ledger: Ledger, pool: Pool, start: int) -> None:
    """Raise now whatever the core would raise later about the rows from ``start`` on."""
    settings = ledger.settings
    if settings.options["score"] != "absolute" or settings.rules:  # Else any finite number will do.
        stop = max(map(ledger.data.end, pool)) + 2
        with _quietly():
            cheap: dict[str, Any] = settings.options | {"method": "split"}
            af.conformalize(**ledger.inputs(pool, start, stop), **cheap, n_jobs=1)


class LatestRow:
    """The bounds of a pool's newest forecasts, at the steps that are wanted of each series."""

    def __init__(
        self, ledger: Ledger, pool: Pool, stream: Stream, steps: Mapping[Key, Any]
    ) -> None:
        self._ledger, self._pool, self._stream = ledger, pool, stream
        self._stop = max(map(ledger.data.end, pool)) + 2
        self._whole = cache(lambda: ledger.inputs(pool, stream.start, self._stop))
        columns = np.arange(len(ledger.data.columns))
        # Indexes into (series, row, step). Rows count back from the end, as series end apart.
        self._cells = {
            key: (
                place * len(columns) + columns,
                ledger.data.end(key) + 1 - self._stop,
                steps[key][:, None] - 1,
            )
            for place, key in enumerate(pool)
            if key in steps
        }

    def declared(self) -> tuple[Bounds, dict[Key, ValueError]]:
        """Return the bounds at the tracked levels, and why some series have none."""
        calibrator, _, settled = self._stream
        inputs = self._ledger.inputs(self._pool, settled, self._stop)
        if self._stop - settled == 1:
            latest = {name: values[:, 0] for name, values in inputs.items() if name != "y"}
            sides = [side[:, None] for side in calibrator.predict(**latest)]
        else:
            result = copy.deepcopy(calibrator).catch_up(**inputs)
            sides = [result.lower, result.upper]
        bounds = {key: np.array([side[at] for side in sides]) for key, at in self._cells.items()}
        refusals, replayed = {}, cache(lambda: self._replay(self._whole()))
        for key in [key for key, found in bounds.items() if np.isnan(found).any()]:
            try:
                bounds[key] = self._usable(replayed(), key)
            except ValueError as error:
                refusals[key] = self._refusal(key, error)
                del bounds[key]
        return bounds, refusals

    def at(self, level: float, keys: Mapping[Key, Any]) -> Bounds:
        """Return some series' bounds at another level, by calibrating all rows afresh."""
        inputs, levels = self._whole(), self._ledger.settings.options["coverage"]
        nearest = np.argmin(np.abs(np.array(levels) - level))
        band = {side: inputs[side][..., nearest] for side in ("lower", "upper") if side in inputs}
        result = self._replay(inputs | band, coverage=[level])
        return {key: self._usable(result, key) for key in self._cells if key in keys}

    def _refusal(self, key: Key, error: ValueError) -> ValueError:
        data, step = self._ledger.data, self._cells[key][2].max() + 1
        first = min(data.first[data.parts(key)], default=0)
        needed, have = self._stream.start - first + step, data.end(key) + 1 - first
        if needed <= have:
            return error
        return ValueError(
            f"No forecast {step} steps ahead{naming([key])} has been scored, so it has no "
            f"interval. That needs at least {needed} observations, got {have}, or a longer "
            "calibration_window."
        )

    def _replay(self, inputs: dict[str, Any], **options: Any) -> af.Result:
        return af.conformalize(**inputs, **self._ledger.settings.options | options, n_jobs=1)

    def _usable(self, result: af.Result, key: Key) -> Any:
        remedy = self._ledger.settings.remedy(self._cells[key][2].max() + 1)
        return np.array(plugins.usable_bounds(result, self._cells[key], remedy=remedy))


def curve(
    rows: list[LatestRow], points: Mapping[Key, Any], levels: list[float]
) -> tuple[plugins.QuantileCurve, list[Key]]:
    """Return the quantiles around ``(step, column)`` points, series below series, and their keys.

    A series that has no interval is left out with a warning, unless it is the only one.
    """
    bounds: Bounds = {}
    refusals: dict[Key, ValueError] = {}
    for found, refused in (row.declared() for row in rows):
        bounds |= found
        refusals |= refused
    for error in list(refusals.values())[:1]:
        if not bounds:
            raise error
        plugins.warn(f"There is no interval{naming(refusals)}, whose rows are left out. {error}")
    keys = [key for key in points if key in bounds]

    def stacked(found: Bounds, level: int) -> tuple[Any, Any]:
        lower, upper = np.concatenate([found[key][..., level] for key in keys], axis=1)
        return lower, upper

    def calibrate(level: float) -> tuple[Any, Any]:
        return stacked({k: v for row in rows for k, v in row.at(level, bounds).items()}, 0)

    declared = {level: stacked(bounds, i) for i, level in enumerate(levels)}
    point = np.concatenate([points[key] for key in keys])
    return plugins.QuantileCurve(point, declared, calibrate), keys


def result(ledger: Ledger, keys: list[Key], start: int, coverage: Any) -> af.Result:
    """Return the intervals of all rows that have been observed, from ``start`` on."""
    data, stop = ledger.data, ledger.data.last.max() + 1
    inputs = {name: a.swapaxes(0, 1) for name, a in ledger.inputs(keys, start, stop).items()}
    names = data.columns
    if keys[0]:
        labels = keys if len(names) == 1 else [(*key, name) for key in keys for name in names]
        names = pd.MultiIndex.from_tuples(
            labels, names=data.levels[:-1] if len(names) == 1 else None
        )
        names = names if names.nlevels > 1 else names.get_level_values(0)
    y = pd.DataFrame(inputs.pop("y"), data.calendar.times(start, stop), names)
    if data.is_series:
        y, inputs = y.iloc[:, 0], {name: values[:, 0] for name, values in inputs.items()}
    return af.conformalize(y, **inputs, **ledger.settings.options | {"coverage": coverage})
