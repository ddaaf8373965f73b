"""Check a wrapper's options, and resolve their names."""

from typing import Any

from aci_forecast._calendar import _seasons
from aci_forecast._inputs._options import Options
from aci_forecast._registry import _lookup
from aci_forecast._scores import Score
from aci_forecast.methods import Method
from aci_forecast.methods._auto import with_period


def check_options(*, times: Any = None, **options: Any) -> dict[str, Any]:
    """Check the options that every entry point shares, without compiling or allocating anything.

    Parameters
    ----------
    times : pandas.Index, optional
        Evenly spaced times, from which a method may take its period.
    **options
        Any of ``method``, ``coverage``, ``warmup``, ``symmetric``, ``score``, ``limits``,
        ``target``, ``quantiles``, ``counts`` and ``total_every``.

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
    shared = {name: value for name, value in vars(checked).items() if name not in ("gap", "rounds")}
    return shared | {"method": method} | levels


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
