"""Checks and conversions of darts' arguments."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from darts import TimeSeries

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts import _bases, _private
from aci_forecast_darts._forecasts import Data, as_arguments
from aci_forecast_darts._origins import position


def count(name: str, value: Any) -> int:
    """Return a whole number of at least 1."""
    if not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, got {value!r}.")
    return int(value)


def windowed(method: str | af.Method, cal_length: int | None) -> af.Method:
    """Return the method, with ``cal_length`` as its window if that is set."""
    method = plugins.get_method(method)
    return method if cal_length is None else replace(method, window=cal_length)


def check_output(num_samples: int, predict_likelihood_parameters: bool) -> None:
    """Refuse a request for both samples and quantiles."""
    if count("num_samples", num_samples) > 1 and predict_likelihood_parameters:
        raise ValueError(
            f"num_samples must be 1 with predict_likelihood_parameters, got {num_samples}."
        )


def check_training(retrain: Any, fitted: bool, training: dict[str, Any]) -> None:
    """Refuse arguments that only act when the base is retrained, if it is not."""
    if not retrain and not fitted:
        raise ValueError("retrain=False needs a fitted base. Call fit first, or retrain it.")
    for name, value in training.items():
        if value and not retrain:
            raise ValueError(
                f"{name} has no effect unless the base is retrained. Pass retrain=True."
            )


def take_ours(arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove and return the options that a call may bring, and that darts does not know."""
    found = {name: arguments.pop(name, None) for name in ("covariates", "censored")}
    return {name: value for name, value in found.items() if value is not None}


def flags(censored: Any, series: TimeSeries) -> Any:
    """Return the ``censored`` of one series in the shape of its values."""
    if censored is None:
        return None
    if not isinstance(censored, TimeSeries) or censored.width not in (1, series.width):
        raise TypeError("censored must be a TimeSeries with one component or those of the series.")
    rows, values = censored.time_index.get_indexer(series.time_index), censored.values(copy=False)
    if rows[-1] < 0:
        raise ValueError(
            f"censored must reach to the series' end, {series.end_time()}; got "
            f"{censored.start_time()} to {censored.end_time()}."
        )
    if not np.isin(np.nan_to_num(values), (0, 1)).all():
        raise ValueError("censored must hold only 0 and 1.")
    return np.broadcast_to((rows[:, None] >= 0) & (values[rows] == 1), (len(rows), series.width))


def listed(series: Any) -> list[TimeSeries]:
    """Return one or several series as a list."""
    items = list(series) if isinstance(series, Sequence) else [series]
    if not items or not all(isinstance(item, TimeSeries) for item in items):
        raise TypeError(
            f"series must be a TimeSeries or a list of them, got {type(series).__name__}."
        )
    return items


def finite(series: list[TimeSeries]) -> list[TimeSeries]:
    """Make the infinite values of a list's series missing, so that they cost no other series."""
    bad = [i for i, one in enumerate(series) if np.isinf(one.all_values(copy=False)).any()]
    if not bad or len(series) == 1:
        return series
    plugins.warn(
        f"The series at index {', '.join(map(str, bad))}: infinite values count as missing."
    )
    return [
        one.map(lambda values: np.where(np.isinf(values), np.nan, values)) if i in bad else one
        for i, one in enumerate(series)
    ]


def batch(series: Any, *companions: Any) -> list[Data]:
    """Pair each series with its covariates and weights."""
    columns: list[list[Any]] = [finite(listed(series))]
    for name, value in zip(Data._fields[1:], companions, strict=False):
        columns.append(
            [value] * len(columns[0]) if value is None or isinstance(value, str) else listed(value)
        )
        _require_one_each(name, len(columns[-1]), len(columns[0]))
    return [Data(*row) for row in zip(*columns, strict=True)]


def with_stored_covariates(model: Any, data: Data) -> Data:
    """Add the covariates that a model kept from its training, as its own ``predict`` would."""
    past, future = _private.stored_covariates(_bases.keeper(model))
    if data.future_covariates is not None:
        is_own = future is not None and data.series is model.training_series
        future = _completed(data.future_covariates, future) if is_own else data.future_covariates
    return Data(data.series, data.past_covariates or past, future)


def is_withheld(future: Any, model: Any, backtester: plugins.Backtester) -> bool:
    """Tell whether future covariates are just what options name, beside a base that takes none."""
    if future is None or model.supports_future_covariates:
        return False
    return all(len(backtester.columns_named(one.components)) == one.width for one in listed(future))


def _completed(given: TimeSeries, stored: TimeSeries) -> TimeSeries:
    # A local model is given only the future's covariates, and calibration needs the past's too.
    follows = stored.start_time() < given.start_time() <= stored.end_time() + stored.freq
    if not (follows and stored.components.equals(given.components)):
        return given
    return stored[: position(stored, given.start_time())].append(given)


def on_shared_times(data: list[Data]) -> list[Data]:
    """Cut all series to the times that they share, and their companions likewise."""
    return batch(*_private.on_shared_times(**as_arguments(data)))


def one_of(name: str, value: Any, i: int, total: int) -> Any:
    """Return the i-th series' own of an option that may be a list with one for each."""
    if not isinstance(value, list | tuple):
        return value
    _require_one_each(name, len(value), total)
    return value[i]


def covariates_listed(given: Any, total: int) -> list[Any]:
    """Return a list of covariates, each of which may be a list with one for each series."""
    several = given if isinstance(given, list | tuple) else [given]
    if total < 2 or len(several) < 2 or not all(isinstance(one, TimeSeries) for one in several):
        return list(several)
    if len(given) != total:
        raise ValueError(
            f"covariates must hold one TimeSeries for each of the {total} series, got "
            f"{len(given)}. To give them all to every series, stack them into one."
        )
    return [several]  # As darts reads such a list.


def _require_one_each(name: str, found: int, wanted: int) -> None:
    if found != wanted:
        raise ValueError(
            f"{name} must hold one entry for each of the {wanted} series, got {found}."
        )
