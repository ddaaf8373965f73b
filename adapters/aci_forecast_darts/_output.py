"""Hand forecasts to the core, and dress its bounds as TimeSeries."""

from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.utils.utils import generate_index

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts._setup import Evidence


def timeline(series: TimeSeries, more: int) -> pd.Index:
    """Return the series' times and so many after them."""
    length, name = len(series) + more, series.time_index.name
    return generate_index(start=series.start_time(), length=length, freq=series.freq, name=name)


def calibrate(
    evidence: Evidence, delay: int, rules: dict[str, Any], options: dict[str, Any]
) -> af.Result:
    """Return a result of shape ``(time, component, step)`` whose first row is the first origin.

    The forecasts fill the last steps up to ``delay``. Steps skipped by ``output_chunk_shift`` and
    origins skipped by a stride stay NaN, so the core delays each score by the right time.
    """
    series, (origins, values, _) = evidence.series, evidence.forecasts
    first, stop = origins[0], max(len(series), origins[-1] + 1)
    times = timeline(series, delay + 1)
    grid = np.full((stop - first, series.width, delay, values.shape[-1]), np.nan)
    grid[origins - first, :, -values.shape[1] :] = values.swapaxes(1, 2)
    samples = series.all_values(copy=False)[first:]
    observed = samples[..., 0] if series.is_deterministic else np.median(samples, axis=-1)
    y = pd.DataFrame(observed, times[first : len(series)], series.components).reindex(
        times[first:stop]
    )
    data: dict[str, Any] = plugins.forecast_inputs(grid)
    for name, rule in rules.items():
        if rule is not None:
            by_time = _per_time(name, rule, times[first : stop + delay - 1])
            data[name] = np.broadcast_to(plugins.by_step(by_time, delay), grid.shape[:-1])
    if series.width == 1:
        y, data = y.iloc[:, 0], {name: array[:, 0] for name, array in data.items()}
    return af.conformalize(y, **data, **plugins.check_options(times=times, **options))


def _per_time(name: str, rule: Any, times: pd.Index) -> Any:
    """Return ``(time, 1 or component)`` values; NaN where a TimeSeries has none."""
    if isinstance(rule, TimeSeries):
        return pd.DataFrame(rule.values(copy=False), rule.time_index).reindex(times).to_numpy()
    return plugins.from_times(name, rule, times)[:, None]


def quantile_values(
    result: af.Result, evidence: Evidence, quantiles: list[float], limits: Any, show_warnings: bool
) -> Any:
    """Return ``(origin, step, component, quantile)`` values at the origins that are returned."""
    forecasts, issued = evidence.forecasts, evidence.issued
    steps, width = forecasts.values.shape[1:3]
    wanted = (
        evidence.origins - forecasts.origins[0],
        *[slice(None)] * (width > 1),
        slice(-steps, None),
    )

    def by_step(array: Any) -> Any:
        return array.swapaxes(1, 2) if width > 1 else array[:, :, None]

    point = by_step(result.forecast[wanted])
    if np.isnan(point).any():
        raise ValueError("The base gave NaN forecasts. Check its covariates for missing values.")
    remedy = evidence.plan.remedy
    lower, upper = map(
        by_step, plugins.usable_bounds(result, wanted, remedy=remedy, show_warnings=show_warnings)
    )
    if count := len(issued.origins):  # The twin's intervals move to the base's forecasts.
        offset = issued.values[..., :1] - point[:count, ..., None]
        point[:count] = issued.values[..., 0]
        for side in (lower, upper):
            side[:count] = np.clip(side[:count] + offset, *(limits or (None, None)))
    levels = np.atleast_1d(result.coverage)
    curve = plugins.QuantileCurve(
        point, {c: (lower[..., i], upper[..., i]) for i, c in enumerate(levels)}
    )
    return np.stack([curve.quantile(q) for q in quantiles], axis=-1)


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
    times = timeline(series, max(int(starts[-1]) + steps - len(series), 0))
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
