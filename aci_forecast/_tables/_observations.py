"""What the tables of a call say about ``y`` together, and where forecasts without a cutoff start.

Each function takes some whole series: their rows ``at``, in the tables' order within each series,
and for each row its series, numbered from 0.
"""

from typing import Any

import numpy as np

from aci_forecast._tables._rows import Fault, TableRows
from aci_forecast._types import Ints

_NEWEST_FIRST = ("history", "table", "backtest")


def reconcile(rows: TableRows, at: Ints, series: Ints) -> list[Fault]:
    """Give all rows for one time the newest table's ``y``. That table must agree with itself."""
    y, keys = rows.y, series * len(rows.times) + rows.target[at]
    known = np.flatnonzero(rows.observed[at])
    if several := len(rows.tables) > 1:
        age = np.array([_NEWEST_FIRST.index(table.name) for table in rows.tables])
        known = known[np.argsort(age[rows.source_of(at[known])], kind="stable")]
    times, first, same = np.unique(keys[known], return_index=True, return_inverse=True)
    known = at[known]
    newest = known[first]
    pairs = np.array([known, newest[same]])[:, y[known] != y[newest[same]]]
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


def cutoffs(rows: TableRows, at: Ints, series: Ints) -> tuple[Ints, Any]:
    """Return each row's cutoff, and which rows should start from an observation but have none.

    Beside other tables, a table without cutoffs starts from each series' last observation.
    """
    cutoff, target, roles = rows.cutoff[at], rows.target[at], rows.tables[0].roles
    if len(rows.tables) == 1 or roles.cutoff_col is not None or roles.step_col is not None:
        return cutoff, np.zeros(len(at), bool)
    own, first = at < rows.ends[0], np.full(series[-1] + 1, len(rows.times))
    np.minimum.at(first, series[own], target[own])
    # A history may end in missing values, or hold empty rows for the times to come.
    in_history = rows.in_history(at)
    seen = ~own & (rows.observed[at] | (in_history & (target < first[series])))
    last = np.full(len(first), -1)
    np.maximum.at(last, series[seen], target[seen])
    return np.where(own, last[series], cutoff), own & (last[series] < 0)


def too_early(rows: TableRows, row: int) -> Fault:
    """Describe a row whose time is not after its cutoff."""
    name = rows.find(row)[0].roles.cutoff_col
    if name is not None:
        return Fault(row, "time_col", f"the time must be later than the row's {name!r}.")
    problem = (
        "the time must be later than the series' last observation, from which forecasts without a "
        "cutoff start. If they were made earlier, add a column of cutoffs."
    )
    return Fault(row, "time_col", problem)
