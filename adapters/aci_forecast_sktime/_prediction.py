"""The forecasts from each series' newest origin, given the X of one call to predict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import plugins
from aci_forecast_sktime._backtest import Backtest
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._origins._base import Origin
from aci_forecast_sktime._origins._forecasts import NoForecastError

Steps = Callable[[int], Any]  # From an origin's tick to the steps that are wanted of it.


class PointForecasts:
    """Point forecasts for one horizon, labelled as the base labels its forecasts."""

    def __init__(self, backtest: Backtest, steps: Steps, X: pd.DataFrame | None) -> None:
        self._backtest, self._X = backtest, X
        data = self.known = backtest.data.with_X(X, whole=False)
        self.origins: dict[Key, Origin] = {}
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
        if not self.origins:
            raise NoForecastError(f"The base gave no finite forecast{naming(failed)}.")
        if failed:
            plugins.warn(f"The base gave no forecast{naming(failed)}, whose rows are left out.")
        if len(distinct) > 1:
            order = backtest.keys(self.origins)
            self.origins = {key: self.origins[key] for key in order if key in self.origins}

    def _add(self, origin: Origin, wanted: Any) -> list[Key]:
        """Take an origin's forecasts for the series that end there. Return those that have none."""
        origin = self._asked(origin, wanted.tolist())
        assert origin.forecast is not None
        sound, self.columns = set(origin.forecast.sound()), origin.forecast.columns
        ending = [key for key in origin.forecast.values if self.known.end(key) == origin.tick]
        for key in filter(sound.__contains__, ending):
            self.origins[key], self._steps[key] = origin, wanted
        return [key for key in ending if key not in sound]

    def _asked(self, origin: Origin, wanted: list[int]) -> Origin:
        """Return an origin with forecasts of the wanted steps, and of the tracked ones too."""
        base, known, tick = self._backtest.base, self.known, origin.tick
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
        base, known, X = self._backtest.base, self.known, self._X
        if not base.tables(self._backtest.data, origin.members).has_X:
            return None
        is_there = base.has_X(known, origin, origin.tick + np.array(steps)).all()
        if is_there and (X is None or set(X.columns) <= set(known.X.columns)):
            start, stop = origin.tick + min(steps[0], 1), origin.tick + steps[-1] + 1
            return base.tables(known, origin.members).X(start, stop)
        return base.tables(known.with_only(X), origin.members).X()

    def points(self, columns: pd.Index) -> dict[Key, Any]:
        """Return each series' ``(step, column)`` forecasts."""
        return {
            key: origin.forecast.take(key, self._steps[key], columns)[..., 0]
            for key, origin in self.origins.items()
            if origin.forecast
        }

    def index(self, steps: Mapping[Key, Any]) -> pd.Index:
        """Return the labels of some steps of some series."""
        keys, ticks = list(steps), [self.origins[key].tick + own for key, own in steps.items()]
        series = np.repeat(np.arange(len(keys)), [len(own) for own in ticks])
        return self.known.index(keys, series, self.known.calendar.at, np.concatenate(ticks))

    def point(self) -> Any:
        """Return the base's point forecast."""
        points = self.points(self.columns)
        values = np.concatenate(list(points.values()))
        return self.known.dress(
            values, self.index({key: self._steps[key] for key in points}), self.columns
        )
