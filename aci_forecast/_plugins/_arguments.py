"""From a wrapper's arguments and its base's forecasts to the arguments of the core."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from aci_forecast._calendar import _seasons
from aci_forecast._errors._scores import Score
from aci_forecast._inputs._options import Options
from aci_forecast._plugins import _registry
from aci_forecast._types import Floats
from aci_forecast.methods import Method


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
    return _seasons.with_period(_registry.get_method(method), _seasons.period_of_times(times))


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
