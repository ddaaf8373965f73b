"""Running statistics of many sequences at once, carried from one chunk to the next."""

from typing import Any

import numpy as np

from aci_forecast._types import Ints, Reals

_TINY = {8: 1e-300, 4: 1e-30}  # By the bytes of a float.
_LARGE = 4000
_NARROW = 200  # With fewer numbers in a row, a loop over rows costs more than doubling does.


def ratio(a: Any, b: Any) -> Any:
    """Divide by a size that may be 0."""
    return a / (b + _TINY[b.itemsize])


def clip(values: Any, low: Any, high: Any) -> Any:
    """Clip. A small array is spared the checks of ``np.clip``, which take longer than its work."""
    if values.size > _LARGE:
        return values.clip(low, high)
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
        times -= times.min() if width else 0
        moment = times * width + column

        seen = np.zeros((times.max(initial=0) + 2, width), np.int32)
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
        # Where nothing is missing the cells lie in order, and can be read without a copy.
        self._events_in_order = events == self.depth * width and _counts_up(self.before)
        self._questions_in_order = _counts_up(self.asked)

    def at_questions(self, table: Reals) -> Reals:
        """Read a table at each question. What this and the next two return may be a view."""
        return _read(table, self.asked, 0, self._questions_in_order)

    def before_events(self, table: Reals) -> Reals:
        """Read a table just before each event."""
        return _read(table, self.before, 0, self._events_in_order)

    def after_events(self, table: Reals) -> Reals:
        """Read a table just after each event."""
        return _read(table, self.after, self.width, self._events_in_order)

    def latest(self, store: Reals, values: Reals) -> Reals:
        """Return the table of the last ``(statistic, event)`` values."""
        return self._finished(store, self._table(store, values))

    def accumulated(self, operation: np.ufunc, store: Reals, values: Reals) -> Reals:
        """Return the table of totals, maxima or the like."""
        table = self._table(store, values)
        if self.depth:
            accumulate(operation, table)
        return self._finished(store, table)

    def decaying(self, store: Reals, values: Reals, keep: Reals, add: bool = False) -> Reals:
        """Return the table of ``sum = keep * sum + value``.

        ``keep`` has a row for each statistic or one for all, and a column for each event or one.
        Where events share a cell, ``add`` takes the sum of their values, and else any one counts.
        """
        table = self._table(store, values, add)
        if self.depth:
            keep = keep.astype(table.dtype, copy=False)
            if keep.shape[1] == 1:
                _recur(table, keep[..., None].repeat(self.depth, axis=1))
            else:
                _recur(table, self._by_cell(keep))
        return self._finished(store, table)

    def _by_cell(self, values: Reals) -> Reals:
        """Return the values of the events that lead to all cells but each key's first."""
        if self._events_in_order:
            return values.reshape(len(values), self.depth, self.width)
        return values.take(self.source[1:], axis=1)

    def _table(self, store: Reals, values: Any, add: bool = False) -> Reals:
        if not self.depth:
            return store[self.keys].T
        table = np.empty((len(values), *self.source.shape), store.dtype)
        table[:, 0] = store[self.keys].T
        if add:
            for row, own in zip(table[:, 1:], values, strict=True):
                row[:] = np.bincount(self.before, own, row.size).reshape(row.shape)
        else:
            table[:, 1:] = self._by_cell(values)
        return table

    def _finished(self, store: Reals, table: Reals) -> Reals:
        if not self.depth:
            return table
        cells = table.reshape(len(table), -1)
        store[self.keys] = cells.take(self.final, axis=1).T
        return cells


def _counts_up(cells: Ints) -> bool:
    return len(cells) > _NARROW and bool((cells == np.arange(len(cells))).all())


def _read(table: Reals, cells: Ints, first: int, in_order: bool) -> Reals:
    return table[..., first : first + len(cells)] if in_order else table.take(cells, axis=-1)


def accumulate(operation: np.ufunc, table: Any) -> None:
    """Accumulate along the middle of three axes, in place."""
    if table.shape[2] < _NARROW:
        operation.accumulate(table, axis=1, out=table)
        return
    for row in range(1, table.shape[1]):  # NumPy's own takes one column at a time.
        operation(table[:, row - 1], table[:, row], out=table[:, row])


def _recur(table: Reals, keep: Reals) -> None:
    rows = table.shape[1]
    if table[:, 0].size >= _NARROW or rows < 8:
        for row in range(1, rows):
            table[:, row] += keep[:, row - 1] * table[:, row - 1]
        return
    # Each pass doubles the number of earlier rows that a row has taken in (Hillis and Steele 1986).
    reach = 1
    while reach < rows:
        table[:, reach:] += keep * table[:, :-reach]
        keep, reach = keep[:, reach:] * keep[:, :-reach], 2 * reach
