"""Running statistics of many sequences at once, carried from one chunk to the next."""

from typing import Any

import numpy as np

from aci_forecast._types import Floats, Ints

_TINY = {8: 1e-300, 4: 1e-30}  # By the bytes of a float.
_NARROW = 200  # With fewer numbers in a row, a loop over rows costs more than doubling does.


def ratio(a: Any, b: Any) -> Any:
    """Divide by a size that may be 0."""
    return a / (b + _TINY[b.itemsize])


def clip(values: Any, low: Any, high: Any) -> Any:
    """Clip without the checks of ``np.clip``, which take longer than a live step's arithmetic."""
    return np.minimum(np.maximum(values, low), high)


def run_starts(*keys: Ints) -> Any:
    """Tell where a run of equal keys starts."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


class Sequences:
    """Events sorted into one sequence per key, and the moments at which those are asked about.

    A statistic is a *table* with a cell for each key before its first event and after every event.
    Events of one key and time share their cell. A *store* has a row for every key that there is,
    and carries the last cell over to the next chunk.
    """

    def __init__(self, keys: Ints, times: Ints, asked_keys: Ints, asked_times: Ints) -> None:
        events = len(keys)
        keys, times = np.concatenate([keys, asked_keys]), np.concatenate([times, asked_times])
        in_use = np.bincount(keys) > 0
        self.keys = in_use.nonzero()[0]
        self.width = width = len(self.keys)
        column = (in_use.cumsum() - 1)[keys]
        first, last = (times.min(), times.max()) if width else (0, 0)
        moment = (times - first) * width + column

        seen = np.zeros((last - first + 2, width), np.int32)
        seen.ravel()[moment[:events] + width] = 1
        accumulate(np.add, seen[None])
        rank = seen.ravel()[moment].astype(np.int64)
        cell = rank * width + column

        #: How many events each key has, and the most that any has.
        self.lengths = seen[-1].astype(np.int64)
        self.depth = int(self.lengths.max(initial=0))
        #: Per event and per question: its key's column, how many events came before, and its cell.
        self.column, self.asked_column = column[:events], column[events:]
        self.rank, self.asked_rank = rank[:events], rank[events:]
        self.before, self.asked = cell[:events], cell[events:]
        self.after = self.before + width
        self.final = self.lengths * width + np.arange(width)
        #: The event that leads to each cell. Cells past a sequence's end are never read.
        self.source = np.zeros((self.depth + 1, width), np.int64)
        self.source.ravel()[self.after] = np.arange(events)

    def latest(self, store: Floats, values: Floats) -> Floats:
        """Return the table of the last ``(statistic, event)`` values."""
        return self._finished(store, self._table(store, values))

    def accumulated(self, operation: np.ufunc, store: Floats, values: Floats) -> Floats:
        """Return the table of totals, maxima or the like."""
        table = self._table(store, values)
        accumulate(operation, table)
        return self._finished(store, table)

    def decaying(self, store: Floats, values: Floats, keep: Floats, add: bool = False) -> Floats:
        """Return the table of ``sum = keep * sum + value``.

        ``keep`` has a row for each statistic or one for all, and a column for each event or one.
        Where events share a cell, ``add`` takes the sum of their values, and else any one counts.
        """
        table = self._table(store, values, add)
        if self.depth:
            keep = keep.astype(table.dtype, copy=False)
            by_event = keep.take(self.source, axis=1) if keep.shape[1] > 1 else keep[..., None]
            _recur(table, np.broadcast_to(by_event, (len(keep), *self.source.shape)))
        return self._finished(store, table)

    def _table(self, store: Floats, values: Floats, add: bool = False) -> Floats:
        if not self.depth:
            return store[self.keys].T[:, None]
        if add:
            table = np.array([np.bincount(self.after, row, self.source.size) for row in values])
            table = table.reshape(len(values), *self.source.shape)
        else:
            table = values.take(self.source, axis=1).astype(store.dtype, copy=False)
        table[:, 0] = store[self.keys].T
        return table

    def _finished(self, store: Floats, table: Floats) -> Floats:
        cells = table.reshape(len(table), -1)
        if self.depth:
            store[self.keys] = cells.take(self.final, axis=1).T
        return cells


def accumulate(operation: np.ufunc, table: Any) -> None:
    """Accumulate along the middle of three axes, in place."""
    if table.shape[2] < _NARROW:
        operation.accumulate(table, axis=1, out=table)
        return
    for row in range(1, table.shape[1]):  # NumPy's own takes one column at a time.
        operation(table[:, row - 1], table[:, row], out=table[:, row])


def _recur(table: Floats, keep: Floats) -> None:
    rows = table.shape[1]
    if table[:, 0].size >= _NARROW or rows < 8:
        for row in range(1, rows):
            table[:, row] += keep[:, row] * table[:, row - 1]
        return
    # Each pass doubles the number of earlier rows that a row has taken in (Hillis and Steele 1986).
    keep, reach = keep[:, 1:], 1
    while reach < rows:
        table[:, reach:] += keep * table[:, :-reach]
        keep, reach = keep[:, reach:] * keep[:, :-reach], 2 * reach
