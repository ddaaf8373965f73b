"""One model's forecasts in a table, ready to be calibrated."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._calendar import _seasons
from aci_forecast._engine import _batch, _schedule
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._state import Block
from aci_forecast._inputs._options import Options
from aci_forecast._tables._layout import Layout
from aci_forecast._types import Floats, Ints


@dataclass
class TableSource:
    """Arrays in the order of the call's `Rows`. It is the `Source` of a result."""

    layout: Layout
    y: Floats
    forecast: Floats
    inputs: dict[str, Floats]
    group: Any
    group_labels: list[Any]

    def run(self, options: Options, detail: Detail, threads: int = 1) -> tuple[Issued, bool]:
        """Calibrate from a fresh start. Also tell whether the history was too short."""
        layout = self.layout
        out = Program(options).room(self.y.shape, detail, partial(np.full, fill_value=np.nan))
        sizes, groups = np.diff(layout.starts), len(self.group_labels) or 1
        owner = layout.series[layout.order[layout.starts[:-1]]]
        tasks = []
        for period in np.unique(layout.period):
            program = Program(replace(options, method=_seasons.with_period(options.method, period)))
            lanes = np.flatnonzero(layout.period == period)
            firsts = np.flatnonzero(np.diff(owner[lanes], prepend=-1))
            cost = program.lane_bytes(layout.step[lanes], sizes[lanes], groups)
            ends = np.append(firsts, len(lanes))
            blocks = _batch.series_blocks(np.add.reduceat(cost, firsts))
            tasks += [(program, lanes[ends[b.start] : ends[b.stop]]) for b in blocks]

        def run_block(task: tuple[Program, Ints]) -> _batch.Support:
            block, rows = self._block(task[1], owner[task[1]])
            issued, support = _batch.run_fresh(task[0], block, detail == Detail.WEIGHTS)
            for whole, part in zip(out[:detail], issued, strict=False):
                whole[rows] = part
            return support

        return out, _batch.too_thin(_batch.threaded(run_block, tasks, threads))

    def _block(self, which: Ints, owner: Ints) -> tuple[Block, Ints]:
        """Gather the lanes of some series. Also return the table row of each of their rows."""
        layout = self.layout
        sizes = layout.starts[which + 1] - layout.starts[which]
        starts = np.cumsum(sizes) - sizes
        places = np.arange(sizes.sum()) + np.repeat(layout.starts[which] - starts, sizes)
        rows = layout.order[places].astype(np.intp)
        series = np.cumsum(np.diff(owner, prepend=owner[0]) != 0)
        lanes = _schedule.lanes_of(series, layout.step[which], sizes)
        block = Block(
            lanes=lanes,
            schedule=_schedule.sparse(lanes, sizes, layout.origin[places]),
            group=np.zeros(len(rows), np.int64) if self.group is None else self.group[rows],
            y=self.y[rows, None],
            forecast=self.forecast[rows, None],
            inputs={name: values[rows] for name, values in self.inputs.items()},
        )
        return block, rows

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""
        return self.y

    def restore(self, array: Any) -> Any:
        """Return the table's own rows of an array."""
        return array[: self.layout.shown]

    def flatten(self, array: Any) -> Any:
        """Return an array in the order of the lanes."""
        return array[self.layout.order]

    def columns(self) -> dict[str, Any]:
        """Return the labels and values of every forecast, in the order of the lanes."""
        layout = self.layout
        series = self.flatten(layout.series)
        columns = {
            "series": series if layout.names is None else layout.names.take(series),
            "time": layout.times.take(self.flatten(layout.target)),
            "step": np.repeat(layout.step, np.diff(layout.starts)),
            "y": self.flatten(self.y),
            "forecast": self.flatten(self.forecast),
        }
        if self.group is not None:
            columns["group"] = pd.Index(self.group_labels).take(self.flatten(self.group))
        return columns
