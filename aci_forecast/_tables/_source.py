"""One model's forecasts in a table, ready to be calibrated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._engine import _schedule
from aci_forecast._engine._asked import ForecastRows
from aci_forecast._engine._batch import Lanes, Outline
from aci_forecast._engine._state import Block
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._tables._layout import Layout
from aci_forecast._types import Floats, Ints


@dataclass
class TableSource:
    """Arrays in the order of the call's `TableRows`. It is the `Source` of a result."""

    layout: Layout
    y: Floats
    forecast: Floats
    inputs: dict[str, Floats]
    group: Any
    group_labels: list[Any]
    limits: Floats | None = None
    covariates: Covariates | None = None
    least: Floats | None = None  # y as it was given where it is censored, and else NaN.

    @cached_property
    def _first_lanes(self) -> Ints:
        """Where each series' lanes start, and where the last end."""
        layout = self.layout
        owner = layout.series[layout.order[layout.starts[:-1]]]
        return np.append(np.flatnonzero(np.diff(owner, prepend=-1)), len(owner))

    @cached_property
    def _codes(self) -> Ints:
        """The layout's code for each series that has a lane."""
        return self.layout.series[self.layout.order[self.layout.starts[self._first_lanes[:-1]]]]

    def _pools(self, series: Any) -> Ints | None:
        pool = self.layout.pool
        return None if pool is None else pool[self._codes[series]]

    def outline(self) -> Outline:
        """Return the sizes."""
        layout, firsts = self.layout, self._first_lanes
        series = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
        period, groups = layout.period[firsts[:-1]], len(self.group_labels) or 1
        rows, columns = np.diff(layout.starts), len(self.covariates.keys) if self.covariates else 0
        return Outline(series, layout.step, rows, period, self._pools(...), groups, columns)

    def block(self, series: Ints, pooled: bool, by_time: bool) -> tuple[Block, Ints]:
        """Gather the lanes of some series. Also return the table row of each of their rows."""
        layout = self.layout
        which, lane_counts = _runs(self._first_lanes, series)
        places, sizes = _runs(layout.starts, which)
        rows, time = layout.order[places].astype(np.intp), layout.origin[places]
        owner = np.repeat(np.arange(len(series)), lane_counts)
        pools = self._pools(series) if pooled else None
        lanes = _schedule.lanes_of(owner, layout.step[which], sizes, pools)
        given = ForecastRows(
            forecast=self.forecast[rows, None],
            inputs={name: values[rows] for name, values in self.inputs.items()},
            group=np.zeros(len(rows), np.int64) if self.group is None else self.group[rows],
            limits=None if self.limits is None else self.limits[rows],
            covariates=self.covariates.values[rows] if self.covariates else None,
        )
        schedule = _schedule.sparse(lanes, sizes, time, by_time)
        return Block(lanes, schedule, self.y[rows, None], given), rows

    def names_of(self, series: Ints) -> list[Any]:
        """Return the ids of some series."""
        return [] if self.layout.names is None else self.layout.names[self._codes[series]].tolist()

    def asked_for(self, series: Ints) -> Any:
        """Tell whether some series are in the table, or only in its backtest or history."""
        present = np.zeros(self.layout.series.max(initial=0) + 2, bool)  # Empty ids are -1.
        present[self.restore(self.layout.series)] = True
        return present[self._codes[series]]

    def by_series(self, paths: Floats) -> Floats:
        """Return the table's own series of a ``(series, ...)`` array, in the order they occur."""
        series = np.argsort(self._codes)
        paths = paths[series[self.asked_for(series)]]
        return paths[0] if self.layout.names is None and len(paths) else paths

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""
        return self.y

    def restore(self, array: Any) -> Any:
        """Return the table's own rows of an array."""
        return array[: self.layout.shown]

    def aligned(self, name: str, x: Any) -> Any:
        """Return a pandas column in the order of the table's rows."""
        return _checks.in_order_of(self.layout.index, name, x, "rows'")

    def flags(self, values: Any) -> Any:
        """Return a value for each forecast, given one for each row of the table."""
        values, flags = np.asarray(values, object), np.full(len(self.y), None)
        if values.shape != self.restore(flags).shape:
            raise ValueError(
                f"by must hold a value for each of the table's {len(self.restore(flags))} rows, "
                f"got shape {values.shape}."
            )
        self.restore(flags)[:] = values
        return flags

    def flatten(self, array: Any) -> Any:
        """Return an array in the order of the lanes."""
        return array[self.layout.order]

    def observed(self, name: Any) -> pd.DataFrame:
        """Return the ``time`` and ``y`` of one series, in order and with its history."""
        layout = self.layout
        rows = layout.order
        if layout.names is not None:
            rows = rows[layout.series[rows] == layout.names.tolist().index(name)]
        y = self.y if self.least is None else np.fmin(self.y, self.least)
        y = pd.Series(y[rows]).groupby(layout.target[rows]).max()
        return pd.DataFrame({"time": layout.times.take(y.index), "y": y.to_numpy()})

    def lanes(self) -> Lanes:
        """Return where the lanes lie."""
        layout = self.layout
        series = layout.series[layout.order[layout.starts[:-1]]]
        names = series if layout.names is None else layout.names.take(series)
        return Lanes(names, layout.step, layout.order.astype(np.int64), layout.starts)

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
            "origin": layout.origin,
        }
        if self.group is not None:
            columns["group"] = pd.Index(self.group_labels).take(self.flatten(self.group))
        return columns


def _runs(starts: Ints, which: Ints) -> tuple[Ints, Ints]:
    """Return the positions in some runs, end to end, and the runs' sizes."""
    sizes = starts[which + 1] - starts[which]
    return _schedule.positions(starts[which], sizes), sizes
