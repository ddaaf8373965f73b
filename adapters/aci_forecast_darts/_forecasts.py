"""Get forecasts out of a darts model, as arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast import plugins
from aci_forecast_darts import _bases, _private
from aci_forecast_darts._origins import position, time_at

_T = TypeVar("_T")


class Data(NamedTuple):
    """One series and what goes with it."""

    series: TimeSeries
    past_covariates: TimeSeries | None = None
    future_covariates: TimeSeries | None = None
    sample_weight: TimeSeries | str | None = None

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
        for name, values in zip(Data._fields, zip(*batch, strict=True), strict=True)
    }


class Forecasts(NamedTuple):
    """Forecasts of one series, in the order of their origins."""

    origins: Any = np.empty(0, int)
    values: Any = np.empty((0, 0, 0, 0))  # (origin, step, component, part): the point, then a band.
    excuse: str = ""  # Why some that were asked for are absent.
    times: Mapping[int, pd.Index] = {}  # By origin, those that darts has built: that is slow.

    def where(self, keep: Any) -> "Forecasts":
        """Return some of the origins."""
        return self._replace(origins=self.origins[keep], values=self.values[keep])

    def on(self, origins: range) -> "Forecasts":
        """Return those of the origins that are in a range."""
        keep = np.isin(self.origins, np.arange(origins.start, origins.stop, origins.step))
        return self if keep.all() else self.where(keep)

    def overruled_by(self, other: "Forecasts") -> "Forecasts":
        """Return these origins and steps, with another's values wherever it has any."""
        _, here, there = np.intersect1d(self.origins, other.origins, return_indices=True)
        values, steps = self.values.copy(), min(self.values.shape[1], other.values.shape[1])
        values[here, :steps] = other.values[there, :steps]
        return self._replace(values=values)

    def err_more(self, times: float, rival: "Forecasts", series: TimeSeries, delay: int) -> bool:
        """Tell whether the points miss so many times more than a rival's, where both exist."""
        origins, here, there = np.intersect1d(self.origins, rival.origins, return_indices=True)
        if len(origins) == 0:
            return False
        y = np.pad(series.values().astype(float), [(0, delay), (0, 0)], constant_values=np.nan)
        targets = y[origins[:, None] + np.arange(delay - self.values.shape[1], delay)]
        ours, theirs = (abs(targets - v[..., 0]) for v in (self.values[here], rival.values[there]))
        both = np.isfinite(ours + theirs)
        return bool(ours[both].sum() > times * theirs[both].sum())


def merged(*runs: Forecasts) -> Forecasts:
    """Return the forecasts of several runs. Where they share an origin, the first has its say.

    A run with fewer steps than the others has the last ones.
    """
    excuse = next((run.excuse for run in runs if run.excuse), "")
    filled = [run for run in runs if len(run.origins)] or [Forecasts()]
    if len(filled) == 1:
        return filled[0]._replace(excuse=excuse)
    origins, firsts = np.unique(np.concatenate([run.origins for run in filled]), return_index=True)
    steps = max(run.values.shape[1] for run in filled)
    values = [
        np.pad(
            run.values,
            [(0, 0), (steps - run.values.shape[1], 0), (0, 0), (0, 0)],
            constant_values=np.nan,
        )
        if run.values.shape[1] < steps
        else run.values
        for run in filled
    ]
    times = {origin: index for run in filled for origin, index in run.times.items()}
    return Forecasts(origins, np.concatenate(values)[firsts], excuse, times)


def outcome(call: Callable[..., _T], *arguments: Any) -> _T | Exception:
    """Return what a call of the base returns or raises, for work that the user did not ask for."""
    try:
        return call(*arguments)
    except Exception as error:  # Any kind: StatsForecast, for one, raises a bare Exception.
        return error


def has_holes(series: TimeSeries) -> bool:
    """Tell whether an observation is missing."""
    return bool(np.isnan(series.all_values(copy=False)).any())


def filled(series: TimeSeries) -> TimeSeries:
    """Repeat the last known value, which looks no further ahead than the base may."""
    values = series.all_values(copy=False)
    table = pd.DataFrame(values.reshape(len(values), -1)).ffill().bfill()
    return series.with_values(table.to_numpy().reshape(values.shape))


