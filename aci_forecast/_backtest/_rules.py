"""Read the options that a wrapper takes as rules: a value for each time that is forecast."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aci_forecast._inputs._options import LIMITS
from aci_forecast._types import Floats

LAST = "last"  # As a limit: the last observation before the origin.
# Attributes of a time index that name a place in a cycle. Their numbers are labels, not amounts.
_CYCLES = ("quarter", "month", "day", "day_of_week", "hour", "minute", "second")
# pandas 3.1 deprecates these spellings, which programs and saved wrappers hold.
_RENAMED = {
    "dayofweek": "day_of_week",
    "weekday": "day_of_week",
    "dayofyear": "day_of_year",
    "daysinmonth": "days_in_month",
}


def from_times(name: str, rule: str | Callable[[Any], Any], times: Any) -> Any:
    """Return one value per time, for a wrapper's ``groups`` or ``spread``.

    Parameters
    ----------
    name : str
        The argument's name, for errors.
    rule : str or callable
        An attribute of the index, or a function of it.
    times : pandas.Index

    Examples
    --------
    >>> import pandas as pd
    >>> from_times("groups", "dayofweek", pd.date_range("2024-01-06", periods=3)).tolist()
    [5, 6, 0]
    """
    values: Any = rule(times) if callable(rule) else getattr(times, _attribute(rule), None)
    if np.shape(values) != (len(times),):
        raise ValueError(
            f"{name} must give one value per time, as an attribute of the time index such as "
            f"'dayofweek' or a function of that index does; got {rule!r}."
        )
    return np.asarray(values)


def _attribute(rule: Any) -> str:
    return _RENAMED.get(str(rule), str(rule))


def covariates_at(covariates: Any, times: Any, read: Callable[[Any], Any] | None = None) -> Any:
    """Return a wrapper's ``covariates`` as the ``(time, k)`` array that the core takes.

    Categories come as text. Those are text, categorical columns, and the attributes of the index
    that go round in a cycle, such as "dayofweek", "month" and "hour".

    Parameters
    ----------
    covariates : rule or list of rules
        Each is what `from_times` takes, or what ``read`` knows, and may give several columns.
    times : pandas.Index
    read : callable, optional
        Returns a row per time for a rule of the wrapper's own kind, and None for any other.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.date_range("2024-01-30", periods=2)
    >>> covariates_at(["dayofweek", lambda times: times.day / 10], days).tolist()
    [['1', 3.0], ['2', 3.1]]
    """
    rules = covariates if isinstance(covariates, list | tuple) else [covariates]
    columns = []
    for rule in rules:
        values = read(rule) if read else None
        table = _table(rule, times) if values is None else _as_table(values)
        columns += [_covariate(column) for _, column in table.items()]
    if not columns:
        raise ValueError(f"covariates must hold at least one covariate, got {covariates!r}.")
    return np.stack(columns, axis=-1)


def _as_table(values: Any) -> Any:
    import pandas as pd

    return pd.DataFrame(values)


def _table(rule: Any, times: Any) -> Any:
    """Return the columns that an attribute or a function of the index gives."""
    if not callable(rule):
        table = _as_table(from_times("covariates", rule, times))
        return table.astype("category") if _attribute(rule) in _CYCLES else table
    values = rule(times)
    if np.ndim(values) not in (1, 2) or len(values) != len(times):
        raise ValueError(
            f"covariates must give one value or one row for each of the {len(times)} times, got "
            f"shape {np.shape(values)} from {rule!r}."
        )
    return _as_table(values)


def _covariate(column: Any) -> Any:
    """Return a column as floats, or else as objects, among which the core tells labels by type."""
    if column.dtype == "category":
        # A gap among whole numbers makes floats of them, which are still the same labels.
        ending = ".0" if column.cat.categories.dtype.kind == "f" else ""
        labels = [str(label).removesuffix(ending) for label in column.cat.categories]
        return np.array([*labels, None], object)[column.cat.codes]
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "mM" or column.dtype.name.startswith("period"):
        raise TypeError(f"covariates must hold numbers, flags or categories, got {column.dtype}.")
    return column.to_numpy(object, na_value=None)


def split_limits(limits: Any) -> tuple[Any, dict[str, Any]]:
    """Return the part of a wrapper's ``limits`` that is fixed, and the rules of the other sides.

    A side that is neither None nor a number comes per row. It is "last", for the last observation
    before the origin, or else what ``spread`` takes.

    Examples
    --------
    >>> split_limits(("last", 100))
    ((None, 100), {'limits[0]': 'last'})
    """
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        return limits, {}  # For `check_options` to judge.
    sides = dict(zip(LIMITS, limits, strict=True))
    rules = {name: side for name, side in sides.items() if _is_rule(side)}
    return tuple(None if name in rules else side for name, side in sides.items()), rules


def _is_rule(side: Any) -> bool:
    return callable(side) or (hasattr(side, "__len__") and getattr(side, "ndim", 1) > 0)


def last_is_missing(which: str = "") -> str:
    """Return what to warn of when a wrapper forecasts from a missing observation.

    Parameters
    ----------
    which : str, optional
        Words that name the series.

    Examples
    --------
    >>> last_is_missing(" for series 'a'")
    "The last observation is missing for series 'a', so the forecasts reach further ..."
    """
    return (
        f"The last observation is missing{which}, so the forecasts reach further than the steps "
        "that they are calibrated as, and the intervals may be too narrow."
    )


def by_step(values: Any, horizon: int) -> Any:
    """Lay out values of the times forecast like the forecasts: ``[t, ..., k]`` is ``[t + k, ...]``.

    Parameters
    ----------
    values : ndarray
        With time on the first axis, reaching to the last forecast's last step.
    horizon : int

    Examples
    --------
    >>> by_step(np.array([10, 11, 12]), 2).tolist()
    [[10, 11], [11, 12]]
    """
    return np.lib.stride_tricks.sliding_window_view(values, horizon, axis=0)


def forecast_inputs(parts: Floats | Sequence[Any]) -> dict[str, Floats]:
    """Return ``forecast``, and ``lower`` and ``upper`` if the base gave its own intervals.

    Parameters
    ----------
    parts : ndarray
        Its last axis holds the point forecast, then each level's lower and upper bound.

    Examples
    --------
    >>> forecast_inputs([[5.0, 4.0, 7.0]])
    {'forecast': array([5.]), 'lower': array([[4.]]), 'upper': array([[7.]])}
    """
    parts = np.asarray(parts)
    band = {"lower": parts[..., 1::2], "upper": parts[..., 2::2]} if parts.shape[-1] > 1 else {}
    return {"forecast": parts[..., 0], **band}
