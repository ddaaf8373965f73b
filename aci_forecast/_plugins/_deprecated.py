"""Helpers that `Backtester` has replaced, for the plugins that were written with them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._backtest import _fallback
from aci_forecast._backtest._curve import QuantileCurve
from aci_forecast._backtest._rules import (
    LAST,
    by_step,
    covariates_at,
    forecast_inputs,
    from_times,
    last_is_missing,
    split_limits,
)
from aci_forecast._distribution._drawing import Sampler
from aci_forecast._distribution._origins import asked_at
from aci_forecast._engine import _batch
from aci_forecast._engine._notices import one_warning
from aci_forecast._engine._program import Detail
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._results._result import Result, Source
from aci_forecast._types import Floats

__all__ = [
    "QuantileCurve",
    "by_step",
    "covariates_at",
    "fill_warmup",
    "forecast_inputs",
    "from_times",
    "last_is_missing",
    "limits_by_row",
    "split_limits",
    "usable_bounds",
    "usable_quantiles",
    "usable_samples",
]

_Run = Callable[[Options, Source], Floats]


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
        is_last = isinstance(rule, str) and rule == LAST
        sides[name] = _last_before(history, y) if is_last else read(name, rule)
    low, high = sides.values()
    return low, high


def _last_before(history: Any, y: Any) -> Floats:
    import pandas as pd

    history, y = _checks.floats("history", history), _checks.floats("y", y)
    seen = np.concatenate([np.full((1, *y.shape[1:]), np.nan), history, y])
    return pd.DataFrame(seen).ffill().to_numpy()[len(history) : -1].reshape(y.shape)


def usable_bounds(
    result: Result, wanted: Any, *, remedy: str, show_warnings: bool = True
) -> tuple[Floats, Floats]:
    """Return some of a result's bounds, with none missing.

    Those in warm-up come from `fill_warmup`, with a warning.

    Parameters
    ----------
    result : Result
    wanted : index
        Which forecasts to return the bounds of, as an index into ``result.forecast``.
    remedy : str
        A sentence that tells the user how to get more scores.
    show_warnings : bool, default True

    Raises
    ------
    ValueError
        If one of them has nothing to rest on.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", coverage=0.5)
    >>> usable_bounds(result, [-1], remedy="Pass more data.", show_warnings=False)
    (array([-3.]), array([3.]))
    """

    def read(found: Result) -> Floats:
        return np.stack([found.lower[wanted], found.upper[wanted]], axis=-1)

    values = _usable(result, wanted, read(result), _rerun(read), remedy, show_warnings)
    return values[..., 0], values[..., 1]


def usable_quantiles(
    result: Result, wanted: Any, *, remedy: str, show_warnings: bool = True
) -> Floats:
    """Return some of a result's quantiles, as `usable_bounds` does its bounds.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", quantiles=[0.1, 0.9])
    >>> usable_quantiles(result, [-1], remedy="Pass more data.", show_warnings=False)
    array([[1., 3.]])
    """

    def read(found: Result) -> Floats:
        if found.quantiles is None:
            raise ValueError("result must have been calibrated with quantiles=, got none.")
        return found.quantiles[wanted]

    return _usable(result, wanted, read(result), _rerun(read), remedy, show_warnings)


def usable_samples(
    result: Result,
    wanted: Any,
    n: int,
    random_state: Any = None,
    *,
    remedy: str,
    show_warnings: bool = True,
) -> Floats:
    """Return ``n`` samples of some forecasts on a new last axis, as `usable_bounds` does bounds.

    Those of one origin form paths, as in `Result.sample`, from what was known at that origin.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> result = af.conformalize(np.random.default_rng(0).normal(size=99), np.zeros((99, 3)))
    >>> usable_samples(result, [50, 60], 500, random_state=0, remedy="Pass more data.").shape
    (2, 3, 500)
    """
    shape = result._source.forecast.shape
    places = result._source.restore(np.arange(np.prod(shape)).reshape(shape))[wanted]

    def draw(options: Options, source: Source, alone: bool = True) -> Floats:
        asked, rows = asked_at(options, source, np.ravel(places), alone)
        samples = Sampler(options, n, random_state).at(asked)
        return samples[rows.reshape(np.shape(places))]

    drawn = draw(result._options, result._source, alone=False)
    return _usable(result, wanted, drawn, draw, remedy, show_warnings)


def _rerun(read: Callable[[Result], Floats]) -> _Run:
    return lambda options, source: read(
        Result(options, source, _batch.run(options, source, Detail.BOUNDS, alone=True)[0])
    )


def _usable(
    result: Result, wanted: Any, values: Floats, run: _Run, remedy: str, show_warnings: bool
) -> Floats:
    """Fill in values that have the wanted forecasts' axes and more, or raise."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    options, point = result._options, np.asarray(result.forecast[wanted])
    values = _fallback.usable(options, result._source, point, values, run)
    if np.isnan(values).any():
        raise ValueError(_fallback.nothing_to_rest_on(options, remedy))
    with one_warning(remedy, quiet=not show_warnings):
        _fallback.report(options, int(missing.reshape(point.size, -1).any(axis=1).sum()))
    return values


def fill_warmup(result: Result) -> tuple[Floats, Floats]:
    """Return a result's bounds, with split conformal ones from the few scores there are in warm-up.

    Bounds stay NaN where a step has no score at all, or no forecast.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", coverage=0.5)
    >>> fill_warmup(result)[1]
    array([nan,  1.,  3.])
    """

    def read(found: Result) -> Floats:
        return np.array([found.lower, found.upper])

    lower, upper = _fallback.filled(result._options, result._source, read(result), _rerun(read))
    return lower, upper
