"""The signs by which a table without cutoffs shows how far ahead its rows are."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from aci_forecast._calendar import _times
from aci_forecast._tables import _names

ONE_STEP = "If all forecasts are one step ahead, pass cutoff_col=None."
_SAMPLE = 2000  # Rows.


def signs(frame: Any, table: str, roles: Any, free: list[Any], is_future: bool) -> dict[str, Any]:
    """Return the role of the ``free`` column that tells the steps, or refuse one that is in doubt.

    A table that ``is_future`` has its steps from the last observation, unless it says otherwise.
    """
    if is_future and len(frame):
        free = [name for name in free if _may_tell(frame.get_column(name))]
    steps = _names.matching(_names.STEPS, free)
    if len(sure := [name for name in steps if frame.schema[name].is_numeric()]) == 1:
        return {"step_col": sure[0]}
    for name in [] if is_future else free:
        if _may_be_cutoffs(frame.head(_SAMPLE), name, roles):
            raise ValueError(
                f"{table} has no cutoffs, but {name!r} may say when each forecast was made. If it "
                f"is the last time that the forecaster saw, pass cutoff_col={name!r}. {ONE_STEP}"
            )
    for name in _names.matching(_names.FOLDS, free):
        if frame.schema[name].is_numeric() or "fold" in _names.plain(name):
            return {"fold": name}
    for name in [] if is_future else [*steps, *_names.matching(_names.LEADS, free)]:
        raise ValueError(
            f"{table} has no cutoffs, but {name!r} may say how far ahead each forecast is. If it "
            f"counts steps from 1, pass step_col={name!r}. {ONE_STEP}"
        )
    return {}


def _may_tell(column: nw.Series[Any]) -> bool:
    """Tell folds or steps from a setting, such as the horizon, and from a counter from 0."""
    if _names.matching(_names.STEPS, [column.name]) and column.dtype.is_numeric():
        return column.n_unique() > 1 and column.min() >= 1
    return bool(_names.matching(_names.FOLDS, [column.name])) and column.n_unique() > 1


def _may_be_cutoffs(frame: nw.DataFrame[Any], name: Any, roles: Any) -> bool:
    """Tell a column of times by its name, or by lying before the rows' own at varying distances."""
    kind, first = frame.schema[name], frame.get_column(name).drop_nulls().head(1).to_list()
    is_dated = kind in (nw.Date, nw.Datetime) or any(map(_times.looks_like_time, first))
    if _names.ORIGINS.fullmatch(_names.plain(name)):
        return is_dated or kind.is_numeric()
    if not (is_dated and first):
        return False
    rows = frame.drop_nulls([name, roles.time_col])
    try:
        made, due = (
            _times.read_times(pd.Index(rows.get_column(own).to_list(), object))
            for own in (name, roles.time_col)
        )
        ahead = due - made
    except (_times.UnreadableTime, TypeError):
        return False
    # A date that is the same throughout a series, such as its launch, is none.
    series = len(rows.unique(roles.id_col)) if roles.id_col else 1
    changes = len(rows.unique([*roles.id_col, name])) > series
    return changes and made.nunique() < due.nunique() and bool((ahead > pd.Timedelta(0)).all())
