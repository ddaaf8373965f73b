"""Dress quantiles and samples as TimeSeries."""

from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast_darts._origins import timeline


def as_series(
    series: TimeSeries, values: Any, starts: Any, stride: int | None, components: Any
) -> Any:
    """Return ``(origin, step, component, quantile or sample)`` values, one TimeSeries per origin.

    With a ``stride`` they are one step each, and are joined into one TimeSeries. Without
    ``components`` they are samples, which keep the series' components and what goes with them.
    """
    values = np.ascontiguousarray(values, series.dtype)
    if components is not None:
        values = values.reshape(*values.shape[:2], -1, 1)
    steps = values.shape[1]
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
    return [
        TimeSeries(times[i : i + steps], part, **labels)
        for i, part in zip(starts.tolist(), values, strict=True)
    ]
