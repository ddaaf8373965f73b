"""Get forecasts out of a darts model, as arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast.plugins import Backtester, Forecaster, Ledger, progress
from aci_forecast_darts import _bases, _levels, _private
from aci_forecast_darts._origins import position, stretches, time_at

_T = TypeVar("_T")


class Data(NamedTuple):
    """One series and what goes with it."""

    series: TimeSeries
    past_covariates: TimeSeries | None = None
    future_covariates: TimeSeries | None = None
    sample_weight: TimeSeries | str | None = None
    named: TimeSeries | None = None  # The future covariates whose components options may name.

    def before(self, stop: int) -> "Data":
        """Return the data with its series cut short."""
        return self if stop >= len(self.series) else self._replace(series=self.series[:stop])

    @property
    def inputs(self) -> dict[str, Any]:
        """The series and its covariates, by darts' names."""
        return dict(zip(self._fields[:3], self, strict=False))


def as_arguments(batch: Sequence[Data]) -> dict[str, Any]:
    """Return several series' data as darts takes it."""
    return {
        name: list(values) if isinstance(values[0], TimeSeries) else values[0]
        for name, values in zip(Data._fields[:4], zip(*batch, strict=True), strict=False)
    }


def dated(series: TimeSeries) -> tuple[pd.Index, Any]:
    """Return a series as its times and values."""
    return series.time_index, series.values(copy=False)


def errs_more(ours: Ledger, times: float, rival: Ledger, series: TimeSeries, gap: int) -> bool:
    """Tell whether some points miss so many times more than a rival's, where both exist."""
    ours, rival = ours.on(rival.origins), rival.on(ours.origins)
    if not ours:
        return False
    steps = gap + np.arange(ours.values.shape[1])
    y = np.pad(series.values().astype(float), [(0, steps[-1] + 1), (0, 0)], constant_values=np.nan)
    own, theirs = (
        abs(y[ours.origins[:, None] + steps] - one.values[..., 0]) for one in (ours, rival)
    )
    both = np.isfinite(own + theirs)
    return bool(own[both].sum() > times * theirs[both].sum())


def outcome(call: Callable[..., _T], *arguments: Any) -> _T | Exception:
    """Return what a call of the base returns or raises, for work that the user did not ask for."""
    try:
        return call(*arguments)
    except Exception as error:  # Any kind: StatsForecast, for one, raises a bare Exception.
        return error


def each_series(call: Callable[..., _T], *columns: Sequence[Any]) -> list[Any]:
    """Return what a call returns or raises for each series. Raise if it does for all."""
    found = [outcome(call, *row) for row in zip(*columns, strict=True)]
    if all(isinstance(one, Exception) for one in found):
        raise found[0]  # type: ignore[misc]
    return found


def has_holes(series: TimeSeries) -> bool:
    """Tell whether an observation is missing."""
    return bool(np.isnan(series.all_values(copy=False)).any())


def filled(series: TimeSeries) -> TimeSeries:
    """Repeat the last known value, which looks no further ahead than the base may."""
    values = series.all_values(copy=False)
    table = pd.DataFrame(values.reshape(len(values), -1)).ffill().bfill()
    return series.with_values(table.to_numpy().reshape(values.shape))


