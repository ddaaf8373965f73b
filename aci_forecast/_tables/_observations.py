"""What the tables of a call say about ``y`` together, and where forecasts without a cutoff start.

Each function takes some whole series: their rows ``at``, in the tables' order within each series,
and for each row its series, numbered from 0.
"""

from typing import Any

import numpy as np

from aci_forecast._inputs import _censoring
from aci_forecast._inputs._options import Options
from aci_forecast._tables import _names
from aci_forecast._tables._rows import Fault, TableRows
from aci_forecast._types import Floats, Ints

_NEWEST_FIRST = ("history", "table", "backtest")
_UNSAID = 2 * len(_NEWEST_FIRST) + 1


def reconcile(rows: TableRows, at: Ints, series: Ints) -> list[Fault]:
    """Give all rows for one time the newest table's ``y``. That table must agree with itself."""
    y, keys = rows.y, series * len(rows.times) + rows.target[at]
    known = np.flatnonzero(rows.observed[at])
    if several := len(rows.tables) > 1:
        age, last = _ages(rows, at), np.full(series[-1] + 1, -1)
        in_history, observed = rows.in_history(at), rows.observed[at]
        masks, seen = in_history & ~observed, in_history & observed
        np.maximum.at(last, series[seen], rows.target[at[seen]])
        # A history's empty rows mask the others' values. Those at its end may only be unknown yet,
        # and leave the table's own alone.
        age = age + masks * np.where(rows.target[at] < last[series], 0.5, 1.5)
        known = np.flatnonzero(observed | masks)
        known = known[np.argsort(age[known], kind="stable")]
    times, first, same = np.unique(keys[known], return_index=True, return_inverse=True)
    known = at[known]
    newest = known[first]
    pairs = np.array([known, newest[same]])[:, np.abs(y[known] - y[newest[same]]) > 0]
    pairs = pairs[:, rows.source_of(pairs[0]) == rows.source_of(pairs[1])]
    if pairs.size:
        row, other = pairs[:, pairs[0].argmin()]
        problem = (
            f"is {y[row]}, but {rows.mention(other)} has a different value, {y[other]}, "
            f"for the same series and time.{rows.missing_id()}"
        )
        return [Fault(row, "target_col", problem)]
    if several and len(times):
        place = np.searchsorted(times, keys).clip(max=len(times) - 1)
        y[at] = np.where(times[place] == keys, y[newest[place]], np.nan)
    return []


def _ages(rows: TableRows, at: Any) -> Any:
    return np.array([_NEWEST_FIRST.index(table.name) for table in rows.tables])[rows.source_of(at)]


class Censoring:
    """The censored observations of whole tables, whose ``y`` has been reconciled."""

    def __init__(self, rows: TableRows, least: Floats) -> None:
        at = np.flatnonzero(rows.usable & ~np.isnan(rows.y))
        keys = rows.series[at].astype(np.int64) * len(rows.times) + rows.target[at]
        keys, first, same = np.unique(keys, return_index=True, return_inverse=True)
        self._y, self._series = rows.y[at[first]], keys // max(len(rows.times), 1)
        # Each row's observation, or one past the last.
        self._time = np.full(len(rows.y), len(keys))
        self._time[at] = same
        # The newest table that has the column decides. A flag holds only for its own value.
        marks = least[at] == rows.y[at]
        rank = np.where(marks | (least[at] == -np.inf), 2 * _ages(rows, at) + ~marks, _UNSAID)
        best = np.full(len(keys), _UNSAID)
        np.minimum.at(best, same, rank)
        self._flags = best % 2 == 0
        self.least = np.append(np.where(self._flags, self._y, np.nan), np.nan)[self._time]

    def imputed(self, options: Options, forecast: Floats, order: Any) -> Floats:
        """Return each row's ``y`` to learn from. ``order`` has each series' rows by rising step."""
        made, nearest = order[~np.isnan(forecast[order])], np.full(len(self._y) + 1, np.nan)
        times, first = np.unique(self._time[made], return_index=True)
        nearest[times] = forecast[made[first]]
        state = np.zeros((self._series.max(initial=0) + 1, _censoring.WIDTH))
        y = _censoring.imputed(options, self._y, nearest[:-1], self._flags, self._series, state)
        _censoring.warn_if_mostly_censored(state)
        return np.append(y, np.nan)[self._time]


def cutoffs(rows: TableRows, at: Ints, series: Ints) -> tuple[Ints, Ints, Any]:
    """Return each row's cutoff, a label for rows without one that share an origin, and fitted rows.

    Beside other tables, a table without cutoffs starts from each series' last observation. Alone,
    its rows after that observation do.
    """
    cutoff, target, table = rows.cutoff[at], rows.target[at], rows.tables[0]
    roles, shared, fitted = table.roles, np.full(len(at), -1), np.zeros(len(at), bool)
    if rows.fold is not None:
        folds = (series * (rows.fold.max() + 1) + rows.fold[at]) * 2 + (rows.source_of(at) > 0)
        is_folded = rows.fold[at] >= 0
        shared[is_folded] = series[-1] + 1 + np.unique(folds[is_folded], return_inverse=True)[1]
    is_alone, has_steps = len(rows.tables) == 1, (roles.cutoff_col, roles.step_col, roles.fold)
    if any(name is not None for name in has_steps) or (is_alone and roles.is_one_step):
        return cutoff, shared, fitted
    own, first = at < rows.ends[0], np.full(series[-1] + 1, len(rows.times))
    np.minimum.at(first, series[own], target[own])
    # A history may end in missing values, or hold empty rows for the times to come.
    in_history = rows.in_history(at)
    seen = (is_alone | ~own) & (rows.observed[at] | (in_history & (target < first[series])))
    last = np.full(len(first), -1)
    np.maximum.at(last, series[seen], target[seen])
    if _names.is_prophet(table.frame.columns):  # It returns its fitted values too.
        fitted = own & (target <= last[series])
    if is_alone:
        return cutoff, np.where(target > last[series], series, shared), fitted
    own &= ~fitted
    shared = np.where(own & (last[series] < 0), series, shared)
    return np.where(own, last[series], cutoff), shared, fitted


def too_early(rows: TableRows, row: int) -> Fault:
    """Describe a row whose time is not after its cutoff."""
    name = rows.find(row)[0].roles.cutoff_col
    if name is not None:
        return Fault(row, "time_col", f"the time must be later than the row's {name!r}.")
    problem = (
        "the time must be later than the series' last observation, from which forecasts without a "
        "cutoff start. If they were made earlier, add a column of cutoffs, or pass step_col=."
    )
    return Fault(row, "time_col", problem)
