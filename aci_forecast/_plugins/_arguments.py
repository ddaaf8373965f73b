"""From a wrapper's arguments and its base's forecasts to the arguments of the core."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._calendar import _seasons
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._registry import _lookup
from aci_forecast._scores import Score
from aci_forecast._types import Floats
from aci_forecast.methods import Method
from aci_forecast.methods._auto import with_period

_LAST = "last"  # As a limit: the last observation before the origin.
# Attributes of a time index that name a place in a cycle. Their numbers are labels, not amounts.
_CYCLES = ("quarter", "month", "day", "day_of_week", "hour", "minute", "second")
# pandas 3.1 deprecates these spellings, which programs and saved wrappers hold.
_RENAMED = {
    "dayofweek": "day_of_week",
    "weekday": "day_of_week",
    "dayofyear": "day_of_year",
    "daysinmonth": "days_in_month",
}


def check_options(*, times: Any = None, **options: Any) -> dict[str, Any]:
    """Check the options that every entry point shares, without compiling or allocating anything.

    Parameters
    ----------
    times : pandas.Index, optional
        Evenly spaced times, from which a method may take its period.
    **options
        Any of ``method``, ``coverage``, ``warmup``, ``symmetric``, ``score``, ``limits``,
        ``target`` and ``quantiles``.

    Returns
    -------
    dict
        All of them, ready for `conformalize` or `Calibrator`. ``method`` and ``score`` are
        instances, and levels come as lists.

    Examples
    --------
    >>> checked = check_options(method="split", coverage=0.8)
    >>> checked["method"], checked["coverage"]
    (Split(), [0.8])
    """
    checked = Options.of(**options)
    method = get_method(checked.method, times)
    levels = {"coverage": list(checked.levels), "quantiles": list(checked.quantiles) or None}
    return vars(checked) | {"method": method} | levels


def get_method(method: str | Method, times: Any = None) -> Method:
    """Return the method for a name, with a period from a time index if it takes one.

    Parameters
    ----------
    method : str or Method
    times : pandas.Index, optional
        Evenly spaced times.

    Examples
    --------
    >>> import pandas as pd
    >>> get_method("auto", pd.date_range("2024-01-01", periods=10, freq="15min"))
    Auto(period=96)
    """
    return with_period(_lookup.get_method(method), _seasons.period_of_times(times))


def get_score(score: str | Score) -> Score:
    """Return the score for a name, to see which inputs it needs.

    Examples
    --------
    >>> get_score("quantile").needs
    ('lower', 'upper')
    """
    return _lookup.get_score(score)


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
    before the origin, or else what ``spread`` takes. `limits_by_row` reads the rules.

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


def limits_by_row(
    limits: Any, history: Any, y: Any, read: Callable[[str, Any], Any]
) -> tuple[Any, Any]:
    """Return a wrapper's ``limits`` as `conformalize` takes them. Fixed sides stay as they are.

    Parameters
    ----------
    limits : (low, high) or None
        As in `split_limits`.
    history, y : array_like
        The observations before the first row and those of the rows, with time on the first axis.
        "last" gives a side in ``y``'s shape, which is NaN until there has been an observation.
    read : callable
        Takes a side's name and any other rule, and returns its values at the times forecast.

    Examples
    --------
    >>> limits_by_row(("last", 9), [1], [2, float("nan"), 4], read=None)
    (array([1., 2., 2.]), 9)
    """
    fixed, rules = split_limits(limits)
    sides = dict(zip(LIMITS, (None, None) if fixed is None else fixed, strict=True))
    for name, rule in rules.items():
        is_last = isinstance(rule, str) and rule == _LAST
        sides[name] = _last_before(history, y) if is_last else read(name, rule)
    low, high = sides.values()
    return low, high


def _last_before(history: Any, y: Any) -> Floats:
    history, y = _checks.floats("history", history), _checks.floats("y", y)
    seen = np.concatenate([np.full((1, *y.shape[1:]), np.nan), history, y])
    return _as_table(seen).ffill().to_numpy()[len(history) : -1].reshape(y.shape)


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
