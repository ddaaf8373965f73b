"""Give each forecast of a panel the covariates of its time."""

from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._arrays._panel import Panel
from aci_forecast._arrays._reading import reaching_ahead
from aci_forecast._inputs import _covariates
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._types import Floats


def by_forecast(given: Any, panel: Panel) -> Covariates:
    """Check covariates, and return them as ``(series, time, step, column)``."""
    count, length, horizon = panel.forecast.shape
    given = _covariates.gathered(given)
    if _checks.is_pandas(given) and panel.index is not None:
        given = reaching_ahead("covariates", given, panel.index, horizon)
        if panel.time_first and given.ndim == 2 and set(given.columns) == set(panel.names):
            given = given[panel.names].to_numpy()[..., None]  # One covariate, laid out like y.
    values, keys = _covariates.read(given, flat=_axes(given) < 2)
    shape, forecasts = values.shape[:-1], panel.restore(panel.forecast).shape
    if shape == forecasts and panel.has_steps:
        values = values if panel.has_series else values[None]
        return Covariates(values.swapaxes(0, 1) if panel.time_first else values, keys)
    if len(shape) == 2 and panel.time_first and shape[1] == count and shape[0] >= length:
        values = values.swapaxes(0, 1)
    values = values[None] if len(shape) == 1 else values
    if values.ndim != 3 or len(values) not in (1, count) or values.shape[1] < length:
        raise ValueError(
            f"covariates must have shape (time, k) or (series, time, k), with {count} series and "
            f"at least {length} times, or forecast's {forecasts} and k; got {np.shape(given)}."
        )
    return Covariates(_ahead(values, count, length, horizon), keys)


def _axes(given: Any) -> int:
    return given.ndim if hasattr(given, "ndim") else np.asarray(given, object).ndim


def _ahead(values: Floats, count: int, length: int, horizon: int) -> Floats:
    padded = np.full((len(values), length + horizon, values.shape[2]), np.nan)
    padded[:, : values.shape[1]] = values[:, : length + horizon]
    windows = np.lib.stride_tricks.sliding_window_view(padded, horizon, axis=1)[:, :length]
    return np.broadcast_to(windows.swapaxes(2, 3), (count, length, horizon, values.shape[2]))
