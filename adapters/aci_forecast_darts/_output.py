"""Hand forecasts to the core, and dress its bounds as TimeSeries."""

from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.utils.utils import generate_index

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts._forecasts import Forecasts


def timeline(series: TimeSeries, more: int) -> pd.Index:
    """Return the series' times and so many after them."""
    length, name = len(series) + more, series.time_index.name
    return generate_index(start=series.start_time(), length=length, freq=series.freq, name=name)


def calibrate(
    series: TimeSeries,
    forecasts: Forecasts,
    delay: int,
    rules: dict[str, Any],
    options: dict[str, Any],
) -> af.Result:
    """Return a result of shape ``(time, component, step)`` whose first row is the first origin.

    The forecasts fill the last steps up to ``delay``. Steps skipped by ``output_chunk_shift`` and
    origins skipped by a stride stay NaN, so the core delays each score by the right time.
    """
    origins, values = forecasts
    first, stop = origins[0], max(len(series), origins[-1] + 1)
    times = timeline(series, delay + 1)
    grid = np.full((stop - first, series.width, delay, values.shape[-1]), np.nan)
    grid[origins - first, :, -values.shape[1] :] = values.swapaxes(1, 2)
    samples = series.all_values(copy=False)[first:]
    observed = samples[..., 0] if series.is_deterministic else np.median(samples, axis=-1)
    y = pd.DataFrame(observed, times[first : len(series)], series.components).reindex(
        times[first:stop]
    )
    data: dict[str, Any] = {"forecast": grid[..., 0]}
    if grid.shape[-1] > 1:
        data |= {"lower": grid[..., 1::2], "upper": grid[..., 2::2]}
    for name, rule in rules.items():
        if rule is not None:
            by_time = _per_time(name, rule, times[first : stop + delay - 1])
            by_step = np.lib.stride_tricks.sliding_window_view(by_time, delay, axis=0)
            data[name] = np.broadcast_to(by_step, data["forecast"].shape)
    if series.width == 1:
        y, data = y.iloc[:, 0], {name: array[:, 0] for name, array in data.items()}
    options = options | {"method": plugins.get_method(options["method"], times)}
    return af.conformalize(y, **data, **options)


def _per_time(name: str, rule: Any, times: pd.Index) -> Any:
    """Return ``(time, 1 or component)`` values; NaN where a TimeSeries has none."""
    if isinstance(rule, TimeSeries):
        return pd.DataFrame(rule.values(copy=False), rule.time_index).reindex(times).to_numpy()
    return plugins.from_times(name, rule, times)[:, None]


def quantile_values(
    result: af.Result, rows: Any, steps: int, quantiles: list[float], show_warnings: bool
) -> Any:
    """Return ``(origin, step, component, quantile)`` values for the last steps of some rows."""

    def pick(array: Any, axes: int) -> Any:
        array = array[rows] if array.ndim == axes else array[rows][:, None]
        return array[:, :, -steps:].swapaxes(1, 2)

    point, lower, upper = pick(result.forecast, 3), pick(result.lower, 4), pick(result.upper, 4)
    if np.isnan(point).any():
        raise ValueError("The base gave NaN forecasts. Check its covariates for missing values.")
    if np.isnan(lower).any():
        lower, upper = (pick(side, 4) for side in plugins.fill_warmup(result))
        if np.isnan(lower).any():
            raise ValueError(
                "Some intervals have nothing to rest on: each needs at least 1 earlier observation "
                "of its step that is not NaN, and a spread for its time if the score takes one."
            )
        if show_warnings:
            plugins.warn(
                "Some intervals rest on fewer scores than warmup, so they are split conformal ones "
                "from the few there are. Pass more data after the training data, or lower warmup."
            )
    levels = np.atleast_1d(result.coverage)
    curve = plugins.QuantileCurve(
        point, {c: (lower[..., i], upper[..., i]) for i, c in enumerate(levels)}
    )
    return np.stack([curve.quantile(q) for q in quantiles], axis=-1)


def as_series(
    series: TimeSeries, values: Any, starts: Any, stride: int | None, components: Any
) -> Any:
    """Return ``(origin, step, column, sample)`` values as one TimeSeries per origin.

    With a ``stride`` they are one step each, and are joined into one TimeSeries. Without
    ``components`` they are samples, which keep the series' components and static covariates.
    """
    values = np.ascontiguousarray(values, series.dtype)
    steps = values.shape[1]
    times = timeline(series, max(int(starts[-1]) + steps - len(series), 0))
    labels = {
        "components": series.components if components is None else pd.Index(components),
        "static_covariates": series.static_covariates if components is None else None,
        "metadata": series.metadata,
        "copy": False,
    }
    if stride is not None:
        return TimeSeries(times[starts[0] : starts[-1] + 1 : stride], values[:, 0], **labels)
    return [
        TimeSeries(times[i : i + steps], part, **labels)
        for i, part in zip(starts.tolist(), values, strict=True)
    ]
