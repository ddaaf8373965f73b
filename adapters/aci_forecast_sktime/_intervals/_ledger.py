"""The forecasts of each series, laid out for the core.

*Row* ``t`` holds the forecasts that were made from the ticks before ``t``.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._intervals._targets import Targets
from aci_forecast_sktime._settings import Settings, columns_named

Rows = dict[Key, dict[int, Any]]  # By series and row: (step, column of y, part).


class Ledger(NamedTuple):
    """A view of recorded forecasts, and of the data that they are scored on."""

    settings: Settings
    data: Observations
    horizon: int
    first_row: Callable[[Key], int]  # The rows of a series before this one are only history.
    layers: tuple[Rows, ...]  # Where two hold the same row, the later one counts.

    def with_rows(self, rows: Rows) -> "Ledger":
        """Return a view that shows these rows too."""
        return self._replace(layers=(*self.layers, rows))

    def options(self, keys: Sequence[Key]) -> dict[str, Any]:
        """Return the options that go with the `inputs` of some series."""
        return self.settings.for_core(self.data, keys)

    def inputs(self, keys: Sequence[Key], start: int, stop: int) -> dict[str, Any]:
        """Return ``(series, row, ...)`` arrays for `arguments`. Each column of y is a series."""
        parts = [self._inputs(key, start, stop) for key in keys]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def observed(self, key: Key, start: int, stop: int) -> Any:
        """Return ``(column, row)`` observations. History that the score cannot take is missing."""
        y, earlier = self.data.observed(key, start, stop), self.first_row(key) - start
        if earlier > 0:
            floor = getattr(plugins.get_score(self.settings.options["score"]), "above", -np.inf)
            y[:earlier][y[:earlier] <= floor] = np.nan
        return y.T

    def _inputs(self, key: Key, start: int, stop: int) -> dict[str, Any]:
        data, settings = self.data, self.settings
        forecasts, inputs = (
            self._forecasts(key, start, stop),
            {"y": self.observed(key, start, stop)},
        )
        if not settings.has_rules:
            return inputs | plugins.forecast_inputs(forecasts)
        targets = Targets(data, key, start, stop, self.horizon, self._columns)
        forecasts[:, ~targets.has_X()] = np.nan
        made = ~np.isnan(forecasts[..., 0])
        if settings.groups is not None:
            inputs["groups"] = targets.values("groups", settings.groups)
        if settings.covariates is not None:
            inputs["covariates"] = targets.covariates(settings.covariates)
        # These two need not be valid where nothing was forecast.
        if settings.spread is not None:
            inputs["spread"] = np.where(made, targets.values("spread", settings.spread), np.nan)
        if settings.limits is not None:
            inputs["limits"] = np.where(made[..., None], targets.limits(settings.limits), np.nan)
        return inputs | plugins.forecast_inputs(forecasts)

    def _forecasts(self, key: Key, start: int, stop: int) -> Any:
        """Return ``(column, row, step, part)`` forecasts."""
        parts = 1 + 2 * len(self.settings.band_levels)
        forecasts = np.full((stop - start, self.horizon, len(self.data.columns), parts), np.nan)
        for layer in self.layers:
            recorded: Mapping[int, Any] = layer.get(key, {})
            for row in recorded.keys() & range(start, stop):
                forecasts[row - start] = recorded[row][: self.horizon]
        return np.moveaxis(forecasts, 2, 0)

    @property
    def _columns(self) -> dict[str, str]:
        return columns_named(self.settings.rules, self.data.X)

    def require_X(self, key: Key, ticks: Any, known: Observations) -> None:
        """Raise unless ``known`` has the columns of X that the settings name, at these ticks."""
        for column, name in self._columns.items():
            lacking = ~known.has_X(known.member(key), ticks) | (column not in known.X)
            if lacking.any():
                raise ValueError(
                    f"X must have the column {column!r} at every time that is forecast, because "
                    f"{name} names it; got none{naming([key])} at "
                    f"{known.calendar.at(ticks[lacking][:1])[0]}."
                )


def arguments(inputs: dict[str, Any]) -> dict[str, Any]:
    """Return a ledger's inputs as the core takes them, which is with the limits as a pair."""
    if "limits" not in inputs:
        return inputs
    return inputs | {"limits": tuple(np.moveaxis(inputs["limits"], -1, 0))}
