"""The signs by which a table without cutoffs shows how far ahead its rows are."""

from typing import Any

import narwhals.stable.v2 as nw

from aci_forecast._calendar import _times
from aci_forecast._tables import _names

ONE_STEP = "If all forecasts are one step ahead, pass cutoff_col=None."


def signs(
    frame: nw.DataFrame[Any], table: str, taken: list[Any], is_future: bool
) -> dict[str, Any]:
    """Return the role of the column that tells the steps, or refuse one that is in doubt.

    A table that ``is_future`` has its steps from the last observation, unless it says otherwise.
    """
    free = [name for name in frame.columns if name not in taken]
    steps = _names.matching(_names.STEPS, free)
    # A lead time is as often a supplier's.
    sure = [n for n in steps if frame.schema[n].is_numeric() and _names.plain(n) != "lead_time"]
    if len(sure) == 1:
        return {"step_col": sure[0]}
    for name in [] if is_future else _names.matching(_names.ORIGINS, free):
        if _may_be_times(frame.get_column(name)):
            raise ValueError(
                f"{table} has no cutoffs, but {name!r} may say when each forecast was made. If it "
                f"is the last time that the forecaster saw, pass cutoff_col={name!r}. {ONE_STEP}"
            )
    for name in _names.matching(_names.FOLDS, free):
        if frame.schema[name].is_numeric() or "fold" in _names.plain(name):
            return {"fold": name}
    if steps and not is_future:
        raise ValueError(
            f"{table} has no cutoffs, but {steps[0]!r} may say how far ahead each forecast is. If "
            f"it counts steps from 1, pass step_col={steps[0]!r}. {ONE_STEP}"
        )
    return {}


def _may_be_times(column: nw.Series[Any]) -> bool:
    if column.dtype.is_temporal() or column.dtype.is_numeric():
        return True
    return any(_times.looks_like_time(value) for value in column.drop_nulls().head(1).to_list())
