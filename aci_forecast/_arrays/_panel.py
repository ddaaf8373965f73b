"""Equally long series as dense ``(series, time, step)`` arrays."""

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aci_forecast._engine import _batch, _schedule
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._schedule import Schedule
from aci_forecast._engine._state import Block
from aci_forecast._inputs._options import Options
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

    def run(self, options: Options, detail: Detail, threads: int = 1) -> tuple[Issued, bool]:
        """Calibrate from a fresh start. Also tell whether the history was too short."""
        program = Program(options)
        count, length, horizon = shape = self.forecast.shape
        out = program.room(shape, detail)
        steps, groups = np.arange(1, horizon + 1), len(self.group_labels) or 1
        cost = program.lane_bytes(steps, np.full(horizon, length), groups).sum()
        schedule = cache(partial(_schedule.dense, length=length, horizon=horizon))

        def run_block(series: slice) -> _batch.Support:
            block = self.block(series, schedule(series.stop - series.start))
            issued, support = _batch.run_fresh(program, block, detail == Detail.WEIGHTS)
            for whole, part in zip(out[:detail], issued, strict=False):
                whole[series] = part.reshape(whole[series].shape)
            return support

        blocks = _batch.series_blocks(np.full(count if length else 0, cost))
        return out, _batch.too_thin(_batch.threaded(run_block, blocks, threads))

    def restore(self, array: Any) -> Any:
        """Return a view of a ``(series, time, step, ...)`` array in the forecasts' own layout."""
        array = array if self.has_steps else array[:, :, 0]
        array = array.swapaxes(0, 1) if self.time_first else array
        return array if self.has_series else array[0]

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""
        return ahead(self.y, self.forecast.shape[2], np.nan)

    def block(self, series: slice, schedule: Schedule) -> Block:
        """Return some of the series, with one row per forecast."""
        count, length, horizon = self.forecast[series].shape
        rows = count * length * horizon

        def pick(array: Any) -> Any:
            return np.ascontiguousarray(array).reshape(rows, *array.shape[3:] or (1,))

        return Block(
            lanes=_schedule.dense_lanes(count, horizon, length),
            schedule=schedule,
            group=np.zeros(rows, np.int64) if self.group is None else self.group[series].flatten(),
            y=pick(ahead(self.y[series], horizon, np.nan)),
            forecast=pick(self.forecast[series]),
            inputs={name: pick(values[series]) for name, values in self.inputs.items()},
        )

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
        }
        if self.group is not None:
            columns["group"] = pd.Index(self.group_labels).take(self.group.ravel())
        return columns

    def flatten(self, array: Any) -> Any:
        """Return a ``(series, time, step, ...)`` array with one row per entry of `columns`."""
        return array.reshape(self.forecast.size, *array.shape[3:])


def ahead(values: Any, horizon: int, fill: Any) -> Any:
    """View ``(series, time)`` values as ``[s, t, k] = values[s, t + k]``."""
    padded = np.full((len(values), values.shape[1] + horizon), fill, values.dtype)
    padded[:, :-horizon] = values
    strides = (*padded.strides, padded.itemsize)
    return as_strided(padded, (*values.shape, horizon), strides, writeable=False)
