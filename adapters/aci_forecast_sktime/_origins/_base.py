"""Fit, update and query the base forecaster, as the backtester asks for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from aci_forecast.plugins import Forecast, Forecaster, Observations, Origin
from aci_forecast_sktime._origins._tables import Tables

#: The ``forecaster``, its ``age`` in rows taken by update since its last fit, and whether it got
#: missing observations ``as_given``.
Model = dict[str, Any]


def duplicate(model: Any) -> Any:
    """Copy a fitted model. deepcopy would share the parts that sktime keeps in DataFrame cells."""
    return cloudpickle.loads(cloudpickle.dumps(model))


@dataclass(frozen=True, kw_only=True)
class Base(Forecaster):
    """An unfitted forecaster, and what is wanted of it."""

    template: Any
    steps: tuple[int, ...]
    local: bool
    refit_every: float
    band_levels: tuple[float, ...]  # The levels at which its own intervals are needed.
    withheld: tuple[Any, ...] | None  # The columns of X that it does not get; None for all.
    trims_X: bool = False  # Whether it is fitted on just the rows of X that y has,
    all_X: bool = False  # or on all that there are, and not just on those up to the origin.
    fh_in_fit: bool = True  # Whether the user gave ``fit`` a horizon. Some bases then keep to it.

    @property
    def fitted_per_step(self) -> bool:
        """Whether a fitted model forecasts only the steps that it was fitted for."""
        return self.template.get_tag("requires-fh-in-fit")

    def tables(self, data: Observations, members: tuple[int, ...]) -> Tables:
        """Return the source of the y and X of some members."""
        return Tables(data, members, self.local, self.withheld, self.trims_X)

    def uses_X(self, data: Observations) -> bool:
        """Tell whether the base gets an X."""
        return self.tables(data, ()).has_X

    def fit(self, data: Observations, origin: Origin, previous: Origin | None = None) -> Model:
        """Bring the base to an origin, by an update if that is allowed."""
        tables, stop = self.tables(data, origin.members), origin.tick + 1
        if previous is not None and previous.members == origin.members:
            rows, old = np.arange(previous.tick + 1, stop), previous.model
            if 0 < len(rows) < self.refit_every - old["age"] and tables.has_X_at(rows):
                y, X = tables.past(rows[0], stop, fill=True)
                updated = duplicate(old["forecaster"]).update(y, X=X, update_params=False)
                return old | {"forecaster": updated, "age": old["age"] + len(rows)}
        takes_nan = self.template.get_tag("capability:missing_values")
        if tables.has_holes(stop) and (takes_nan or tables.has_X or tables.has_absent_rows(stop)):
            try:
                past = tables.past(0, stop, fill=not takes_nan, keep_gaps=True, all_X=self.all_X)
                return self._fitted(*past) | {"as_given": True}
            except Exception:
                pass  # Many bases claim to take missing values and do not. The holes get filled.
        return self._fitted(*tables.past(0, stop, fill=True, all_X=self.all_X))

    def _fitted(self, y: Any, X: Any) -> Model:
        fh = list(self.steps) if self.fh_in_fit or self.fitted_per_step else None
        return {"forecaster": self.template.clone().fit(y, X=X, fh=fh), "age": 0, "as_given": False}

    def predict(self, data: Observations, origin: Origin, steps: Sequence[int]) -> Forecast:
        """Return an origin's forecasts of some steps."""
        X = self.tables(data, origin.members).X(origin.tick + 1, origin.tick + 1 + steps[-1])
        return self.ask(data, origin, steps, X)

    def for_user(
        self, data: Observations, X: Any, known: Observations, origin: Origin, wanted: list[int]
    ) -> Forecast:
        """Return the forecast of any steps, given the X of one call and all that is then known."""
        base, tracked = self, set(wanted) <= set(self.steps)
        if tracked and origin.forecast and not self.uses_X(known):
            return origin.forecast
        if origin.tick + wanted[0] < known.first[list(origin.members)].min():
            raise ValueError(
                f"fh must not reach before the first observation, got step {wanted[0]}."
            )
        if tracked:
            wanted = sorted({*wanted, *self.known_steps(known, origin)})
        else:
            base = replace(
                self, steps=tuple(wanted), band_levels=self.band_levels * (wanted[0] > 0)
            )
            origin = (
                origin._replace(model=base.fit(data, origin)) if base.fitted_per_step else origin
            )
        if not self.uses_X(data):
            return base.ask(data, origin, wanted, None)
        # The horizon's X is picked by its labels. Other X goes as it came, for the base to judge.
        tables, tick = self.tables(known, origin.members), origin.tick
        if tables.has_X_at(tick + np.array(wanted)) and (X is None or {*X} <= {*known.X}):
            future = tables.X(tick + min(wanted[0], 1), tick + wanted[-1] + 1)
        else:
            future = self.tables(known.with_only(X), origin.members).X()
        return base.ask(data, origin, wanted, future)

    def ask(self, data: Observations, origin: Origin, steps: Sequence[int], X: Any) -> Forecast:
        """Return an origin's forecasts of some steps. X goes to the base as it is."""
        if not origin.model["as_given"]:
            return self._forecast(data, origin, steps, X)
        try:
            forecast = self._forecast(data, origin, steps, X)
            if len(forecast.sound()) == len(forecast.values):
                return forecast
        except Exception:
            pass  # The holes may be to blame. If not, the same error comes again below.
        model = self._fitted(*self.tables(data, origin.members).past(0, origin.tick + 1, fill=True))
        forecast = self._forecast(data, origin._replace(model=model), steps, X)
        origin.model.update(model)
        return forecast

    def _forecast(
        self, data: Observations, origin: Origin, steps: Sequence[int], X: Any
    ) -> Forecast:
        fh, model = list(self.steps if self.fitted_per_step else steps), origin.model["forecaster"]
        point, band = model.predict(fh, X=X), None
        if self.band_levels:
            band = model.predict_interval(fh, X=X, coverage=list(self.band_levels))
        forecast = Forecast.read(fh, point, band, data.keys[origin.members[0]])
        if len(fh) == len(steps):
            return forecast
        values = {key: forecast.take(key, steps, forecast.columns) for key in forecast.values}
        return Forecast(tuple(steps), forecast.columns, values)
