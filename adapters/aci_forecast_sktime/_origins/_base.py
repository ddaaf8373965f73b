"""Fit, update and query the base forecaster at one origin after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from aci_forecast_sktime._data._labels import Key
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._origins._forecasts import Forecast, NoForecastError
from aci_forecast_sktime._origins._tables import Tables


def duplicate(model: Any) -> Any:
    """Copy a fitted model. deepcopy would share the parts that sktime keeps in DataFrame cells."""
    return cloudpickle.loads(cloudpickle.dumps(model))


class Origin(NamedTuple):
    """The base as it stood after seeing some members up to ``tick``."""

    tick: int
    members: tuple[int, ...]
    model: Any = None
    age: int = 0  # Rows taken by update since the last fit.
    as_given: bool = False  # Whether the model was left to cope with missing observations.
    forecast: Forecast | None = None  # Of all tracked steps, once the X for them is there.

    @property
    def place(self) -> tuple[int, tuple[int, ...]]:
        """What tells one origin from another."""
        return self.tick, self.members

    def holds(self, data: Observations, key: Key) -> bool:
        """Tell whether the model has seen a series, or all parts of a total that had begun."""
        begun = (part for part in data.parts(key) if data.first[part] <= self.tick)
        return all(part in self.members for part in begun)


@dataclass(frozen=True)
class Base:
    """An unfitted forecaster, and what is wanted of it."""

    template: Any
    steps: tuple[int, ...]  # The steps that are tracked.
    band_levels: tuple[float, ...]  # The levels at which its own intervals are needed.
    refit_every: float
    local: bool  # Whether it treats each series on its own, and so can be fitted on one at a time.
    withheld: tuple[Any, ...] | None  # The columns of X that it does not get; None for all.
    trims_X: bool = False  # Whether it is fitted on just the rows of X that y has.
    fh_in_fit: bool = True  # Whether the user gave ``fit`` a horizon. Some bases then keep to it.

    @property
    def fitted_per_step(self) -> bool:
        """Whether a fitted model forecasts only the steps that it was fitted for."""
        return self.template.get_tag("requires-fh-in-fit")

    def tables(self, data: Observations, members: tuple[int, ...]) -> Tables:
        """Return the source of the y and X of some members."""
        return Tables(data, members, self.local, self.withheld, self.trims_X)

    def advance(self, data: Observations, previous: Origin | None, origin: Origin) -> Origin:
        """Bring the base to an origin, by an update if that is allowed. ``previous`` is kept."""
        if previous is not None and previous.members == origin.members:
            rows = np.arange(previous.tick + 1, origin.tick + 1)
            age = previous.age + len(rows)
            if previous.age < age < self.refit_every and self.has_X(data, origin, rows).all():
                y, X = self.tables(data, origin.members).past(rows[0], rows[-1] + 1, fill=True)
                model = duplicate(previous.model).update(y, X=X, update_params=False)
                return origin._replace(model=model, age=age, as_given=previous.as_given)
        return self.fit(data, origin)

    def fit(self, data: Observations, origin: Origin, all_X: bool = False) -> Origin:
        """Fit the base afresh. It gets X up to the origin, or all that there is."""
        tables, stop = self.tables(data, origin.members), origin.tick + 1
        takes_nan = self.template.get_tag("capability:missing_values")
        if tables.has_holes(stop) and (takes_nan or tables.has_X or tables.has_absent_rows(stop)):
            try:
                past = tables.past(0, stop, fill=not takes_nan, keep_gaps=True, all_X=all_X)
                return Origin(*origin.place, self._fitted(*past), as_given=True)
            except Exception:
                pass  # Many bases claim to take missing values and do not. The holes get filled.
        return Origin(*origin.place, self._fitted(*tables.past(0, stop, fill=True, all_X=all_X)))

    def _fitted(self, y: Any, X: Any) -> Any:
        fh = list(self.steps) if self.fh_in_fit or self.fitted_per_step else None
        return self.template.clone().fit(y, X=X, fh=fh)

    def has_X(self, data: Observations, origin: Origin, ticks: Any) -> Any:
        """Tell for each tick whether the base can be given X for all members of an origin."""
        if not self.tables(data, origin.members).has_X:
            return np.ones(len(ticks), bool)
        return data.has_X(np.array(origin.members)[:, None], ticks).all(axis=0)

    def known_steps(self, data: Observations, origin: Origin) -> list[int]:
        """Return the tracked steps up to the first time that has no X."""
        there = self.has_X(data, origin, origin.tick + 1 + np.arange(self.steps[-1]))
        return [step for step in self.steps if there[:step].all()]

    def with_forecast(self, data: Observations, origin: Origin) -> Origin:
        """Return an origin with the forecasts for which X is known, as it was if there are none."""
        steps = self.known_steps(data, origin)
        if origin.forecast is not None or not steps:
            return origin
        X = self.tables(data, origin.members).X(origin.tick + 1, origin.tick + 1 + steps[-1])
        return self.ask(data, origin, steps, X)

    def ask(self, data: Observations, origin: Origin, steps: Sequence[int], X: Any) -> Origin:
        """Return an origin with its forecasts of some steps. X goes to the base as it is."""
        if origin.as_given:
            try:
                forecast = self._forecast(data, origin, steps, X)
                if len(forecast.sound()) == len(forecast.values):
                    return origin._replace(forecast=forecast)
            except Exception:
                pass  # The holes may be to blame. If not, the same error comes again below.
            past = self.tables(data, origin.members).past(0, origin.tick + 1, fill=True)
            origin = Origin(*origin.place, self._fitted(*past))
        forecast = self._forecast(data, origin, steps, X)
        if not forecast.sound():
            time = data.calendar.times(origin.tick, origin.tick + 1)[0]
            raise NoForecastError(
                f"{self.template!r} gave a missing or infinite forecast after {time}."
            )
        return origin._replace(forecast=forecast)

    def _forecast(
        self, data: Observations, origin: Origin, steps: Sequence[int], X: Any
    ) -> Forecast:
        fh = list(self.steps if self.fitted_per_step else steps)
        point, band = origin.model.predict(fh, X=X), None
        if self.band_levels:
            band = origin.model.predict_interval(fh, X=X, coverage=list(self.band_levels))
        forecast = Forecast.read(fh, point, band, data.keys[origin.members[0]])
        if len(fh) == len(steps):
            return forecast
        values = {key: forecast.take(key, steps, forecast.columns) for key in forecast.values}
        return Forecast(tuple(steps), forecast.columns, values)
