"""Equally long series as dense ``(series, time, step)`` arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aci_forecast import _checks
from aci_forecast._engine import _schedule
from aci_forecast._engine._asked import ForecastRows
from aci_forecast._engine._batch import Lanes, Outline
from aci_forecast._engine._state import Block
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._types import Floats, Ints


@dataclass
class Panel:
    """Observations and forecasts of equally long series, and the way back to the user's layout."""

    y: Floats  # (series, time)
    forecast: Floats  # (series, time, step)
    inputs: dict[str, Floats]  # (series, time, step, 1 or level)
    group: Ints | None = None  # (series, time, step), the group of each forecast's target
    group_labels: list[Any] = field(default_factory=list)
    has_series: bool = True
    has_steps: bool = True
    time_first: bool = False  # As in a DataFrame.
    index: Any = None
    names: Any = None
    pool: Ints | None = None  # (series,)
    history: Floats | None = None  # (series, time), before y
    limits: Floats | None = None  # (series, time, step, 2)
    covariates: Covariates | None = None  # (series, time, step, column)
    issued: Any = None  # (series, time, step): whether a wrapper has handed the forecast out.
    least: Floats | None = None  # (series, time): y as it was given where censored, and else NaN.

    def outline(self) -> Outline:
        """Return the sizes."""
        count, length, horizon = self.forecast.shape
        count *= length > 0
        series, step = np.divmod(np.arange(count * horizon), horizon)
        period, pool = np.zeros(count, np.int64), None if self.pool is None else self.pool[:count]
        groups = len(self.group_labels) or 1
        columns = len(self.covariates.keys) if self.covariates else 0
        return Outline(series, step + 1, np.full(len(step), length), period, pool, groups, columns)

    def names_of(self, series: Ints) -> list[Any]:
        """Return what the user calls some series."""
        if not self.has_series:
            return []
        return (series if self.names is None else self.names[series]).tolist()

    def asked_for(self, series: Ints) -> Any:
        """Tell that every series' intervals are wanted."""
        return np.ones(len(series), bool)

    def restore(self, array: Any) -> Any:
        """Return a view of a ``(series, time, step, ...)`` array in the forecasts' own layout."""
        array = array if self.has_steps else array[:, :, 0]
        array = array.swapaxes(0, 1) if self.time_first else array
        return array if self.has_series else array[0]

    def aligned(self, name: str, x: Any) -> Any:
        """Return a pandas object by series, time or both as an array in the forecasts' layout."""
        if not _checks.is_pandas(x) or self.index is None:
            return x
        is_named = self.has_series and self.names is not None
        if x.ndim == 1 and is_named and self.names.isin(x.index).all():
            values = _checks.in_order_of(self.names, name, x).to_numpy()[:, None, None]
        elif x.ndim == 2 and is_named:
            x = _checks.in_order_of(self.names, name, x.T).T
            values = _checks.in_order_of(self.index, name, x, "times'").to_numpy().T[..., None]
        else:
            x = _checks.in_order_of(self.index, name, x, "times'")
            values = x.to_numpy().reshape(1, len(x), -1)
        return self.restore(_checks.broadcast(name, values, self.forecast.shape, infinite=True))

    def by_series(self, paths: Floats) -> Floats:
        """Return a ``(series, ...)`` array without that axis if the user's data had none."""
        return paths if self.has_series else paths[0]

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""
        return ahead(self.y, self.forecast.shape[2], np.nan)

    def block(self, series: Ints, pooled: bool, by_time: bool, first: int = 0) -> tuple[Block, Any]:
        """Return some of the series, with one row per forecast, and their place in the panel."""
        # A slice gives views, where a list of series would copy.
        at: Any = slice(series[0], series[-1] + 1) if (np.diff(series) == 1).all() else series
        _, length, horizon = self.forecast.shape
        rows = len(series) * length * horizon

        def flat(array: Any) -> Any:
            return array.reshape(rows, *array.shape[3:] or (1,))

        pools = self.pool[series] if pooled and self.pool is not None else None
        given = ForecastRows(
            forecast=flat(self.forecast[at]),
            inputs={name: flat(values[at]) for name, values in self.inputs.items()},
            group=np.zeros(rows, np.int64) if self.group is None else self.group[at].ravel(),
            limits=None if self.limits is None else flat(self.limits[at]),
            covariates=flat(self.covariates.values[at]) if self.covariates else None,
        )
        block = Block(
            lanes=_schedule.dense_lanes(len(series), horizon, length, pools),
            schedule=_schedule.dense(len(series), length, horizon, by_time, first),
            y=flat(ahead(self.y[at], horizon, np.nan)),
            given=given,
            history=None if self.history is None else self.history[at],
        )
        return block, at

    def lanes(self) -> Lanes:
        """Return where the lanes lie."""
        import pandas as pd

        (count, length, horizon), size = self.forecast.shape, self.forecast.size
        series, step = np.divmod(np.arange(count * horizon), horizon)
        names = pd.RangeIndex(count) if self.names is None else self.names.to_flat_index()
        rows = (series * length * horizon + step)[:, None] + horizon * np.arange(length)
        return Lanes(names.take(series), step + 1, rows.ravel(), np.arange(0, size + 1, length))

    def columns(self) -> dict[str, Any]:
        """Return the labels and values of every forecast, in order of series, time and step."""
        import pandas as pd

        from aci_forecast._calendar._regular import times_at

        series, time, step = np.indices(self.forecast.shape).reshape(3, -1)
        count, length, _ = self.forecast.shape
        index = pd.RangeIndex(length) if self.index is None else self.index
        names = pd.RangeIndex(count) if self.names is None else self.names
        columns = {
            "series": names.to_flat_index().take(series),
            "time": times_at(index.to_flat_index(), time + step),
            "step": step + 1,
            "y": self.targets().ravel(),
            "forecast": self.forecast.ravel(),
            "origin": time,
        }
        if self.group is not None:
            columns["group"] = pd.Index(self.group_labels).take(self.group.ravel())
        if self.issued is not None and self.issued.any():
            columns["issued"] = self.issued.ravel()
        return columns

    def observed(self, name: Any) -> Any:
        """Return the ``time`` and ``y`` of one series, in order and with its history."""
        import pandas as pd

        from aci_forecast._calendar._regular import times_at

        series = name if self.names is None else self.names.to_flat_index().tolist().index(name)
        y = self.y[series] if self.least is None else np.fmin(self.y[series], self.least[series])
        y = np.append([] if self.history is None else self.history[series], y)
        length = self.y.shape[1]
        index = pd.RangeIndex(length) if self.index is None else self.index.to_flat_index()
        times = times_at(index, np.arange(length - len(y), length))
        return pd.DataFrame({"time": times, "y": y}).dropna(subset="time")

    def flags(self, values: Any) -> Any:
        """Return a value for each forecast, given one for each forecast, observation or time."""
        if _checks.is_pandas(values) and self.index is not None:
            values = values.reindex(self.index)
            values = values[self.names] if values.ndim == 2 and self.time_first else values
        values, flags = np.asarray(values, object), np.full(self.forecast.shape, None)
        shape, (count, length, horizon) = self.restore(flags).shape, self.forecast.shape
        if values.shape == shape:
            self.restore(flags)[...] = values
            return flags
        values = values.T if self.time_first else values
        if values.shape not in ((length,), (count, length)):
            raise ValueError(
                f"by must hold a value for each time, observation or forecast {shape}, "
                f"got shape {values.shape}."
            )
        places = ahead(np.arange(length)[None], horizon, length)[0]
        values = np.broadcast_to(values, (count, length))
        return np.hstack([values, np.full((count, 1), None)])[:, places]

    def flatten(self, array: Any) -> Any:
        """Return a ``(series, time, step, ...)`` array with one row per entry of `columns`."""
        return array.reshape(self.forecast.size, *array.shape[3:])


def ahead(values: Any, horizon: int, fill: Any) -> Any:
    """View ``(series, time)`` values as ``[s, t, k] = values[s, t + k]``."""
    padded = np.full((len(values), values.shape[1] + horizon), fill, values.dtype)
    padded[:, :-horizon] = values
    strides = (*padded.strides, padded.itemsize)
    return as_strided(padded, (*values.shape, horizon), strides, writeable=False)