@dataclass(frozen=True)
class Request:
    """What is asked of a model at each origin."""

    horizon: int
    shift: int  # The model's ``output_chunk_shift``.
    retrain: Any
    num_samples: int  # How many samples the band, and a point that is drawn, are taken from.
    draws: bool  # Whether the point is the median of samples.
    band: tuple[float, ...]  # The model's own quantiles that the score needs.
    random_state: Any
    last_points_only: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # For darts' ``historical_forecasts``.

    @property
    def delay(self) -> int:
        """How long after its origin a forecast's last step is observed."""
        return self.horizon + self.shift

    def possible(self, model: Any, data: Data, overlap_end: bool) -> range:
        """Return the origins at which darts can forecast with the model."""
        first, last = _private.forecastable(
            model,
            **data.inputs,
            forecast_horizon=self.horizon,
            overlap_end=overlap_end,
            retrain=self.retrain,
            train_length=self.options.get("train_length"),
            val_length=self.options.get("val_length", 0),
        )
        return range(position(data.series, first), position(data.series, last) + 1)

    def predict(self, model: Any, data: Data, implied: bool = False, **how: Any) -> Forecasts:
        """Forecast from the end of a series with the model's own ``predict``.

        ``implied`` says that the user named no series, so the model's own is meant.
        """

        def sample(batch: Sequence[Data], num_samples: int) -> list[Forecasts]:
            fitted, inputs = model, batch[0].inputs
            is_own = inputs["series"] is model.training_series
            if not _private.forecasts_without_retraining(model):
                if not (is_own or inputs["series"] == model.training_series):
                    fitted = _private.fit(_bases.harmless(model).untrained_model(), **inputs)
                inputs["series"] = None
            elif implied and is_own:
                inputs["series"] = None
            forecast = _private.predict(
                fitted,
                n=self.horizon,
                num_samples=num_samples,
                random_state=self.random_state,
                **inputs | self.options.get("predict_kwargs", {}) | how,
            )
            return [Forecasts(np.array([len(data.series)]), forecast.all_values()[None])]

        return self._across_holes(sample, [data])[0]

    def run(self, model: Any, batch: Sequence[Data], origins: Sequence[range]) -> list[Forecasts]:
        """Forecast each series at its range of origins, in one of darts' backtests."""
        asked = [(data.series, own) for data, own in zip(batch, origins, strict=True) if own]
        if not asked:
            return [Forecasts()] * len(batch)
        starts = {time_at(series, own.start) for series, own in asked}
        overlap_end = any(own[-1] + self.delay > len(series) for series, own in asked)
        batch = [
            data.before(own[-1] + (0 if overlap_end else self.delay)) if own else data
            for data, own in zip(batch, origins, strict=True)
        ]
        # darts takes one start for all series, and no time that lies after the end of one.
        latest = min(data.series.end_time() for data in batch)
        if len(starts) == 1 and min(starts) <= latest:
            start, stride = min(starts), asked[0][1].step
        elif len(starts) == 1 and all(data.series.end_time() == latest for data in batch):
            start, stride = "end", 1
        else:
            start, stride = min(*starts, latest), 1

        def sample(batch: Sequence[Data], num_samples: int) -> list[Forecasts]:
            found = model.historical_forecasts(
                **as_arguments(batch),
                forecast_horizon=self.horizon,
                num_samples=num_samples,
                start=start,
                stride=stride,
                retrain=self.retrain,
                overlap_end=overlap_end,
                last_points_only=self.last_points_only,
                show_warnings=False,
                random_state=self.random_state,
                **self.options,
            )
            return [self._samples(d.series, f, stride) for d, f in zip(batch, found, strict=True)]

        found = self._across_holes(sample, batch)
        for network in filter(_bases.is_torch, _bases.parts(model)):
            _private.drop_masks(network)
        return [part.on(own) for part, own in zip(found, origins, strict=True)]

    def run_if_able(
        self, model: Any, batch: Sequence[Data], origins: Sequence[range]
    ) -> list[Forecasts]:
        """Run for calibration alone, where a failure costs these origins and nothing else."""
        found = outcome(self.run, model, batch, origins)
        if isinstance(found, Exception):
            return [Forecasts(excuse=f"The base failed at earlier origins: {found!r}.")] * len(
                batch
            )
        return found

    def run_with_new_fits(
        self, model: Any, batch: Sequence[Data], stretches: Sequence[range]
    ) -> list[Forecasts]:
        """Run for calibration alone, with a model fitted anew for each stretch of origins."""
        model, quiet = _bases.harmless(model), self.options | {"verbose": False}
        found = [
            replace(self, retrain=len(own), options=quiet).run_if_able(
                model, batch, [own] * len(batch)
            )
            for own in plugins.progress(stretches, len(stretches), "fit")
        ]
        return [merged(*(runs[i] for runs in found)) for i in range(len(batch))]

    def _samples(self, series: TimeSeries, forecasts: Any, stride: int) -> Forecasts:
        if self.last_points_only:
            first = position(series, forecasts.start_time()) - self.delay + 1
            samples = forecasts.all_values(copy=False)[:, None]
            return Forecasts(first + stride * np.arange(len(samples)), samples)
        first = position(series, forecasts[0].start_time()) - self.shift
        origins = first + stride * np.arange(len(forecasts))
        times = dict(zip(origins.tolist(), map(_private.times_of, forecasts), strict=True))
        samples = np.array([forecast.all_values(copy=False) for forecast in forecasts])
        return Forecasts(origins, samples, times=times)

    def _summarised(self, sample: Any, batch: Sequence[Data]) -> list[Forecasts]:
        """Reduce samples to the point and the band."""
        if not (self.draws or self.band):
            return sample(batch, 1)
        found = [
            part._replace(
                values=np.moveaxis(np.quantile(part.values, (0.5, *self.band), -1), 0, -1)
            )
            for part in sample(batch, self.num_samples)
        ]
        if not self.draws:
            for part, exact in zip(found, sample(batch, 1), strict=True):
                part.values[..., :1] = exact.values
        return found

    def _across_holes(self, sample: Any, batch: Sequence[Data]) -> list[Forecasts]:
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
            a._replace(values=np.where(np.isfinite(a.values), a.values, b.values))
            for a, b in zip(raw, whole, strict=True)
        ]
