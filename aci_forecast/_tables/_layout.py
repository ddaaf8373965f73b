"""Check a table's keys, and sort its rows into lanes."""

from typing import Any

import numpy as np

from aci_forecast._calendar import _grid
from aci_forecast._engine import _batch
from aci_forecast._inputs._checks import MAX_HORIZON
from aci_forecast._tables import _columns
from aci_forecast._tables._columns import Column
from aci_forecast._types import Floats, Ints

_ROWS_AT_ONCE = 100_000
_Fault = tuple[int, Any, str]  # Row, column, problem.


class Layout:
    """The lanes of a table: lane ``i`` holds the rows ``order[starts[i]:starts[i + 1]]``.

    Rows are placed a few series at a time, which keeps the working memory small.
    """

    def __init__(
        self,
        ids: Column | None,
        cutoff: Column | None,
        target: Column,
        y: tuple[Any, Floats],
        empty: Any,
        threads: int,
    ) -> None:
        self._y_name, self._y = y
        self._time_name = target.name
        self._cutoff_name = None if cutoff is None else cutoff.name
        self._key_names = [column.name for column in (ids, cutoff, target) if column is not None]
        self.series, self.names = np.zeros(len(target), np.int32), None
        if ids is not None:
            self.series, self.names = _columns.factorize(ids)
        codes, self.times = _columns.shared_times([target] if cutoff is None else [target, cutoff])
        self.target, self._cutoff = codes[0], codes[1] if cutoff is not None else None
        self._clock = _grid.Clock.of(self.times)

        rows = self._usable_rows({ids.name: self.series} if ids is not None else {}, empty)
        sizes = np.bincount(self.series[rows])
        ends = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        self.order = rows[np.argsort(self.series[rows], kind="stable")]
        self.origin = np.empty(len(self.order), np.int64)
        parts = [
            slice(ends[b.start], ends[b.stop]) for b in _batch.blocks(np.diff(ends), _ROWS_AT_ONCE)
        ]
        placed = _batch.threaded(self._place, parts, threads)
        if faults := [fault for _, found in placed for fault in found]:
            row, name, problem = min(faults, key=lambda fault: fault[0])
            _columns.refuse(name, row, problem)
        lanes = np.hstack([np.zeros((3, 0), np.int64), *(lanes for lanes, _ in placed)])
        self.starts = np.append(lanes[0], len(self.order))
        self.step, self.period = lanes[1:]

    def _usable_rows(self, keys: dict[Any, Any], empty: Any) -> Any:
        """Return the rows that have all their keys. Only an empty row may lack one."""
        keys = keys | {self._time_name: self.target, self._cutoff_name: self._cutoff}
        usable = np.ones(len(self.target), bool)
        for name, codes in keys.items():
            if codes is not None:
                if (wrong := (codes < 0) & ~empty).any():
                    _columns.refuse(name, wrong.argmax(), "is empty, so the row cannot be placed.")
                usable &= codes >= 0
        return np.flatnonzero(usable).astype(np.int32 if len(usable) < 2**31 else np.int64)

    def _place(self, part: slice) -> tuple[Ints, list[_Fault]]:
        """Sort some whole series in place. Return each lane's start, step and period."""
        rows = self.order[part]
        series = np.cumsum(np.diff(self.series[rows], prepend=self.series[rows[0]]) > 0)
        cutoff = None if self._cutoff is None else self._cutoff[rows]
        origin, step, period = _grid.locate(series, cutoff, self.target[rows], self._clock)
        faults = self._conflicts(rows, series)
        if (step < 1).any():
            row = rows[step < 1].min()
            problem = f"{self._time(row)} must be later than the row's {self._cutoff_name!r}."
            faults.append((row, self._time_name, problem))
        if (step > MAX_HORIZON).any():
            row = rows[step > MAX_HORIZON].min()
            problem = f"{self._time(row)} is more than the limit of {MAX_HORIZON} steps ahead."
            faults.append((row, self._time_name, problem))

        lane = series * (MAX_HORIZON + 2) + np.clip(step, 0, MAX_HORIZON + 1)
        order = np.lexsort((origin, lane))
        rows, origin, step, lane = rows[order], origin[order], step[order], lane[order]
        repeated = (np.diff(lane) == 0) & (np.diff(origin) == 0) & (np.diff(step) == 0)
        if repeated.any():
            at = np.flatnonzero(repeated)[rows[1:][repeated].argmin()]
            keys = ", ".join(map(repr, self._key_names))
            problem = f"is a duplicate of row {rows[at]}; each ({keys}) may occur only once."
            faults.insert(0, (rows[at + 1], self._time_name, problem))
        self.order[part], self.origin[part] = rows, origin
        firsts = np.flatnonzero(np.diff(lane, prepend=-1))
        return np.array([part.start + firsts, step[firsts], period[series[order[firsts]]]]), faults

    def _conflicts(self, rows: Any, series: Ints) -> list[_Fault]:
        """Find the first row whose observation differs from an earlier one for the same time."""
        known = ~np.isnan(self._y[rows])
        rows = rows[known]
        keys = series[known] * len(self.times) + self.target[rows]
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        earlier = rows[first][same]
        differs = np.flatnonzero(self._y[rows] != self._y[earlier])
        if len(differs) == 0:
            return []
        at = differs[rows[differs].argmin()]
        problem = (
            f"is {self._y[rows[at]]}, but row {earlier[at]} has a different value, "
            f"{self._y[earlier[at]]}, for the same series at {self._time(rows[at])}."
        )
        return [(rows[at], self._y_name, problem)]

    def _time(self, row: int) -> Any:
        return self.times[self.target[row]]
