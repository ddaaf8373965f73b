"""What plugins and adapters build on. The hooks are described in ``docs/plugins.md``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast import _checks, _registry, _seasons
from aci_forecast._curve import QuantileCurve
from aci_forecast._engine import Detail
from aci_forecast._hooks import hookimpl
from aci_forecast._result import Result
from aci_forecast._scores import Score
from aci_forecast._types import Floats
from aci_forecast.methods import Method, Split

__all__ = [
    "QuantileCurve",
    "fill_warmup",
    "from_times",
    "get_method",
    "get_score",
    "hookimpl",
    "warn",
]


def warn(message: str) -> None:
    """Issue a `CalibrationWarning` that points at the user's own line.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     warn("The base ignores new data.")
    >>> caught[0].category.__name__
    'CalibrationWarning'
    """
    _checks.warn(message)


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
    import pandas as pd

    method = _registry.get_method(method)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or len(times) < 2:
        return method
    wall = _seasons.wall_seconds(_seasons.as_dates(times[:15]))
    unit = _seasons.nominal(np.sort(np.diff(wall))[[(len(wall) - 1) // 2]])
    weekdays_only = _seasons.weeks_and_weekdays(wall)[1].max() < 5
    return _seasons.with_period(method, _seasons.period_of(unit, weekdays_only)[0])


def get_score(score: str | Score) -> Score:
    """Return the score for a name, to see which inputs it needs.

    Examples
    --------
    >>> get_score("quantile").needs
    ('lower', 'upper')
    """
    return _registry.get_score(score)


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
    values: Any = rule(times) if callable(rule) else getattr(times, str(rule), None)
    if np.shape(values) != (len(times),):
        raise ValueError(
            f"{name} must give one value per time, as an attribute of the time index such as "
            f"'dayofweek' or a function of that index does; got {rule!r}."
        )
    return np.asarray(values)


def fill_warmup(result: Result) -> tuple[Floats, Floats]:
    """Return a result's bounds, with split conformal ones from the few scores there are in warm-up.

    Bounds stay NaN where a step has no score at all, or no forecast.

    Examples
    --------
    >>> import aci_forecast as af
    >>> fill_warmup(af.conformalize([1, 3, 2], [0, 0, 0], coverage=0.5))[1]
    array([nan,  1.,  3.])
    """
    options, source = result._options, result._source
    early = replace(options, method=Split(window=options.method.window), warmup=1)
    lower, upper = result.lower, result.upper
    # A group that has no score yet borrows those of all groups.
    for data in (source, replace(source, group=None)) if source.group is not None else (source,):
        stopgap = Result(early, data, data.run(early, Detail.BOUNDS)[0])
        missing = np.isnan(lower)
        lower, upper = (
            np.where(missing, stopgap.lower, lower),
            np.where(missing, stopgap.upper, upper),
        )
    return lower, upper
