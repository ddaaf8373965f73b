"""Let darts' metrics score the right thing: points or quantiles, of steps or of totals."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

import numpy as np
from darts import TimeSeries

from aci_forecast_darts._answers import SUMMED
from aci_forecast_darts._origins import position


def adapted(
    metric: Callable[..., Any], others: Mapping[int, Any], totals: Any, joined: bool
) -> Any:
    """Return a metric that compares totals with totals, and takes the form that it can score.

    ``others`` has by its id each forecast's other form: the quantiles of a point forecast, and the
    other way round. ``totals`` adds steps up, if need be. ``joined`` says that the forecasts are
    last points.
    """

    @wraps(metric)
    def score(actual: Sequence[TimeSeries], forecasts: Sequence[TimeSeries], **options: Any) -> Any:
        if totals:
            actual = [_totals(actual[i], one, totals, joined) for i, one in enumerate(forecasts)]
        try:
            return metric(actual, forecasts, **options)
        except ValueError:  # darts' metrics refuse the form that is not theirs.
            if not all(id(forecast) in others for forecast in forecasts):
                raise
        return metric(actual, [others[id(forecast)][1] for forecast in forecasts], **options)

    return score


def _totals(actual: TimeSeries, forecast: TimeSeries, add: Any, joined: bool) -> TimeSeries:
    """Return the observed totals that a forecast is for, NaN where some step was not observed."""
    first, steps = position(actual, forecast.start_time()), (forecast.metadata or {}).get(SUMMED)
    if steps is None and joined:
        raise ValueError(
            "historical_forecasts must be this wrapper's own, with their metadata, for last points "
            "to be scored as totals."
        )
    rows = first + np.arange(len(forecast))
    if steps is not None:
        rows = np.array([position(actual, time) for time in forecast.time_index])
        rows = rows[:, None] - np.arange(steps)
    known = (rows >= 0) & (rows < len(actual))
    values = np.where(known[..., None], actual.values(copy=False)[rows * known], np.nan)
    values = add(values, 0) if steps is None else values.sum(axis=1)
    return TimeSeries(forecast.time_index, values, components=actual.components, copy=False)
