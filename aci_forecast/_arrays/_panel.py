"""Equally long series as dense ``(series, time, step)`` arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from aci_forecast._engine import _batch
from aci_forecast._engine._engine import Detail, Lanes, Program
from aci_forecast._engine._walk import Issued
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
        series, step = np.divmod(np.arange(count * horizon if length else 0), horizon)
        targets = self.targets()

        def run_block(block: slice) -> _batch.Support:
            lanes = self.lanes(series[block], step[block], targets)
            issued, support = _batch.run_fresh(program, lanes, detail == Detail.WEIGHTS)
            for whole, part in zip(out[:detail], issued, strict=False):
                by_lane = part.reshape(len(lanes.delay), length, *part.shape[1:])
                whole[series[block], :, step[block]] = by_lane
            return support

        groups = len(self.group_labels) or 1
        blocks = _batch.lane_blocks(program, step + 1, np.full(len(step), length), groups)
        return out, _batch.too_thin(_batch.threaded(run_block, blocks, threads))

    def restore(self, array: Any) -> Any:
        """Return a view of a ``(series, time, step, ...)`` array in the forecasts' own layout."""
        array = array if self.has_steps else array[:, :, 0]
        array = array.swapaxes(0, 1) if self.time_first else array
        return array if self.has_series else array[0]

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""
        return ahead(self.y, self.forecast.shape[2], np.nan)

    def lanes(self, series: Ints, step: Ints, targets: Floats, first_time: int = 0) -> Lanes:
        """Return the lanes with these series and steps, counted from 0."""
        length = self.y.shape[1]
        rows = len(series) * length

        def pick(array: Any, width: int = 1) -> Any:
            return np.ascontiguousarray(array[series, :, step]).reshape(rows, width)

        return Lanes(
            delay=step + 1,
            starts=np.arange(len(series) + 1) * length,
            time=np.tile(np.arange(first_time, first_time + length), len(series)),
            group=np.zeros(rows, np.int64) if self.group is None else pick(self.group).ravel(),
            y=pick(targets),
            forecast=pick(self.forecast),
            inputs={name: pick(values, values.shape[3]) for name, values in self.inputs.items()},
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
