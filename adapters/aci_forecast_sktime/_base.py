"""Fit, update and query the base forecaster at one origin after another."""

from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from aci_forecast_sktime._history import History


def duplicate(model: Any) -> Any:
    """Copy a fitted model. deepcopy would share the parts that sktime keeps in DataFrame cells."""
    return cloudpickle.loads(cloudpickle.dumps(model))


@dataclass(frozen=True)
class Origin:
    """The base as it stood after seeing ``tick``, and its forecasts from there."""

    tick: int
    members: Any  # The instances that the model holds.
    model: Any
    age: int = 0  # Updates since the last fit.
    forecast: Any = None  # (member, step, column, part): the point, then each level's two bounds.


@dataclass(frozen=True)
class Base:
    """An unfitted forecaster, and what is wanted of it."""

    template: Any
    steps: tuple[int, ...]
    band_levels: tuple[float, ...]  # The levels at which its own intervals are needed.
    refit_every: float

    def advance(self, history: History, previous: Origin | None, tick: int, members: Any) -> Origin:
        """Bring the base to an origin and forecast from it. ``previous`` is left as it was."""
        if (
            previous is not None
            and previous.tick == tick - 1
            and previous.age + 1 < self.refit_every
            and np.array_equal(previous.members, members)
        ):
            model = self._updated(
                previous.model, *history.table(members, tick, tick + 1, fill=True)
            )
            return self._with_forecast(history, Origin(tick, members, model, previous.age + 1))
        if self.template.get_tag("capability:missing_values") and history.has_holes(
            members, 0, tick + 1
        ):
            # Many bases claim to take missing values, and then raise or forecast NaN.
            try:
                return self._fitted(history, tick, members, fill=False)
            except Exception:
                pass
        return self._fitted(history, tick, members, fill=True)

    def _fitted(self, history: History, tick: int, members: Any, fill: bool) -> Origin:
        y, X = history.table(members, 0, tick + 1, fill)
        model = self.template.clone().fit(y, X=X, fh=list(self.steps))
        return self._with_forecast(history, Origin(tick, members, model))

    def _updated(self, model: Any, y: Any, X: Any) -> Any:
        return duplicate(model).update(y, X=X, update_params=False)

    def _with_forecast(self, history: History, origin: Origin) -> Origin:
        return replace(origin, forecast=self.forecast(history, origin))

    def forecast(self, history: History, origin: Origin, use_X: bool = True) -> Any:
        """Return an origin's forecasts. Rows of X that are not known yet repeat the last one."""
        horizon, members = self.steps[-1], origin.members
        instance, tick = history.rows(members, origin.tick + 1, origin.tick + 1 + horizon)
        X = history.exogenous(instance, tick) if use_X else None
        parts = [history.in_order(origin.model.predict(X=X))[..., None]]
        if self.band_levels:
            band = origin.model.predict_interval(X=X, coverage=list(self.band_levels))
            parts.append(history.in_order(band).reshape(*parts[0].shape[:2], -1))
        values = np.concatenate(parts, axis=2)
        if not np.isfinite(values).all():
            time = history.calendar.times(origin.tick, origin.tick + 1)[0]
            raise ValueError(f"{self.template!r} gave a missing or infinite forecast after {time}.")
        forecast = np.full((len(members), horizon, *values.shape[1:]), np.nan)
        forecast[:, np.array(self.steps) - 1] = values.reshape(len(members), -1, *values.shape[1:])
        return forecast

    def ignores_updates(self, history: History, origin: Origin) -> bool:
        """Tell whether the forecasts stay the same when new observations are shifted."""
        end = origin.tick + 1
        recent = min(end - history.first[origin.members].max(), 400)
        y, _ = history.table(origin.members, end - recent, end, fill=True)
        instance, tick = history.rows(origin.members, end, end + recent)
        y, X = (
            y.set_axis(history.index(instance, tick, for_base=True)),
            history.exogenous(instance, tick),
        )
        try:
            models = [self._updated(origin.model, y + shift, X) for shift in (0, y.abs().max() + 1)]
            later = [Origin(end + recent - 1, origin.members, model) for model in models]
            same, shifted = (self.forecast(history, origin) for origin in later)
        except Exception:  # A real update will raise the same error in its proper place.
            return False
        return bool(np.allclose(same, shifted, rtol=1e-9, atol=0, equal_nan=True))
