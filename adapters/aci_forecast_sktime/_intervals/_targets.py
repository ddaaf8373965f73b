"""What is known of the times forecast: groups, spreads, covariates and limits."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key
from aci_forecast_sktime._data._observations import Observations


@dataclass(frozen=True)
class Targets:
    """Reads rules for some rows of a series, as ``(column of y, row, step, ...)`` arrays."""

    data: Observations
    key: Key
    start: int
    stop: int
    horizon: int
    columns: Collection[str]  # The rules that name a column of X.

    def has_X(self) -> Any:
        """Tell by row and step whether the columns are known. Else they hold a neighbour's."""
        there = self.data.has_X(self.data.member(self.key), self._ticks) | (not self.columns)
        return plugins.by_step(there, self.horizon)

    def values(self, name: str, rule: Any) -> Any:
        """Return what a rule gives that has one value for each time."""
        column = self._column(rule)
        if column is None:
            return self._laid_out(plugins.from_times(name, rule, self._times))
        return self._laid_out(column.to_numpy())

    def covariates(self, rules: Any) -> Any:
        """Return the covariates on a last axis."""
        return self._laid_out(plugins.covariates_at(rules, self._times, self._column))

    def limits(self, limits: Any) -> Any:
        """Return both limits on a last axis, NaN where there is none."""
        history, y = np.split(self.data.observed(self.key, 0, self.stop), [self.start])
        sides = plugins.limits_by_row(
            limits, history, y, lambda name, rule: self.values(name, rule).swapaxes(0, 1)
        )
        low, high = (np.atleast_3d(np.nan if side is None else side) for side in sides)
        return np.stack(np.broadcast_arrays(low, high), axis=-1).swapaxes(0, 1)

    @cached_property
    def _ticks(self) -> Any:
        return np.arange(self.start, self.stop + self.horizon - 1)

    @cached_property
    def _times(self) -> pd.Index:
        return self.data.calendar.at(self._ticks)

    @cached_property
    def _X(self) -> pd.DataFrame:
        return self.data.X_at(np.full(len(self._ticks), self.data.member(self.key)), self._ticks)

    def _column(self, rule: Any) -> pd.Series | None:
        return self._X[rule] if isinstance(rule, str) and rule in self.columns else None

    def _laid_out(self, by_time: Any) -> Any:
        values = np.moveaxis(plugins.by_step(by_time, self.horizon), -1, 1)
        return np.broadcast_to(values, (len(self.data.columns), *values.shape))
