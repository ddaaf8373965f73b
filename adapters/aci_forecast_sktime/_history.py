"""Everything that the wrapper has observed, and its way to and from sktime's data formats."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast_sktime._calendar import Calendar

_SPAN = 2**32  # Rows of X are keyed by instance * _SPAN + tick.


class History:
    """Observations by instance, tick and column. A lone series is one instance."""

    def __init__(self, y: Any, X: pd.DataFrame | None) -> None:
        self.calendar = Calendar(y.index.get_level_values(-1))
        self.index_names = y.index.names
        self.keys = y.index.droplevel(-1).unique() if y.index.nlevels > 1 else None
        self.is_series = isinstance(y, pd.Series)
        self.columns = pd.Index([y.name], dtype=object) if self.is_series else y.columns
        instance, tick = self.locate(y.index, "y")
        count = instance.max() + 1
        self.first, self.last = np.full(count, tick.max()), np.zeros(count, int)
        np.minimum.at(self.first, instance, tick)
        np.maximum.at(self.last, instance, tick)
        self._y = np.full((count, tick.max() + 1, len(self.columns)), np.nan)
        self._y[instance, tick] = self._values(y)
        self.X: Any = None
        if X is not None:
            self._merge(X, *self.locate(X.index, "X"))

    def locate(self, index: pd.Index, name: str) -> tuple[Any, Any]:
        """Return each row's instance and tick."""
        if index.nlevels != len(self.index_names):
            raise ValueError(
                f"{name} must have {len(self.index_names)} index levels, got {index.nlevels}."
            )
        ticks = self.calendar.ticks(index.get_level_values(-1), name)
        if self.keys is None:
            return np.zeros(len(index), int), ticks
        keys = index.droplevel(-1)
        instance = self.keys.get_indexer(keys)
        if name == "y" and (instance < 0).any():
            raise ValueError(f"y must hold series seen in fit, got {keys[instance < 0][0]!r}.")
        return instance, ticks

    def _place(self, data: Any, name: str, positional: bool) -> tuple[Any, Any]:
        if not positional:
            return self.locate(data.index, name)
        # An array has no times of its own: its rows follow the last ones seen.
        instance = pd.factorize(data.index.droplevel(-1))[0] if self.keys is not None else 0
        instance = np.broadcast_to(instance, len(data))
        return instance, self.last[instance] + 1 + data.index.get_level_values(-1).to_numpy()

    def _values(self, y: Any) -> Any:
        if isinstance(y, pd.DataFrame) and set(y.columns) == set(self.columns):
            y = y if y.columns.equals(self.columns) else y[self.columns]
        values = y.to_numpy(float, na_value=np.nan).reshape(len(y), -1)
        if values.shape[1] != len(self.columns):
            raise ValueError(
                f"y must have {len(self.columns)} columns as in fit, got {values.shape[1]}."
            )
        if np.isinf(values).any():
            raise ValueError("y must be finite or NaN (missing), got an infinite value.")
        return values

    def _merge(self, X: pd.DataFrame, instance: Any, tick: Any) -> None:
        if self.X is not None and set(X.columns) != set(self.X.columns):
            if not X.columns.equals(pd.RangeIndex(self.X.shape[1])):
                raise ValueError(f"X must have the columns {list(self.X)}, got {list(X)}.")
            X = X.set_axis(self.X.columns, axis=1)
        new = X.set_axis(instance * _SPAN + tick)[(instance >= 0) & (tick >= 0)]
        old = [] if self.X is None else [self.X[~self.X.index.isin(new.index)]]
        self.X = pd.concat([part for part in (*old, new) if len(part)]).sort_index()

    def with_X(self, X: pd.DataFrame | None, positional: bool = False) -> "History":
        """Return a history that also knows these rows of X, if it uses X at all."""
        other = copy.copy(self)
        if X is not None and self.X is not None:
            other._merge(X, *self._place(X, "X", positional))
        return other

    def with_y(self, y: Any, positional: bool) -> tuple["History", Any]:
        """Return a history that also holds these rows, and the instances whose past they revise.

        New rows go into spare room that this history never reads, so it stays valid.
        """
        instance, tick = self._place(y, "y", positional)
        values = self._values(y)
        kept = tick >= self.first[instance]
        instance, tick, values = instance[kept], tick[kept], values[kept]
        other = copy.copy(self)
        other.last = self.last.copy()
        np.maximum.at(other.last, instance, tick)
        old = tick <= self.last[instance]
        before = self._y[instance[old], tick[old]]
        values[old] = np.where(np.isnan(values[old]), before, values[old])
        revised = instance[old][((values[old] != before) & ~np.isnan(values[old])).any(axis=1)]
        room, needed = self._y.shape[1], other.last.max() + 1
        if len(revised) or needed > room:
            other._y = np.pad(self._y, [(0, 0), (0, max(needed + needed // 4 - room, 0)), (0, 0)])
        for i in np.unique(instance):
            other._y[i, self.last[i] + 1 : other.last[i] + 1] = np.nan
        other._y[instance, tick] = values
        if self.X is not None and not (found := self.has_X(instance, tick) | old).all():
            time = self.calendar.at(tick[~found][:1])[0]
            raise ValueError(
                f"X must have a row for each new row of y, as in fit; got none for {time}."
            )
        return other, np.unique(revised)

    def until(self, last: Any) -> "History":
        """Return this history as it was when its instances ended at these ticks."""
        other = copy.copy(self)
        other.last = last
        return other

    def observed(self, instance: int, start: int, stop: int) -> Any:
        """Return ``(tick, column)`` observations, NaN where there are none."""
        values = np.full((stop - start, len(self.columns)), np.nan)
        known = self._y[instance, start : min(stop, self.last[instance] + 1)]
        values[: len(known)] = known
        return values

    def index(self, instance: Any, tick: Any, for_base: bool = False) -> pd.Index:
        """Return sktime's index for these rows."""
        times = self.calendar.for_base if for_base else self.calendar.at
        if self.keys is None:
            return times(tick)
        keys, ticks = pd.MultiIndex.from_frame(self.keys.to_frame()), np.unique(tick)
        return pd.MultiIndex(
            [*keys.levels, times(ticks)],
            [*(codes[instance] for codes in keys.codes), np.searchsorted(ticks, tick)],
            names=self.index_names,
        ).remove_unused_levels()

    def rows(self, members: Any, start: int, stop: int) -> tuple[Any, Any]:
        """Return the instance and tick of the members' rows in a range of ticks."""
        ticks = np.arange(start, stop)
        member, at = np.nonzero(ticks >= self.first[members, None])
        return members[member], ticks[at]

    def dress(self, values: Any, index: pd.Index) -> Any:
        """Return ``(row, column)`` values as a Series or DataFrame, like the y of fit."""
        if self.is_series:
            return pd.Series(values[:, 0], index, name=self.columns[0])
        return pd.DataFrame(values, index, self.columns)

    def in_order(self, forecast: Any) -> Any:
        """Return a base's output as ``(row, column)`` values, instance by instance as in `keys`."""
        values = forecast.to_numpy(float).reshape(len(forecast), -1)
        if self.keys is None:
            return values
        owner = self.keys.get_indexer(forecast.index.droplevel(-1))
        return values[np.argsort(owner, kind="stable")][np.count_nonzero(owner < 0) :]

    def has_holes(self, members: Any, start: int, stop: int) -> bool:
        """Tell whether an observation is missing in a range of ticks."""
        return bool(np.isnan(self._y[self.rows(members, start, stop)]).any())

    def table(self, members: Any, start: int, stop: int, fill: bool) -> tuple[Any, Any]:
        """Return y and X for a base. Holes in y can be filled from the past before ``stop``."""
        instance, tick = self.rows(members, start, stop)
        values = self._y[instance, tick]
        if fill and np.isnan(values).any():
            owner, at = self.rows(members, 0, stop)
            filled = pd.DataFrame(self._y[owner, at]).groupby(owner).ffill().groupby(owner).bfill()
            values = filled.to_numpy()[at >= start]
        index = self.index(instance, tick, for_base=True)
        return self.dress(values, index), self.exogenous(instance, tick, index)

    def has_X(self, instance: Any, tick: Any) -> Any:
        """Tell for each row whether X was given for it."""
        return (
            self.X.index.get_indexer((instance * _SPAN + tick).ravel()).reshape(np.shape(tick)) >= 0
        )

    def exogenous(self, instance: Any, tick: Any, index: pd.Index | None = None) -> Any:
        """Return X for these rows. A row that was not given repeats the one before it."""
        if self.X is None:
            return None
        keys = self.X.index.to_numpy()
        rows = np.searchsorted(keys, instance * _SPAN + tick, "right") - 1
        rows = np.maximum(rows, np.searchsorted(keys, instance * _SPAN))
        index = self.index(instance, tick, for_base=True) if index is None else index
        return self.X.iloc[rows].set_axis(index)
