"""The anomaly scorer for ``darts.ad``."""

from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.ad.scorers import AnomalyScorer
from darts.utils.utils import generate_index

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts._arguments import listed

_Series: TypeAlias = TimeSeries | Sequence[TimeSeries]


class ConformalScorer(AnomalyScorer):
    """Score each observation by how unlikely the errors before it made it.

    The score is minus the decimal logarithm of `aci_forecast.Result.tail_probability`. So about 1
    in 100 ordinary values scores above 2, and 1 in 1,000 above 3. Each component is scored on its
    own. A missing value scores 0, and so does one for which there is no interval yet.

    Parameters
    ----------
    method, warmup, score, limits, counts
        As in `aci_forecast.conformalize`. The limits are numbers.

    Examples
    --------
    >>> import numpy as np
    >>> from darts import TimeSeries
    >>> from darts.ad import ForecastingAnomalyModel
    >>> from darts.models import LinearRegressionModel
    >>> values = np.random.default_rng(0).normal(size=600)
    >>> values[500] = 9
    >>> series = TimeSeries.from_values(values)
    >>> model = ForecastingAnomalyModel(LinearRegressionModel(lags=2), ConformalScorer())
    >>> scores = model.fit(series[:400], allow_model_training=True).score(series[400:])
    >>> scores.time_index[scores.values()[:, 0] > 4].tolist()
    [500]
    """

    def __init__(
        self,
        method: str | af.Method = "auto",
        *,
        warmup: int | None = None,
        score: str | af.Score = "absolute",
        limits: tuple[float | None, float | None] | None = None,
        counts: bool = False,
    ) -> None:
        super().__init__(is_univariate=False, window=1)
        self._options: dict[str, Any] = {"method": method, "warmup": warmup, "score": score}
        self._options |= {"limits": limits, "counts": counts}
        plugins.check_options(**self._options)
        self._training: list[tuple[pd.DataFrame, pd.DataFrame]] = []

    def __str__(self) -> str:
        return "ConformalScorer"

    @property
    def is_trainable(self) -> bool:
        """True, though it scores without a fit too."""
        return True

    def fit_from_prediction(self, series: _Series, pred_series: _Series) -> Self:
        """Keep the errors of some series, for those that continue them in the same order."""
        self._training = [self._tables(*pair) for pair in _pairs(series, pred_series)]
        return self

    def score_from_prediction(self, series: _Series, pred_series: _Series) -> Any:
        """Return the scores of a series, or a list, at the times that were forecast."""
        pairs = _pairs(series, pred_series)
        earlier = self._training if len(self._training) == len(pairs) else [None] * len(pairs)
        scores = [self._scores(*pair, own) for pair, own in zip(pairs, earlier, strict=True)]
        return scores[0] if isinstance(series, TimeSeries) else scores

    def _score_core_from_prediction(self, vals: Any, pred_vals: Any) -> Any:
        series, forecast = map(TimeSeries.from_values, (vals, pred_vals))
        return self._scores(series, forecast, None).values()

    def _tables(self, series: TimeSeries, forecast: TimeSeries) -> Any:
        return tuple(
            pd.DataFrame(
                np.median(own.all_values(copy=False), axis=-1), own.time_index, dtype=float
            )
            for own in (series, forecast)
        )

    def _scores(self, series: TimeSeries, predicted: TimeSeries, earlier: Any) -> TimeSeries:
        (y, forecast), times = self._tables(series, predicted), series.time_index
        if earlier and _continues(series, earlier[0]):
            times = generate_index(earlier[0].index[0], series.end_time(), freq=series.freq)
            y, forecast = y.combine_first(earlier[0]), forecast.combine_first(earlier[1])
        with plugins.one_warning(quiet=True):
            result = af.conformalize(y.reindex(times), forecast.reindex(times), **self._options)
            chance = pd.DataFrame(result.tail_probability(), times).fillna(1)
        scored = series.slice_intersect_times(predicted)
        scores = np.log10(1 / chance.loc[scored].to_numpy().clip(np.finfo(float).tiny))
        return TimeSeries(scored, scores, components=series.components)


def _pairs(series: _Series, forecasts: _Series) -> list[tuple[TimeSeries, TimeSeries]]:
    series, forecasts = listed(series), listed(forecasts)
    if len(series) != len(forecasts):
        raise ValueError(f"pred_series must hold {len(series)} series, got {len(forecasts)}.")
    for own, forecast in zip(series, forecasts, strict=True):
        if own.width != forecast.width or not own.time_index.isin(forecast.time_index).any():
            raise ValueError(
                "pred_series must have the components of series, and some of its times."
            )
    return list(zip(series, forecasts, strict=True))


def _continues(series: TimeSeries, earlier: pd.DataFrame) -> bool:
    """Tell whether a series starts after some observations did, on the same grid."""
    start, first = series.start_time(), earlier.index[0]
    if earlier.shape[1] != series.width or earlier.index.dtype != series.time_index.dtype:
        return False
    return bool(first < start and generate_index(first, start, freq=series.freq)[-1] == start)
