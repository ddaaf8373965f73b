"""Get walk-forward forecasts out of a darts model, as arrays."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast_darts._training import position


class Forecasts(NamedTuple):
    """Forecasts of one series. An *origin* is the position of the first value not yet seen."""

    origins: Any
    values: Any  # (origin, step, component, part): the point, then the base's own quantiles.

    def where(self, keep: Any) -> "Forecasts":
        """Return some of the origins."""
        return Forecasts(self.origins[keep], self.values[keep])


def joined(parts: Sequence[Forecasts]) -> Forecasts:
    """Return runs of forecasts end to end."""
    return (
        parts[0] if len(parts) == 1 else Forecasts(*map(np.concatenate, zip(*parts, strict=True)))
    )


class Data(NamedTuple):
    """One series and what goes with it."""

    series: TimeSeries
    past_covariates: TimeSeries | None = None
    future_covariates: TimeSeries | None = None
    sample_weight: TimeSeries | str | None = None


@dataclass(frozen=True)
class Request:
    """What is asked of the base, apart from the series and the first origin."""

    horizon: int
    stride: int
    retrain: Any
    num_samples: int
    quantiles: tuple[float, ...]  # Taken from the samples. The first is the median.
    last_points_only: bool = False
    overlap_end: bool = True
    others: dict[str, Any] = field(default_factory=dict)  # Passed to darts as they are.

    def run(self, model: Any, batch: Sequence[Data], first: int) -> list[Forecasts]:
        """Forecast from origin ``first`` on. Holes that the base cannot take are filled."""
        if not any(np.isnan(data.series.all_values(copy=False)).any() for data in batch):
            return self._call(model, batch, first)
        filled = [data._replace(series=_filled(data.series)) for data in batch]
        try:
            raw = self._call(model, batch, first)
        except Exception:
            return self._call(model, filled, first)
        if all(np.isfinite(part.values).all() for part in raw):
            return raw
        return [
            Forecasts(a.origins, np.where(np.isfinite(a.values), a.values, b.values))
            for a, b in zip(raw, self._call(model, filled, first), strict=True)
        ]

    def run_from_earliest(
        self, model: Any, batch: Sequence[Data], first: int, latest: int
    ) -> list[Forecasts]:
        """Run, and start later if the base fails: some need more history than they declare."""
        try:
            return self.run(model, batch, first)
        except Exception:
            later = range(first + self.stride, latest + 1, self.stride)
            if not (self.retrain and later and self._works(model, batch[0], later[-1])):
                raise
        found = bisect_left(later, True, key=lambda origin: self._works(model, batch[0], origin))
        return self.run(model, batch, later[found])

    def _works(self, model: Any, data: Data, origin: int) -> bool:
        single = replace(self, retrain=True, overlap_end=True)
        try:
            single.run(model, [data._replace(series=data.series[:origin])], origin)
        except Exception:
            return False
        return True

    def up_to(self, model: Any, data: Data, first: int, stop: int) -> Forecasts:
        """Forecast the origins from ``first`` until before ``stop`` with a fitted model."""
        request = replace(self, overlap_end=self.overlap_end or stop <= len(data.series))
        (forecasts,) = request.run(model, [data._replace(series=data.series[: stop - 1])], first)
        if self.overlap_end:
            return forecasts
        return forecasts.where(
            forecasts.origins + model.output_chunk_shift + self.horizon <= len(data.series)
        )

    def _call(self, model: Any, batch: Sequence[Data], first: int) -> list[Forecasts]:
        inputs = {
            name: values[0]
            if len(batch) == 1 or not isinstance(values[0], TimeSeries)
            else list(values)
            for name, values in zip(Data._fields, zip(*batch, strict=True), strict=True)
        }
        forecasts = model.historical_forecasts(
            **inputs,
            forecast_horizon=self.horizon,
            num_samples=self.num_samples,
            start="end" if first == len(batch[0].series) else first,
            start_format="position",
            stride=self.stride,
            retrain=self.retrain,
            overlap_end=self.overlap_end,
            last_points_only=self.last_points_only,
            show_warnings=False,
            **self.others,
        )
        per_series = [forecasts] if len(batch) == 1 else forecasts
        shift = model.output_chunk_shift
        return [self._arrays(d.series, f, shift) for d, f in zip(batch, per_series, strict=True)]

    def _arrays(self, series: TimeSeries, forecasts: Any, shift: int) -> Forecasts:
        if self.last_points_only:
            first = position(series, forecasts.start_time()) - shift - self.horizon + 1
            samples = forecasts.all_values(copy=False)[:, None]
        else:
            first = position(series, forecasts[0].start_time()) - shift
            samples = np.stack([forecast.all_values(copy=False) for forecast in forecasts])
        if samples.shape[-1] == 1:
            values = np.repeat(samples, len(self.quantiles), axis=-1)
        else:
            values = np.moveaxis(np.quantile(samples, self.quantiles, axis=-1), 0, -1)
        return Forecasts(first + self.stride * np.arange(len(values)), values)


def _filled(series: TimeSeries) -> TimeSeries:
    """Repeat the last known value, which looks no further ahead than the base may."""
    values = series.all_values(copy=False)
    table = pd.DataFrame(values.reshape(len(values), -1)).ffill().bfill()
    return series.with_values(table.to_numpy().reshape(values.shape))
