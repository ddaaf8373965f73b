"""The forecasts from each series' newest origin, which enter the ledger as they are handed out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._backtest import _rolling
from aci_forecast._backtest._calibration import Answers, Calibration
from aci_forecast._backtest._forecaster import Forecast, Origin
from aci_forecast._backtest._labels import Key, by_cause, match_columns
from aci_forecast._backtest._layout import with_inputs
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._engine._notices import one_warning
from aci_forecast._inputs._options import quantile_name
from aci_forecast._types import Floats, Ints

if TYPE_CHECKING:
    from aci_forecast._backtest._backtest import Backtest

Steps = Callable[[int], Ints]
Ask = Callable[[Observations, Origin, list[int]], Forecast]

_KEPT_CHECKPOINTS = 4  # For each series, as questions of other targets and steps have their own.


class Prediction:
    """Answers one question about the newest forecasts. `Backtest.predict` makes one.

    Values come as ``(row, column, ...)``. After an answer, ``index`` and ``columns`` label them.
    """

    index: pd.Index
    columns: pd.Index

    def __init__(self, backtest: "Backtest", steps: Steps, X: Any, ask: Ask | None) -> None:
        self._backtest, self._steps, self._ask = backtest, steps, ask or self._by_forecaster
        self._known = backtest.data.with_X(X, whole=False)
        self._origins: dict[Key, Origin] = {}

    def point(self) -> Any:
        """Return the base's point forecast, labelled as the base labels it."""
        self._forecast("step")
        values = self._points(self._origins, self.columns)
        self._hand_out(self._origins, "step")
        return self._known.dress(values, self.index, self.columns)

    def intervals(self, levels: Sequence[float]) -> Floats:
        """Return the intervals at some levels, with last axes of level and side."""
        return self._answer(self._calibrate().intervals(levels))

    def quantiles(self, levels: Sequence[float], as_tracked: bool = False) -> Floats:
        """Return quantiles on a last axis. Where paths are the target, those of single steps."""
        found = self._calibrate(marginal=True).quantiles(levels, as_tracked=as_tracked)
        return self._answer(found)

    def limits(self) -> Floats:
        """Return the limits that go with the answer on a last axis, NaN where there is none."""
        return self._stacked(self._calibration.limits())

    def dependence(self) -> tuple[Any, Floats, Floats]:
        """Return the Gaussian copula of the quantiles just given: ``series, own, shared``.

        A value's normal score is ``own @ e[series] + shared @ g``, where ``g`` and each row of
        ``e`` hold independent standard normal numbers.
        """
        series, own, shared = map(self._stacked, self._calibration._dependence())
        return series, own, shared

    def to_frame(self) -> pd.DataFrame:
        """Return, for series of one column, a table of all that the options ask for."""
        options = self._backtest.backtester._options
        bounds = self.intervals(options.levels)[:, 0]
        found = self._calibration.points()
        table = {"forecast": self._points(found, self._known.columns)[:, 0]}
        if options.target == "total":
            table["total"] = self._stacked(found)[:, 0]
        for level, (lower, upper) in zip(options.levels, np.moveaxis(bounds, 0, -1), strict=True):
            table |= {f"lo-{100 * level:.10g}": lower, f"hi-{100 * level:.10g}": upper}
        if options.quantiles:
            with one_warning(quiet=True):
                quantiles = self._stacked(self._calibration._tracked_quantiles())[:, 0]
            table |= dict(zip(map(quantile_name, options.quantiles), quantiles.T, strict=True))
        return pd.DataFrame(table, self.index)

    def _by_forecaster(self, known: Observations, origin: Origin, steps: list[int]) -> Forecast:
        base = self._backtest.forecaster
        if origin.forecast and base.repeatable and not base.uses_X(known):
            return origin.forecast
        if base.known_steps(known, origin) != list(base.steps):
            time = known.calendar.times(origin.tick + 1, origin.tick + 2)[0]
            raise ValueError(f"X must have rows for the {base.steps[-1]} times from {time} on.")
        if origin.model is None:
            origin = origin._replace(model=base.fit(known, origin))
        return base.predict(known, origin, base.steps)

    def _span(self, origin: Origin, target: str) -> Ints:
        """Return the steps whose forecasts go into those wanted of an origin."""
        steps = self._steps(origin.tick)
        if target == "step":
            return steps
        return np.arange(self._backtest.backtester.gap + 1, steps.max() + 1)

    def _forecast(self, target: str) -> None:
        """Ask the base at each newest origin, and leave out the series that it has none for."""
        backtest, known = self._backtest, self._known
        failed: dict[Key, Any] = {
            key: None for key, origin in zip(known.keys, backtest.latest, strict=True) if not origin
        }
        distinct = {origin[:2]: origin for origin in backtest.latest if origin}
        for origin in distinct.values():
            ending = [known.keys[i] for i in origin.members if known.last[i] == origin.tick]
            try:
                forecast = self._ask(known, origin, self._span(origin, target).tolist())
                origin = _rolling.checked(known, origin, forecast)
            except Exception as error:
                failed |= dict.fromkeys(ending, error)
                continue
            sound, self.columns = set(forecast.sound()), forecast.columns
            for key in (key for key in forecast.values if known._end(key) == origin.tick):
                if key in sound:
                    self._origins[key] = origin
                else:
                    failed[key] = None
        if not self._origins:
            raise next(filter(None, failed.values()), ValueError("The base gave no forecast."))
        if failed:
            _checks.warn(
                by_cause("The base gave no forecast", failed) + " Those rows are left out."
            )
        if len(distinct) > 1:
            order = backtest._keys(self._origins)
            self._origins = {key: self._origins[key] for key in order if key in self._origins}

    def _points(self, keys: Iterable[Key], columns: pd.Index) -> Floats:
        """Return the ``(row, column)`` forecasts of some series."""
        origins = ((key, self._origins[key]) for key in keys)
        return np.concatenate(
            [
                o.forecast.take(key, self._steps(o.tick), columns)[..., 0]
                for key, o in origins
                if o.forecast
            ]
        )

    def _newest(self, key: Key, target: str) -> Ledger:
        """Return a series' newest forecast as the user gets it."""
        origin, gap = self._origins[key], self._backtest.backtester.gap
        assert origin.forecast is not None
        steps = np.arange(gap + 1, max(self._steps(origin.tick).max(), gap + 1) + 1)
        values = origin.forecast.take(key, steps, self._known.columns)[None]
        given = np.isin(steps, self._span(origin, target))[None]
        return Ledger(np.array([origin.tick + 1]), values, given).only_issued()

    def _calibrate(self, marginal: bool = False) -> Calibration:
        backtest, known, settings = (
            self._backtest.calibrate(),
            self._known,
            self._backtest.backtester,
        )
        target = settings._options.target
        self._target = target = "step" if marginal and target == "path" else target
        if min(self._steps(tick).min() for tick in set(known.last.tolist())) <= settings.gap:
            raise ValueError(
                f"fh must lie after gap={settings.gap}, as no interval is for a step in it."
            )
        self._forecast(target)
        self._order = match_columns(self.columns, known.columns)
        if (self._order < 0).any() or len(self._order) < len(known.columns):
            raise ValueError(
                f"forecaster must forecast the columns of y, {list(known.columns)}, to be given "
                f"intervals; got {list(self.columns)}. It is not given a column that is all NaN."
            )
        ledgers = backtest._ledgers_with(known)
        for key, origin in self._origins.items():
            backtest._require_X(known, key, origin.tick + self._span(origin, target))
            ledgers[key] = self._newest(key, target).merged(ledgers.get(key, Ledger()))
        most = min(known._end(key) - known._start(key) for key in self._origins)
        remedy = (
            "Each row of update adds an origin, and calibration_window sets how many fit takes: "
            f"{'the shortest series' if len(self._origins) > 1 else 'y'} has room for {most}."
        )
        tracks = [
            replace(track, steps=self._steps(track.end - 1) - settings.gap - 1)
            if track.name in self._origins
            else replace(track, origins=np.empty(0, np.int64))
            for track in backtest._tracks(known, ledgers, remedy=remedy)
            if track.name in self._origins or any(label is not None for label in track.pools)
        ]
        checkpoints = backtest._checkpoints
        for key in list(checkpoints)[: -_KEPT_CHECKPOINTS * len(tracks)]:
            del checkpoints[key]
        self._calibration = Calibration(
            settings, tracks, backtest._horizon, target=target, checkpoints=checkpoints
        )
        return self._calibration

    def _answer(self, found: Answers) -> Floats:
        self._hand_out(found, self._target)
        self.columns = self._known.columns[self._order]
        return self._stacked(found)

    def _stacked(self, found: Mapping[Key, Floats]) -> Floats:
        """Put series below series, with the columns in the base's order."""
        values = [found[key][0] for key in self._origins if key in found]
        return np.concatenate(values)[:, self._order]

    def _hand_out(self, answered: Iterable[Key], target: str) -> None:
        """Label the rows of some series, and enter their forecasts in the ledger as issued."""
        backtest, known, settings = self._backtest, self._known, self._backtest.backtester
        keys = list(filter(set(answered).__contains__, self._origins))
        ends = [self._origins[key].tick for key in keys]
        ticks = [tick + self._steps(tick) for tick in ends]
        series = np.repeat(np.arange(len(keys)), [len(own) for own in ticks])
        self.index = known.index(keys, series, known.calendar.at, np.concatenate(ticks))

        scored, parts = backtest._scored_ticks(min(ends), max(ends) + 1), len(settings.band_levels)
        newest = {
            k: self._newest(k, target) for k, end in zip(keys, ends, strict=True) if end in scored
        }
        newest = {k: own for k, own in newest.items() if own and own.values.shape[-1] > 2 * parts}
        if settings.rules:
            tracks = backtest._tracks(known, newest)
            newest = {
                t.name: with_inputs(settings, replace(t, ledger=newest[t.name])) for t in tracks
            }
        for key, own in newest.items():
            backtest.issued[key] = own.merged(backtest.issued.get(key, Ledger()))
