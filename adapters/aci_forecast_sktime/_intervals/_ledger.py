"""The forecasts of each series, laid out for the core.

*Row* ``t`` holds the forecasts that were made from the ticks before ``t``.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._settings import Settings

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
        """Return some rows as the core's arguments, each column of each series being a series."""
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
        y = self.observed(key, start, stop)
        parts = 1 + 2 * len(self.settings.band_levels)
        forecasts = np.full((stop - start, self.horizon, len(y), parts), np.nan)
        for layer in self.layers:
            recorded: Mapping[int, Any] = layer.get(key, {})
            for row in recorded.keys() & range(start, stop):
                forecasts[row - start] = recorded[row]
        forecasts, inputs = np.moveaxis(forecasts, 2, 0), {"y": y}
        ticks = np.arange(start, stop + self.horizon - 1)
        for name, rule in self.settings.rules.items():
            if self.is_column(rule):
                member = self.data.member(key)
                values = self.data.X_at(np.full(len(ticks), member), ticks)[rule].to_numpy()
                # Where X has no row, the value is a neighbour's and must not count.
                forecasts[:, ~plugins.by_step(self.data.has_X(member, ticks), self.horizon)] = (
                    np.nan
                )
            else:
                values = plugins.from_times(name, rule, self.data.calendar.at(ticks))
            inputs[name] = np.broadcast_to(
                plugins.by_step(values, self.horizon), forecasts.shape[:3]
            )
        if "spread" in inputs:  # It need not be valid where nothing was forecast.
            inputs["spread"] = np.where(np.isnan(forecasts[..., 0]), np.nan, inputs["spread"])
        return inputs | plugins.forecast_inputs(forecasts)

    def is_column(self, rule: Any) -> bool:
        """Tell whether a rule for ``groups`` or ``spread`` names a column of X."""
        return isinstance(rule, str) and self.data.X is not None and rule in self.data.X

    def require_X(self, key: Key, ticks: Any, known: Observations) -> None:
        """Raise unless ``known`` has what ``groups`` and ``spread`` take from X at these ticks."""
        for name, rule in self.settings.rules.items():
            if self.is_column(rule):
                lacking = ~known.has_X(known.member(key), ticks) | (rule not in known.X)
                if lacking.any():
                    raise ValueError(
                        f"X must have the column {rule!r} at every time that is forecast, because "
                        f"{name} names it; got none{naming([key])} at "
                        f"{known.calendar.at(ticks[lacking][:1])[0]}."
                    )
