"""One instance's walk-forward forecasts, handed to the core."""

import copy
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._history import History


@dataclass(frozen=True)
class Settings:
    """The wrapper's options for the core."""

    options: dict[str, Any]  # Those that every entry point shares; coverage is a list.
    groups: Any
    spread: Any


class Record:
    """Forecasts by *row*: row ``t`` was made from the ticks before ``t``.

    The calibrator has run through the rows before ``settled``. Later rows still wait for an
    observation or for X. Changes go through `changed`, which leaves the old record valid.
    """

    def __init__(
        self, instance: int, start: int, shape: tuple[int, ...], settings: Settings
    ) -> None:
        self.instance, self.start, self.settled, self.settings = instance, start, start, settings
        self._shape = shape  # (step, column, part)
        self._done: list[Any] = []
        self._open: dict[int, Any] = {}
        self._calibrator = af.Calibrator(horizon=shape[0], n_series=shape[1], **settings.options)

    def changed(self, forecasts: dict[int, Any]) -> "Record":
        """Return a record with these rows set."""
        other = copy.copy(self)
        other._open = self._open | {r: f for r, f in forecasts.items() if r >= self.settled}
        return other

    def _rows(self, start: int, stop: int, present: Any = None) -> Any:
        blank = np.full(self._shape, np.nan)
        rows = [blank] * max(min(self.start, stop) - start, 0)
        rows += self._done[
            max(start - self.start, 0) : max(min(stop, self.settled) - self.start, 0)
        ]
        rows += [self._open.get(row, blank) for row in range(max(start, self.settled), stop)]
        rows += [] if present is None else [present]
        return np.array(rows).reshape(-1, *self._shape)

    def data(self, history: History, start: int, stop: int, present: Any = None) -> dict[str, Any]:
        """Return rows as arguments for the core, with ``present`` as one more row if given."""
        forecasts = np.moveaxis(self._rows(start, stop, present), 2, 0)
        count, horizon = forecasts.shape[1:3]
        data = {
            "y": history.observed(self.instance, start, start + count).T,
            "forecast": forecasts[..., 0],
        }
        if forecasts.shape[-1] > 1:
            data |= {"lower": forecasts[..., 1::2], "upper": forecasts[..., 2::2]}
        ticks = np.arange(start, start + count + horizon)
        for name in ("groups", "spread"):
            if (rule := getattr(self.settings, name)) is not None:
                if isinstance(rule, str) and history.X is not None and rule in history.X:
                    values = history.exogenous(np.full(len(ticks), self.instance), ticks)[
                        rule
                    ].to_numpy()
                else:
                    values = plugins.from_times(name, rule, history.calendar.at(ticks))
                by_step = values[np.arange(count)[:, None] + np.arange(horizon)]
                data[name] = np.broadcast_to(by_step, data["forecast"].shape)
        return data

    def check(self, history: History) -> None:
        """Raise now whatever the core would raise about the rows that are still open."""
        settings = self.settings
        if (
            settings.options["score"].name == "absolute"
            and settings.groups is settings.spread is None
        ):
            return  # Any finite numbers will do.
        stop = history.last[self.instance] + 2
        cheap: dict[str, Any] = self.settings.options | {"method": "split"}
        with warnings.catch_warnings(action="ignore", category=af.CalibrationWarning):
            af.conformalize(**self.data(history, self.settled, stop), **cheap, n_jobs=1)

    def settle(self, history: History, stop: int) -> None:
        """Let the calibrator learn from the rows before ``stop``. This one changes in place."""
        if stop > self.settled:
            self._calibrator.catch_up(**self.data(history, self.settled, stop))
            self._done += list(self._rows(self.settled, stop))
            self._open = {row: forecast for row, forecast in self._open.items() if row >= stop}
            self.settled = stop

    def curve(self, history: History, present: Any, steps: Any) -> plugins.QuantileCurve:
        """Return the ``(step, column)`` quantiles around the forecasts from the latest origin."""
        now, levels = history.last[self.instance] + 1, self.settings.options["coverage"]
        calibrator = self._calibrator
        if self.settled < now:
            calibrator = copy.deepcopy(calibrator)
            calibrator.catch_up(**self.data(history, self.settled, now))
        latest = self.data(history, now, now, present)
        bounds: Any = calibrator.predict(**{k: v[:, 0] for k, v in latest.items() if k != "y"})
        bounds = tuple(side[:, steps - 1] for side in bounds)
        whole = cache(lambda: self.data(history, self.start, now, present))
        if np.isnan(bounds[0]).any():
            bounds = self._replay(whole(), levels, steps)
            self._complain(history, bounds[0], steps)

        def calibrate(level: float) -> tuple[Any, Any]:
            nearest = np.argmin(np.abs(np.array(levels) - level))
            band = {k: v[..., nearest] for k, v in whole().items() if k in ("lower", "upper")}
            lower, upper = self._replay(whole() | band, level, steps)
            return lower.T, upper.T

        declared = {c: (bounds[0][..., i].T, bounds[1][..., i].T) for i, c in enumerate(levels)}
        return plugins.QuantileCurve(present[steps - 1, :, 0], declared, calibrate)

    def _replay(self, data: dict[str, Any], coverage: Any, steps: Any) -> tuple[Any, Any]:
        """Calibrate the whole record afresh, and return the bounds of its last row."""
        result = af.conformalize(**data, **self.settings.options | {"coverage": coverage}, n_jobs=1)
        lower, upper = result.lower, result.upper
        if np.isnan(lower[:, -1, steps - 1]).any():
            lower, upper = plugins.fill_warmup(result)
        return lower[:, -1, steps - 1], upper[:, -1, steps - 1]

    def _complain(self, history: History, lower: Any, steps: Any) -> None:
        which = "" if history.keys is None else f" of series {history.keys[self.instance]!r}"
        have = history.last[self.instance] + 1 - history.first[self.instance]
        unused = self.start - history.first[self.instance]
        if np.isnan(lower).any():
            step = steps[np.isnan(lower).any(axis=(0, 2))].max()
            raise ValueError(
                f"No forecast {step} steps ahead{which} has been scored, so it has no interval. "
                f"That needs at least {max(unused + step, have + 1)} observations, got {have}, "
                f"and a calibration_window of at least {step} in which the base can forecast."
            )
        warmup = self.settings.options["warmup"]
        plugins.warn(
            f"Some steps{which} have fewer than warmup={warmup} scores, so their intervals are "
            "split conformal ones from the few there are. Adaptive ones take a calibration_window "
            f"of {warmup + steps.max()} or more for each group; later updates count too."
        )
