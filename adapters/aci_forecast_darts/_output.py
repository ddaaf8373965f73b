"""Dress quantiles and samples as TimeSeries."""

from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast_darts import _private
from aci_forecast_darts._origins import timeline
from aci_forecast_darts._setup import Evidence


def as_series(
    evidence: Evidence, values: Any, delay: int, stride: int | None, components: Any
) -> Any:
    """Return ``(origin, step, component, quantile or sample)`` values, one TimeSeries per origin.

    With a ``stride`` they are one step each, and are joined into one TimeSeries. Without
    ``components`` they are samples, which keep the series' components and what goes with them.
    """
    series, origins = evidence.series, evidence.origins
    values = np.ascontiguousarray(values, series.dtype)
    if components is not None:
        values = values.reshape(*values.shape[:2], -1, 1)
    steps = values.shape[1]
    starts = origins + delay - steps
    times = timeline(series, int(starts[-1]) + steps)
    labels = {
        "components": series.components if components is None else pd.Index(components),
        "static_covariates": series.static_covariates if components is None else None,
        "hierarchy": series.hierarchy if components is None else None,
        "metadata": series.metadata,
        "copy": False,
    }
    if stride is not None:
        return TimeSeries(times[starts[0] : starts[-1] + 1 : stride], values[:, 0], **labels)
    built = evidence.forecasts.times
    indexes = [
        built[origin] if origin in built else times[start : start + steps]
        for origin, start in zip(origins.tolist(), starts.tolist(), strict=True)
    ]
    return _private.alike(TimeSeries(indexes[0], values[0], **labels), indexes, values)
