"""Give times to input that has none, whose rows are numbered from 0."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._backtest._labels import is_unnamed, keys_of

if TYPE_CHECKING:
    from aci_forecast._backtest._observations import Observations

_SAME_SHARE = 0.5  # Rows are the series' start over again if more of their values than this agree.


def with_times(
    data: "Observations", y: Any, X: Any, no_index: tuple[bool, bool]
) -> tuple[Any, Any]:
    """Return y and X, either of which may be None, with the times that they stand for.

    An undated y continues its series. An undated X starts with y, or after the last observation.
    ``no_index`` tells for each whether it came in a container that holds no times.
    """
    starts, y_undated = data.last + 1, False
    if y is not None:
        y_undated = _is_undated(data, y, no_index[0]) or _only_seems_to_restart(data, y)
        y = _dated(data, y, starts, "y") if y_undated else y
    if X is not None and data.X is not None:
        if X.shape[1] == data.X.shape[1] and is_unnamed(X.columns):
            X = X if set(X.columns) == set(data.X.columns) else X.set_axis(data.X.columns, axis=1)
        if _is_undated(data, X, no_index[1] or y_undated):
            if y is not None:
                np.minimum.at(starts, *data.locate(y.index, "y"))
            X = _dated(data, X, starts, "X")
    return y, X


def _counts_from_zero(table: Any) -> bool:
    times = table.index.get_level_values(-1)
    if times.dtype.kind not in "iu" or times[:1].any():
        return False
    return np.array_equal(times, pd.Series(0, times).groupby(keys_of(table.index)[0]).cumcount())


def _is_undated(data: "Observations", table: Any, no_index: bool) -> bool:
    """Tell whether the row numbers cannot be meant as times."""
    return _counts_from_zero(table) and (no_index or data.calendar.times(0, 1).dtype.kind != "i")


def _only_seems_to_restart(data: "Observations", y: Any) -> bool:
    """Tell by the values whether times from 0 are a default index, and say so if they are.

    Rows that reach the last time seen are a revision of the series, whatever they hold.
    """
    if not _counts_from_zero(y):
        return False
    member, tick = data.locate(y.index, "y")
    if (tick >= data.last[member]).any():
        return False
    known, given = np.where(tick[:, None] < 0, np.nan, data.y[member, tick]), data._values_of(y)
    if np.isclose(known, given, atol=0, equal_nan=True).mean() > _SAME_SHARE:
        return False
    _checks.warn(
        "y is numbered from 0 but does not hold the values that the series starts with, so it was "
        "taken to continue the series. Give new rows their times, or pass an array. To revise the "
        "start, pass all rows up to the last."
    )
    return True


def _dated(data: "Observations", table: Any, starts: Any, name: str) -> Any:
    series, keys = keys_of(table.index)
    members = np.array([data._member(key) for key in keys])
    if (members < 0).any():
        if keys != [(i,) for i in range(len(data.keys))] or len(data.levels) == 1:
            raise ValueError(
                f"{name} without labels must hold all {len(data.keys)} series of fit, in their "
                f"order; got {len(keys)}."
            )
        members = np.arange(len(keys))
    ticks = starts[members[series]] + table.index.get_level_values(-1).to_numpy()
    return table.set_axis(data.index(data.keys, members[series], data.calendar.at, ticks))
