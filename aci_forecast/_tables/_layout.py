"""Sort the rows of a call into lanes: one for each series and step, in order of origin."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aci_forecast import _checks
from aci_forecast._calendar import _frequency, _grid
from aci_forecast._calendar._clock import Clock
from aci_forecast._calendar._keys import as_periods
from aci_forecast._checks import MAX_HORIZON
from aci_forecast._engine import _threads
from aci_forecast._tables import _ids, _observations, _steps
from aci_forecast._tables._rows import Fault, TableRows
from aci_forecast._types import Ints

_ROWS_AT_ONCE = 100_000
_MANY_TIMES = 11  # Enough to show that a series is slower than its pool, and not merely sparse.


class _Placed(NamedTuple):
    """What sorting some series found."""

    lanes: Ints  # Rows of size, step and period.
    faults: list[Fault]
    unclear: Ints  # Series whose steps may have been misread.
    left_out: Ints  # Rows of the table that have no place in a lane.


class Layout:
    """The lanes of a call: lane ``i`` holds the rows ``order[starts[i]:starts[i + 1]]``.

    Rows are placed a few series at a time, which keeps the working memory small.
    """

    shown: int | None = None  # The first so many rows are the table's own; None if all are.
    index: Any = None  # That of a pandas table.
    pool: Any = None  # Each series' pool. Its series follow each other, and count time alike.

    def __init__(self, rows: TableRows, freq: Any, threads: int) -> None:
        self.series, self.names = rows.series, rows.names
        self.target, self.times = rows.target, rows.times
        self.shown = int(rows.ends[0])
        self.pool, self.index = rows.pool, nw.maybe_get_index(rows.tables[0].frame)
        self.order, ends = _by_calendar(rows)
        self.origin = np.empty(len(self.order), np.int64)
        times = self.times if isinstance(freq, int) else as_periods(self.times)
        clock = Clock.of(times)
        step = _frequency.step_of(freq, times) if freq is not None and len(self.order) else None
        blocks = _threads.blocks(np.diff(ends), _ROWS_AT_ONCE)
        parts = [slice(ends[block.start], ends[block.stop]) for block in blocks]
        placed = _threads.threaded(
            lambda part: self._place(rows, part, clock, step), parts, threads
        )
        if faults := [fault for found in placed for fault in found.faults]:
            rows.refuse(min(faults, key=lambda fault: fault.row))
        if not (kept := self.order >= 0).all():
            self.order, self.origin = self.order[kept], self.origin[kept]
        lanes = np.hstack([np.zeros((3, 0), np.int64), *(found.lanes for found in placed)])
        self.starts = np.concatenate([[0], np.cumsum(lanes[0])])
        self.step, self.period = lanes[1:]
        self._warn(placed)

    def _place(
        self, rows: TableRows, part: slice, clock: Clock, freq: _frequency.Step | None
    ) -> _Placed:
        """Sort some whole series in place, and mark the entries that are left over with -1."""
        at = self.order[part].astype(np.intp)
        series = _numbered(self.series[at])
        calendar = series if self.pool is None else _numbered(self.pool[self.series[at]])
        faults = _observations.reconcile(rows, at, series)
        cutoff, shared, fitted = _observations.cutoffs(rows, at, series)
        if fitted.any():  # They have seen their own observations.
            rows.leave_out(at[fitted])
        if (too_early := self.target[at] <= cutoff).any():
            fault = _observations.too_early(rows, at[too_early].min())
            return _Placed(at[:0], [*faults, fault], at[:0], at[:0])
        stated = None if rows.stated is None else rows.stated[at]
        grid = _grid.locate(calendar, cutoff, self.target[at], clock, freq, stated)
        origin, step = _from_one_origin(grid.origin, grid.step, shared)
        faults += _misplaced(rows, at, step, grid.astray, freq is not None)

        lane = series * (MAX_HORIZON + 2) + np.clip(step, 0, MAX_HORIZON + 1)
        order = np.lexsort((origin, lane))
        order = order[step[order] > 0]
        if len(rows.tables) > 1:  # They would take the place of the other tables' rows.
            order = order[~fitted[order]]
        order, reissued = _one_per_origin(rows, at, order, lane, origin, faults)
        self.order[part] = -1
        kept = slice(part.start, part.start + len(order))
        self.order[kept], self.origin[kept] = at[order], origin[order]
        firsts = np.flatnonzero(np.diff(lane[order], prepend=-1))
        sizes, firsts = np.diff(firsts, append=len(order)), order[firsts]
        unclear = grid.unclear[calendar] | grid.astray
        if self.pool is not None and freq is None:
            unclear |= _skips_steps(series, origin + step)
        left_out = np.concatenate([at[step < 1], reissued])
        return _Placed(
            np.array([sizes, step[firsts], grid.period[calendar[firsts]]]),
            faults,
            np.unique(self.series[at[unclear]]),
            left_out[left_out < rows.ends[0]],
        )

    def _warn(self, placed: list[_Placed]) -> None:
        """Say once which series were read with a doubt, and which rows could not be read."""
        left_out = np.concatenate([np.zeros(0, np.int64), *(found.left_out for found in placed)])
        series = np.unique(np.concatenate([self.series[left_out], *(p.unclear for p in placed)]))
        if len(series) == 0:
            return
        which = "" if self.names is None else f" of {_ids.some(self.names[series].tolist())}"
        lost = ""
        if len(left_out):
            lost = (
                f" {len(left_out):,} rows get no interval, such as one for "
                f"{self.times[self.target[left_out.min()]]}: their time lies between two steps, or "
                "an earlier cutoff within the same step has forecast it."
            )
        in_pool = "" if self.pool is None else " The series of a pool must share one frequency."
        _checks.warn(
            f"The times{which} keep to no clear frequency, so steps may be miscounted."
            f"{lost}{in_pool} "
            "Pass a freq= that holds them all, such as 'D' or 'h', or step_col=."
        )


def _by_calendar(rows: TableRows) -> tuple[Any, Ints]:
    """Sort the usable rows by pool and series. Also return where each pool, or series, ends."""
    usable = np.flatnonzero(rows.usable).astype(np.int32 if rows.ends[-1] < 2**31 else np.int64)
    calendar = rank = rows.series[usable]
    if rows.pool is not None:
        calendar = rows.pool[rank]
        rank = np.argsort(np.argsort(rows.pool, kind="stable")).astype(np.int32)[rank]
    sizes = np.bincount(calendar)
    return usable[np.argsort(rank, kind="stable")], np.append(0, np.cumsum(sizes[sizes > 0]))


def _numbered(labels: Any) -> Ints:
    """Number the runs of equal labels from 0."""
    return np.cumsum(np.diff(labels, prepend=labels[0]) != 0)


def _skips_steps(series: Ints, position: Ints) -> Any:
    """Mark the rows of series that have many times, but none a single step after another."""
    span = position.max() - position.min() + 2
    owner, time = np.divmod(np.unique(series * span + position - position.min()), span)
    singles = np.bincount(
        owner[1:][(np.diff(time) == 1) & (np.diff(owner) == 0)], minlength=owner[-1] + 1
    )
    return ((singles == 0) & (np.bincount(owner) >= _MANY_TIMES))[series]


def _from_one_origin(origin: Ints, step: Ints, shared: Ints) -> tuple[Ints, Ints]:
    """Let the rows that share a label, other than -1, start from just before the first of them."""
    which = (shared >= 0) & (step > 0)
    if not which.any():
        return origin, step
    first = np.full(shared.max() + 1, origin.max())
    np.minimum.at(first, shared[which], origin[which])
    start = np.where(which, first[shared], origin)
    return start, step + origin - start


def _misplaced(rows: TableRows, at: Ints, step: Ints, astray: Any, has_freq: bool) -> list[Fault]:
    """Find the first row of each kind that contradicts what the user said, or the limit."""
    too_far = f"is more than the limit of {MAX_HORIZON} steps ahead."
    if all(table.roles.cutoff_col is None for table in rows.tables):
        too_far += f" {_steps.ONE_STEP}"
    off_freq = "is not a whole number of steps of freq from its neighbour."
    too_short = "is less than the number of steps from the row's cutoff to its time."
    checks = [
        (step > MAX_HORIZON, "time_col", too_far),
        (astray & has_freq, "time_col", off_freq),
        ((step < 1) & ~astray & (rows.stated is not None), "step_col", too_short),
    ]
    return [Fault(at[wrong].min(), role, problem) for wrong, role, problem in checks if wrong.any()]


def _one_per_origin(
    rows: TableRows, at: Ints, order: Ints, lane: Ints, origin: Ints, faults: list[Fault]
) -> tuple[Ints, Ints]:
    """Keep one row for each lane and origin: of the first table, and from the earliest cutoff.

    Also return the rows that lost to an earlier cutoff. Outright duplicates go into ``faults``.
    """

    def repeats(*keys: Any) -> Any:
        return np.append(False, np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0))

    if len(order) == 0 or not repeats(lane, origin).any():
        return order, at[:0]
    source, cutoff, target = rows.source_of(at), rows.cutoff[at], rows.target[at]
    order = order[np.lexsort((cutoff[order], source[order], origin[order], lane[order]))]
    again = repeats(lane, origin, source) & ~rows.in_history(at[order])
    if (duplicate := np.flatnonzero(again & repeats(cutoff, target))).size:
        first = duplicate[at[order[duplicate]].argmin()]
        problem = (
            f"is a duplicate of {rows.mention(at[order[first - 1]])}; each may occur only once."
        )
        faults.insert(0, Fault(at[order[first]], "time_col", problem + rows.missing_id()))
    return order[~repeats(lane, origin)], at[order[again]]
