"""Read series from the containers that people keep them in, as one table with labelled rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks

_LONG = ["unique_id", "ds"]  # The labels of a long table.
_LEVELS = ["series", "time"]


def read_y(y: Any, is_panel: bool | None = None) -> tuple[pd.Series, type]:
    """Return values by time or by series and time, and the kind of container that a series was.

    ``is_panel`` is known for later rows, where a row of a panel may come without an axis of time.
    """
    y = y.to_pandas() if hasattr(y, "to_pandas") else y
    if is_panel and isinstance(y, pd.Series) and y.index.nlevels == 1:
        y = {key: [value] for key, value in y.items()} if y.name is None else y.to_frame().T
    if isinstance(y, pd.DataFrame):
        if {*_LONG, "y"} <= {*y.columns}:
            y = y.set_index(_LONG)["y"]
        elif y.index.nlevels > 1 and y.shape[1] == 1:
            y = y.iloc[:, 0]
        elif y.index.nlevels > 1 or not y.columns.is_unique:
            raise ValueError(
                "y must have a column for each series, or one column and the series in its index, "
                f"or the columns unique_id, ds and y; got the columns {list(y)}."
            )
        elif is_panel is False and y.shape[1] == 1:
            y = y.iloc[:, 0]
        else:
            return _joined(dict(y.items()), is_panel, y.columns.names), pd.Series
    if isinstance(y, pd.Series):
        return _checked(y), pd.Series
    if not isinstance(y, Mapping):
        rows = y if isinstance(y, list | tuple) else np.atleast_1d(y)
        if not (is_panel or (len(rows) and np.ndim(rows[0]))):
            return _series(rows), list if isinstance(y, list) else np.ndarray
        y = dict(enumerate(rows))
    first = next(iter(y.values()), None)
    kind = next((kind for kind in (pd.Series, list) if isinstance(first, kind)), np.ndarray)
    return _joined(y, is_panel, [None]), kind


def read_flags(censored: Any, given: Any, y: pd.Series, is_panel: bool | None = None) -> Any:
    """Return a flag for each row of y, from flags in its ``given`` form, or their column."""
    if censored is None:
        return None
    if isinstance(censored, str):
        table = given.to_pandas() if hasattr(given, "to_pandas") else given
        if not {*_LONG, censored} <= {*getattr(table, "columns", ())}:
            raise ValueError(f"censored must name a column of a long table y, got {censored!r}.")
        censored = table[_LONG].assign(y=table[censored])
    flags, kind = read_y(censored, y.index.nlevels > 1 if is_panel is None else is_panel)
    if flags.index.nlevels == y.index.nlevels and y.index.isin(flags.index).all():
        return flags.reindex(y.index)
    if kind is pd.Series or len(flags) != len(y):
        raise ValueError("censored must come in the form of y, with a flag for each of its values.")
    return flags


def _series(values: Any) -> pd.Series:
    if isinstance(values, pd.Series):
        return _checked(values)
    if np.ndim(values) > 1:
        raise ValueError("y must have shape (time,) or (series, time), got more axes.")
    if isinstance(values, np.ma.MaskedArray):
        values = _checks.floats("y", values, infinite=True)
    return _checked(pd.Series(np.atleast_1d(values)))


def _checked(y: pd.Series) -> pd.Series:
    times = y.index.get_level_values(-1)
    if y.empty:
        raise ValueError("y must hold at least one observation, got none.")
    if not (isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or times.dtype.kind in "iu"):
        raise TypeError(
            f"y must have dates, periods or whole numbers as its times, got {times[0]!r}. "
            "For dates as text, use pandas.to_datetime."
        )
    if not y.index.is_unique:
        raise ValueError(
            f"y must have each time once, got {y.index[y.index.duplicated()][0]} twice."
        )
    if y.dtype.kind in "fiu" and isinstance(y.dtype, np.dtype):
        return y
    return pd.Series(_checks.floats("y", y, infinite=True), y.index, name=y.name)


def _joined(panel: Mapping[Any, Any], is_panel: bool | None, names: Any) -> pd.Series:
    if not panel:
        raise ValueError("y must hold at least one series, got none.")
    parts = {key: _series(values) for key, values in panel.items()}
    if is_panel is None:  # A series begins with its first observation.
        for key, part in parts.items():
            begun = part.sort_index().notna().cummax()
            parts[key] = part.sort_index()[begun] if begun.any() else part
    if len({part.index.dtype.kind for part in parts.values()}) > 1:
        raise TypeError("y must have the same kind of times in all series, got several kinds.")
    joined = pd.concat(parts).rename(None)
    *given, time = joined.index.names
    labels = names if len(names) == len(given) else given
    defaults = [_LEVELS[0] if len(given) == 1 else None] * len(given)
    joined.index.names = [*(a or b for a, b in zip(labels, defaults, strict=True)), time or "time"]
    return joined


def read_X(X: Any, keys: list[Any]) -> pd.DataFrame | None:
    """Return covariates by time or by series and time. Those by time alone serve all series."""
    if X is None:
        return None
    X = pd.DataFrame(X.to_pandas() if hasattr(X, "to_pandas") else X)
    X = X.set_index(_LONG) if {*_LONG} <= {*X.columns} else X
    if not X.index.is_unique:
        raise ValueError(
            f"X must have each time once, got {X.index[X.index.duplicated()][0]} twice."
        )
    if X.index.nlevels > 1 or not keys[0]:
        return X
    return pd.concat({key if len(key) > 1 else key[0]: X for key in keys})
