"""The forecasts from each series' newest origin, given the X of one call to predict."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import plugins
from aci_forecast_sktime._backtest import Backtest
from aci_forecast_sktime._data._labels import Key, match_columns, naming
from aci_forecast_sktime._intervals._bounds import PoolBounds, curve_around, remedy_for
from aci_forecast_sktime._origins._base import Origin
from aci_forecast_sktime._origins._forecasts import NoForecastError

Steps = Callable[[int], Any]  # From an origin's tick to the steps that are wanted of it.


class Outlook:
    """Answers for one horizon, labelled as the base labels its forecasts."""

    def __init__(self, backtest: Backtest, steps: Steps, X: pd.DataFrame | None) -> None:
        self._backtest, self._X = backtest, X
        data = self._known = backtest.data.with_X(X, whole=False)
        self._origins: dict[Key, Origin] = {}
        self._steps: dict[Key, Any] = {}
        failed = [key for key, origin in zip(data.keys, backtest.latest, strict=True) if not origin]
        distinct = {origin.place: origin for origin in backtest.latest if origin}
        for origin in distinct.values():
            try:
                failed += self._add(origin, steps(origin.tick))
            except NoForecastError:
                if len(distinct) == 1:
                    raise
                failed += [data.keys[i] for i in origin.members if data.last[i] == origin.tick]
        if not self._origins:
            raise NoForecastError(f"The base gave no finite forecast{naming(failed)}.")
        if failed:
            plugins.warn(f"The base gave no forecast{naming(failed)}, whose rows are left out.")
        if len(distinct) > 1:
            order = backtest.keys(self._origins)
            self._origins = {key: self._origins[key] for key in order if key in self._origins}

    def _add(self, origin: Origin, wanted: Any) -> list[Key]:
        """Take an origin's forecasts for the series that end there. Return those that have none."""
        origin = self._asked(origin, wanted.tolist())
        assert origin.forecast is not None
        sound, self._columns = set(origin.forecast.sound()), origin.forecast.columns
        ending = [key for key in origin.forecast.values if self._known.end(key) == origin.tick]
        for key in filter(sound.__contains__, ending):
            self._origins[key], self._steps[key] = origin, wanted
        return [key for key in ending if key not in sound]

    def _asked(self, origin: Origin, wanted: list[int]) -> Origin:
        """Return an origin with forecasts of the wanted steps, and of the tracked ones too."""
        base, known, tick = self._backtest.base, self._known, origin.tick
        tracked = set(wanted) <= set(base.steps)
        if tracked and origin.forecast and not base.tables(known, origin.members).has_X:
            return origin
        if tick + wanted[0] < known.first[list(origin.members)].min():
            raise ValueError(
                f"fh must not reach before the first observation, got step {wanted[0]}."
            )
        if tracked:
            steps = sorted({*wanted, *base.known_steps(known, origin)})
        else:
            base, steps = replace(base, steps=tuple(wanted), band_levels=()), wanted
            origin = base.fit(self._backtest.data, origin) if base.fitted_per_step else origin
        return base.ask(self._backtest.data, origin, steps, self._future_X(origin, steps))

    def _future_X(self, origin: Origin, steps: list[int]) -> Any:
        """Pick the horizon's X by its labels. Other X goes as it came, for the base to judge."""
        base, known, X = self._backtest.base, self._known, self._X
        if not base.tables(self._backtest.data, origin.members).has_X:
            return None
        is_there = base.has_X(known, origin, origin.tick + np.array(steps)).all()
        if is_there and (X is None or set(X.columns) <= set(known.X.columns)):
            start, stop = origin.tick + min(steps[0], 1), origin.tick + steps[-1] + 1
            return base.tables(known, origin.members).X(start, stop)
        return base.tables(known.with_only(X), origin.members).X()

    def _points(self, columns: pd.Index) -> dict[Key, Any]:
        return {
            key: origin.forecast.take(key, self._steps[key], columns)[..., 0]
            for key, origin in self._origins.items()
            if origin.forecast
        }

    def _index(self, keys: list[Key]) -> pd.Index:
        ticks = [self._origins[key].tick + self._steps[key] for key in keys]
        series = np.repeat(np.arange(len(keys)), [len(own) for own in ticks])
        return self._known.index(keys, series, self._known.calendar.at, np.concatenate(ticks))

    def point(self) -> Any:
        """Return the base's point forecast."""
        points = self._points(self._columns)
        values = np.concatenate(list(points.values()))
        return self._known.dress(values, self._index(list(points)), self._columns)

    def _curve(self, widest: float | None) -> tuple[plugins.QuantileCurve, list[Key]]:
        backtest, known = self._backtest, self._known
        for key, origin in self._origins.items():
            backtest.ledger.require_X(key, origin.tick + self._steps[key], known)
        ends = {key: known.observed(key, o.tick, o.tick + 1) for key, o in self._origins.items()}
        if stale := [key for key, last in ends.items() if np.isnan(last).any()]:
            plugins.warn(plugins.last_is_missing(naming(stale)))
        ledger = backtest.open_ledger(known, self._origins.values())
        pools = [
            PoolBounds(ledger, pool, backtest.stream(pool), self._steps)
            for pool in backtest.settings.pools(known, backtest.keys(self._origins))
            if not self._steps.keys().isdisjoint(pool)
        ]
        levels = backtest.settings.options["coverage"]
        with plugins.one_warning(remedy_for(ledger, self._steps)):
            return curve_around(self._points(known.columns), pools, levels, widest)

    def quantiles(
        self, read: Callable[[plugins.QuantileCurve], Any], widest: float | None = None
    ) -> tuple[Any, pd.Index, list[Any]]:
        """Return what ``read`` takes from the curve as ``(row, column, ...)``, and its labels.

        If the evidence is thin for the ``widest`` level that it takes, there is one warning.
        """
        columns = self._known.columns
        order = match_columns(self._columns, columns)
        if (order < 0).any() or len(order) < len(columns):
            raise ValueError(
                f"forecaster must forecast the columns of y, {list(columns)}, to be given "
                f"intervals; got {list(self._columns)}. It is not given a column that is all NaN."
            )
        curve, keys = self._curve(widest)
        values = np.moveaxis(np.array(read(curve)), (-2, -1), (0, 1))[:, order]
        return values, self._index(keys), [0 if name is None else name for name in columns[order]]