@dataclass(frozen=True)
class Request(Forecaster):
    """A model, and what is asked of it at each origin."""

    model: Any
    horizon: int
    gap: int
    retrain: Any
    num_samples: int  # How many samples quantiles are taken from, unless the model has its own.
    draws: bool  # Whether the point is the median, as a single sample would be a random draw.
    band: bool  # Whether the score needs the model's own intervals.
    backtester: Backtester
    random_state: Any
    last_points_only: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # For darts' ``historical_forecasts``.
    _built: dict[Any, Any] = field(default_factory=dict)

    @property
    def _asked(self) -> int:
        """How many steps the model forecasts: those of a gap that it does not skip come first."""
        return self.horizon + self.gap - self.model.output_chunk_shift

    @property
    def levels(self) -> list[float]:
        """The levels of the quantiles that the model can give directly, without samples."""
        levels = _bases.own_quantiles(self.model)
        return levels if levels and self._asked <= self.model.output_chunk_length else []

    def times_built(self, series: TimeSeries) -> dict[int, pd.Index]:
        """Return by origin the indexes that darts has built for whole forecasts: that is slow."""
        key = series.start_time(), series.freq, series.time_dim, self._asked == self.horizon
        return self._built.setdefault(key, {}) if key[-1] else {}

    def possible(self, data: Data, overlap_end: bool) -> range:
        """Return the origins at which darts can forecast with the model."""
        first, last = _private.forecastable(
            self.model,
            **data.inputs,
            forecast_horizon=self._asked,
            overlap_end=overlap_end,
            retrain=self.retrain,
            train_length=self.options.get("train_length"),
            val_length=self.options.get("val_length", 0),
        )
        return range(position(data.series, first), position(data.series, last) + 1)

    def newest(self, data: Data, implied: bool = False, **how: Any) -> Ledger:
        """Forecast from the end of a series with the model's own ``predict``.

        ``implied`` says that the user named no series, so the model's own is meant.
        """

        def sample(batch: Sequence[Data], **output: Any) -> list[Ledger]:
            model, inputs = self.model, batch[0].inputs
            is_own = inputs["series"] is model.training_series
            if not _private.forecasts_without_retraining(model):
                if not (is_own or inputs["series"] == model.training_series):
                    model = _private.fit(_bases.harmless(model).untrained_model(), **inputs)
                inputs["series"] = None
            elif implied and is_own:
                inputs["series"] = None
            inputs |= self.options.get("predict_kwargs", {}) | how | output
            forecast = _private.predict(
                model, n=self._asked, random_state=self.random_state, **inputs
            )
            return [
                Ledger(np.array([len(data.series)]), forecast.all_values()[None, -self.horizon :])
            ]

        return self._across_holes(sample, [data])[0]

    def backtest(self, data: Any, origins: Mapping[int, Any]) -> dict[int, Ledger]:
        """Forecast some series of a batch at their origins."""
        asked = [origins.get(i, np.empty(0, int)) for i in range(len(data))]
        return dict(enumerate(self.run(data, asked)))

    def run(self, batch: Sequence[Data], origins: Sequence[Any]) -> list[Ledger]:
        """Forecast each series at its origins, in as few of darts' backtests as can be."""
        runs = list(map(stretches, origins))
        if max(map(len, runs)) > 1 and self.retrain not in (0, 1):
            if callable(self.retrain):
                raise ValueError("retrain must be a number where origins are not evenly spaced.")
            # The origins that share a fit must share a backtest.
            runs = [np.split(own, range(self.retrain, len(own), self.retrain)) for own in origins]
        found = [self._run(batch, own) for own in zip_longest(*runs, fillvalue=np.empty(0, int))]
        return [Ledger().merged(*(run[i] for run in found)) for i in range(len(batch))]

    def _run(self, batch: Sequence[Data], origins: Sequence[Any]) -> list[Ledger]:
        asked = [(data.series, own) for data, own in zip(batch, origins, strict=True) if len(own)]
        delay, retrain = self.gap + self.horizon, self.retrain
        starts = {time_at(series, own[0]) for series, own in asked}
        overlap_end = any(own[-1] + delay > len(series) for series, own in asked)
        batch = [
            data.before(own[-1] + (0 if overlap_end else delay)) if len(own) else data
            for data, own in zip(batch, origins, strict=True)
        ]
        # darts takes one start for all series, and no time that lies after the end of one.
        latest = min(data.series.end_time() for data in batch)
        gaps = np.concatenate([np.diff(own) for _, own in asked])
        if len(starts) == 1 and min(starts) <= latest:
            start, stride = (
                min(starts),
                int(np.gcd.reduce(gaps)) or max(len(d.series) for d in batch),
            )
        elif len(starts) == 1 and all(data.series.end_time() == latest for data in batch):
            start, stride = "end", 1
        else:
            start, stride = min(*starts, latest), 1
        if retrain and not callable(retrain) and (gaps > stride).any():
            retrain = int(gaps.sum()) + 1  # One fit serves them all.

        def sample(batch: Sequence[Data], **output: Any) -> list[Ledger]:
            found = self.model.historical_forecasts(
                **as_arguments(batch),
                forecast_horizon=self._asked,
                start=start,
                stride=stride,
                retrain=retrain,
                overlap_end=overlap_end,
                last_points_only=self.last_points_only,
                show_warnings=False,
                random_state=self.random_state,
                **self.options | output,
            )
            return [self._samples(d.series, f, stride) for d, f in zip(batch, found, strict=True)]

        found = self._across_holes(sample, batch)
        for network in filter(_bases.is_torch, _bases.parts(self.model)):
            _private.drop_masks(network)
        pad = [(0, 0), ((self.horizon - 1) * self.last_points_only, 0), (0, 0), (0, 0)]
        found = [part.on(own) for part, own in zip(found, origins, strict=True)]
        return [Ledger(p.origins, np.pad(p.values, pad, constant_values=np.nan)) for p in found]

    def with_new_fits(self, batch: Sequence[Data], runs: Any) -> list[Ledger]:
        """Run for calibration alone, with a model fitted anew for each run of origins."""
        quiet = replace(
            self, model=_bases.harmless(self.model), options=self.options | {"verbose": False}
        )
        found = [
            self.backtester.backtest(
                replace(quiet, retrain=len(own)), batch, dict.fromkeys(range(len(batch)), own)
            )
            for own in progress(runs, len(runs), "fit")
        ]
        return [Ledger().merged(*(run[i] for run in found)) for i in range(len(batch))]

    def _samples(self, series: TimeSeries, forecasts: Any, stride: int) -> Ledger:
        if self.last_points_only:
            first = position(series, forecasts.start_time()) - self.gap - self.horizon + 1
            samples = forecasts.all_values(copy=False)[:, None]
            return Ledger(first + stride * np.arange(len(samples)), samples)
        first = position(series, forecasts[0].start_time()) - self.model.output_chunk_shift
        origins = first + stride * np.arange(len(forecasts))
        self.times_built(series).update(
            zip(origins.tolist(), map(_private.times_of, forecasts), strict=True)
        )
        return Ledger(origins, _private.values_of(forecasts)[:, -self.horizon :])

    def _summarised(self, sample: Any, batch: Sequence[Data]) -> list[Ledger]:
        """Reduce the model's quantiles, or else its samples, to the point and the band."""
        if not (self.draws or self.band):
            return sample(batch, num_samples=1)
        # Transformers cannot take quantiles back, and dropout shows only in samples.
        sampled = "data_transformers" in self.options or "mc_dropout" in self.options.get(
            "predict_kwargs", {}
        )
        if levels := self.levels * (not sampled):
            found = sample(batch, num_samples=1, predict_likelihood_parameters=True)
            values = [p.values.reshape(*p.values.shape[:2], -1, len(levels)) for p in found]
        else:
            found = sample(batch, num_samples=self.num_samples)
            levels = [0.5, *_levels.ends(self.backtester.band_levels)]
            values = [np.moveaxis(np.quantile(part.values, levels, -1), 0, -1) for part in found]
        found = [
            Ledger(part.origins, self.backtester.parts(levels, own).astype(part.values.dtype))
            for part, own in zip(found, values, strict=True)
        ]
        if not self.draws and (sampled or not self.levels):
            for part, exact in zip(found, sample(batch, num_samples=1), strict=True):
                part.values[..., :1] = exact.values
        return found

    def _across_holes(self, sample: Any, batch: Sequence[Data]) -> list[Ledger]:
        """Forecast, filling missing observations only for a model that cannot take them."""
        if not any(has_holes(data.series) for data in batch):
            return self._summarised(sample, batch)
        raw = outcome(self._summarised, sample, batch)
        if not isinstance(raw, Exception) and all(np.isfinite(part.values).all() for part in raw):
            return raw
        whole = self._summarised(sample, [d._replace(series=filled(d.series)) for d in batch])
        if isinstance(raw, Exception):
            return whole
        return [
            replace(a, values=np.where(np.isfinite(a.values), a.values, b.values))
            for a, b in zip(raw, whole, strict=True)
        ]
