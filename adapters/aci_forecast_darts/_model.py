"""The darts model."""

from collections.abc import Callable, Sequence
from datetime import datetime
from numbers import Integral
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from darts import TimeSeries, slice_intersect
from darts.models.forecasting.forecasting_model import ForecastingModel, GlobalForecastingModel
from darts.utils.likelihood_models.base import Likelihood, LikelihoodType, quantile_names
from darts.utils.serialization import add_safe_globals
from darts.utils.utils import random_method, sample_from_quantiles

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts import _arguments, _output, _private, _saving, _training
from aci_forecast_darts._backtest import Backtest, Plan
from aci_forecast_darts._forecasts import Forecasts, Request
from aci_forecast_darts._memory import Memory
from aci_forecast_darts._schedule import SCORES, Schedule, origin_at

_Series: TypeAlias = TimeSeries | Sequence[TimeSeries]
_Rule: TypeAlias = TimeSeries | Sequence[TimeSeries] | str | Callable[[pd.Index], Any] | None


class AdaptiveConformalModel(_private.Holder):
    """Give any darts model quantiles that adapt to its recent errors.

    A drop-in for ``ConformalNaiveModel`` that also takes local and unfitted models.

    Parameters
    ----------
    model : darts forecasting model
        The base. A fitted global model is used as it is; any other is retrained at each origin.
    quantiles : list of float, optional
        Centred on 0.5 and including it. By default 0.05, 0.5 and 0.95.
    method : str or Method, default "auto"
        As in `aci_forecast.conformalize`.
    symmetric : bool, default True
        If False, each side is calibrated on its own.
    cal_start : int, float or Timestamp, optional
        The first origin to calibrate on: a position, a fraction of the series, or a time. By
        default the end of the base's training data or, for a base that is retrained, early
        enough to gather 100 scores before the first interval.
    cal_stride : int, default 1
        Distance between calibration origins. ``stride`` must be a multiple of it.
    cal_length : int, optional
        The method's ``window``, and how many scores to wait for if there is enough data. Left at
        None the window is the method's own, where darts keeps every score.
    cal_num_samples : int, default 500
        Samples drawn from a probabilistic base, whose median is the point forecast.
    random_state : int, optional
        Seeds the samples that are drawn and returned.
    coverage : float or sequence of float, optional
        Another way to give ``quantiles``: 0.9 is 0.05, 0.5 and 0.95.
    warmup, score, limits
        As in `aci_forecast.conformalize`. ``score="quantile"`` adapts the base's own quantiles,
        as ``ConformalQRModel`` does.
    groups, spread : TimeSeries, str or callable, optional
        A value for each time: a series (one per target series), an attribute of the time index
        such as "dayofweek", or a function of that index.

    Attributes
    ----------
    result_ : aci_forecast.Result or list of them
        The walk-forward record of the latest prediction or backtest. It is not saved.

    Examples
    --------
    >>> import numpy as np
    >>> from darts import TimeSeries
    >>> from darts.models import LinearRegressionModel
    >>> from aci_forecast_darts import AdaptiveConformalModel
    >>> series = TimeSeries.from_values(np.random.default_rng(0).normal(size=300).cumsum())
    >>> model = AdaptiveConformalModel(LinearRegressionModel(lags=3).fit(series[:100]))
    >>> list(model.predict(2, series, predict_likelihood_parameters=True).components)
    ['0_q0.050', '0_q0.500', '0_q0.950']
    """

    @random_method
    def __init__(
        self,
        model: ForecastingModel,
        quantiles: Sequence[float] | None = None,
        method: str | af.Method = "auto",
        symmetric: bool = True,
        cal_start: int | float | pd.Timestamp | None = None,
        cal_stride: int = 1,
        cal_length: int | None = None,
        cal_num_samples: int = 500,
        random_state: int | None = None,
        coverage: float | Sequence[float] | None = None,
        warmup: int = 20,
        score: str | af.Score = "absolute",
        limits: tuple[float | None, float | None] | None = None,
        groups: _Rule = None,
        spread: _Rule = None,
    ) -> None:
        if not isinstance(model, ForecastingModel):
            raise TypeError(f"model must be a darts forecasting model, got {model!r}.")
        super().__init__(model)
        self.quantiles = _arguments.quantiles(quantiles, coverage)
        self.method, self.symmetric, self.warmup = method, symmetric, warmup
        self.score, self.limits, self.groups, self.spread = score, limits, groups, spread
        self.cal_start = int(cal_start) if isinstance(cal_start, Integral) else cal_start
        self.cal_stride = _arguments.count("cal_stride", cal_stride)
        self.cal_length = None if cal_length is None else _arguments.count("cal_length", cal_length)
        self.cal_num_samples = _arguments.count("cal_num_samples", cal_num_samples)
        self.random_state = random_state
        self._marks: dict[str, Any] | None = None
        self._forget()
        af.Calibrator(**self._options)  # Refuses bad options now rather than after a backtest.
        if self._needs_band and not model.supports_probabilistic_prediction:
            raise ValueError(f"score needs a probabilistic base, got {type(model).__name__}.")

    def _forget(self) -> None:
        self._memory = Memory()
        self.result_: af.Result | list[af.Result] | None = None

    @property
    def _options(self) -> dict[str, Any]:
        return {
            "method": _arguments.windowed(self.method, self.cal_length),
            "coverage": [round(1 - 2 * q, 10) for q in self.quantiles if q < 0.5],
            "warmup": self.warmup,
            "symmetric": self.symmetric,
            "score": self.score,
            "limits": self.limits,
        }

    @property
    def _needs_band(self) -> bool:
        return "lower" in plugins.get_score(self.score).needs

    @property
    def _is_reusable(self) -> bool:
        """Whether one fit of the base is meant to serve many origins."""
        return isinstance(
            self.model, GlobalForecastingModel
        ) and _private.forecasts_without_retraining(self.model)

    @property
    def likelihood(self) -> Likelihood:
        """The quantiles, as darts describes a probabilistic output."""
        likelihood = Likelihood(LikelihoodType.Quantile, quantile_names(self.quantiles))
        likelihood.quantiles = self.quantiles  # Ensembles compare their members' by this.
        return likelihood

    def fit(
        self,
        series: _Series,
        past_covariates: _Series | None = None,
        future_covariates: _Series | None = None,
        verbose: bool | None = None,
        **kwargs: Any,
    ) -> Self:
        """Fit the base on all of the data.

        Unless ``cal_start`` is set, a global base is fitted twice: a twin that has not seen the
        last 100 points or so provides honest errors there, so that `predict` works at once.

        Parameters
        ----------
        series, past_covariates, future_covariates, verbose, **kwargs
            Passed to the base's ``fit``.
        """
        covariates = {"past_covariates": past_covariates, "future_covariates": future_covariates}
        arguments = covariates | kwargs | ({} if verbose is None else {"verbose": verbose})
        whole = _arguments.listed(series)
        parts, twin = whole, None
        if self._is_reusable and _private.learns(self.model) and self.cal_start is None:
            wanted = max(SCORES, self.cal_length or 0) * self.cal_stride + (
                self.model.output_chunk_length or 0
            )
            needed = self.model.min_train_series_length
            parts = [s[: max(len(s) - min(wanted, len(s) // 2), needed)] for s in whole]
            data = parts[0] if isinstance(series, TimeSeries) else parts
            twin = _private.fit(self.model.untrained_model(), data, **arguments)
        _private.fit(self.model, series, **arguments)
        self.training_series = self.past_covariate_series = self.future_covariate_series = None
        super().fit(series, **covariates)
        self.twin, self._marks = (
            twin,
            _training.mark(self.model, list(zip(parts, whole, strict=True))),
        )
        self._forget()
        return self

    def predict(
        self,
        n: int,
        series: _Series | None = None,
        past_covariates: _Series | None = None,
        future_covariates: _Series | None = None,
        num_samples: int = 1,
        verbose: bool | None = None,
        predict_likelihood_parameters: bool = False,
        show_warnings: bool = True,
        random_state: int | None = None,
        **kwargs: Any,
    ) -> _Series:
        """Forecast ``n`` steps after the series, calibrated on the errors along it.

        The arguments are those of ``ConformalNaiveModel.predict``. The base's forecasts are
        remembered, so a later call on the grown series forecasts only the new origins.

        Returns
        -------
        TimeSeries or list of them
            The quantiles as components if ``predict_likelihood_parameters``, else samples.
        """
        if not _private.is_fitted(self.model):
            raise ValueError("The model must be fit before calling predict().")
        if series is None:
            owner = self.model if self.training_series is None else self
            series = owner.training_series
            if series is None:
                raise ValueError(
                    "series must be given unless the model was fitted on a single one."
                )
            past_covariates = past_covariates or owner.past_covariate_series
            future_covariates = future_covariates or owner.future_covariate_series
        _arguments.check_output(num_samples, predict_likelihood_parameters)
        others = {"verbose": verbose, "predict_kwargs": kwargs, "random_state": random_state}
        walk = self._backtest(
            _arguments.count("n", n), not self._is_reusable, others, show_warnings
        )
        batch = _arguments.batch(series, past_covariates, future_covariates, None)
        plans = [
            walk.plan(data, self._schedule(len(data.series), self.cal_stride, n)) for data in batch
        ]
        found = [
            walk.remembered(plan, self._memory, 8 * len(plans) * self.cal_stride) for plan in plans
        ]
        samples = None if predict_likelihood_parameters else num_samples
        single = isinstance(series, TimeSeries)
        answers = [
            a[0]
            for a in self._answer(walk, plans, found, samples, single, random_state=random_state)
        ]
        return answers[0] if single else answers

    def historical_forecasts(
        self,
        series: _Series,
        past_covariates: _Series | None = None,
        future_covariates: _Series | None = None,
        forecast_horizon: int = 1,
        num_samples: int = 1,
        train_length: int | None = None,
        val_length: int = 0,
        start: pd.Timestamp | float | int | Literal["end"] | None = None,
        start_format: Literal["position", "value"] = "value",
        stride: int = 1,
        retrain: bool | int | Callable[..., bool] | None = None,
        apply_globally: bool = False,
        overlap_end: bool = False,
        last_points_only: bool = True,
        verbose: bool = False,
        show_warnings: bool = True,
        predict_likelihood_parameters: bool = False,
        enable_optimization: bool = True,
        data_transformers: dict[str, Any] | None = None,
        fit_kwargs: dict[str, Any] | None = None,
        predict_kwargs: dict[str, Any] | None = None,
        sample_weight: _Series | str | None = None,
        random_state: int | None = None,
    ) -> Any:
        """Walk through the series, each interval resting only on what was observed at its origin.

        The arguments and the result are darts' own, with two differences. ``retrain`` defaults
        to False for a fitted global base and to True for any other. The first origin returned is
        the first with ``warmup`` scores; an earlier ``start`` moves on by whole strides and warns.
        """
        if retrain is None:
            retrain = not (self._is_reusable and _private.is_fitted(self.model))
        training = {
            "train_length": train_length,
            "val_length": val_length,
            "fit_kwargs": fit_kwargs,
        }
        _arguments.check_training(
            retrain, _private.is_fitted(self.model), training | {"sample_weight": sample_weight}
        )
        _arguments.check_output(num_samples, predict_likelihood_parameters)
        if _arguments.count("stride", stride) % self.cal_stride:
            raise ValueError(
                f"stride must be a multiple of cal_stride={self.cal_stride}, got {stride}."
            )
        others = training | {
            "apply_globally": apply_globally,
            "verbose": verbose,
            "data_transformers": data_transformers,
            "predict_kwargs": predict_kwargs,
            "random_state": random_state,
        }
        horizon = _arguments.count("forecast_horizon", forecast_horizon)
        walk = self._backtest(
            horizon,
            retrain,
            others,
            show_warnings,
            last_points_only=last_points_only,
            overlap_end=overlap_end or (isinstance(start, str) and start == "end"),
        )
        walk.request.others["enable_optimization"] = enable_optimization
        targets = slice_intersect(_arguments.listed(series)) if apply_globally else series
        plans = [
            walk.plan(
                data,
                self._schedule(
                    origin_at("start", start, start_format, data.series), stride, horizon
                ),
            )
            for data in _arguments.batch(targets, past_covariates, future_covariates, sample_weight)
        ]
        samples = None if predict_likelihood_parameters else num_samples
        single = isinstance(series, TimeSeries)
        answers = self._answer(
            walk, plans, walk.forecasts(plans), samples, single, random_state=random_state
        )
        return answers[0] if single else answers

    def backtest(self, *args: Any, retrain: Any = None, **kwargs: Any) -> Any:
        """Score historical forecasts as darts does. ``retrain`` defaults as it does for those."""
        return super().backtest(*args, retrain=retrain, **kwargs)

    def residuals(self, *args: Any, retrain: Any = None, **kwargs: Any) -> Any:
        """Return residuals as darts does. ``retrain`` defaults as in `historical_forecasts`."""
        return super().residuals(*args, retrain=retrain, **kwargs)

    def _backtest(
        self, horizon: int, retrain: Any, others: dict[str, Any], show_warnings: bool, **shape: bool
    ) -> Backtest:
        base, band = self.model, []
        if self._needs_band:
            band = [side for q in self.quantiles if q < 0.5 for side in (q, 1 - q)]
        # Asked for one sample, a local statistical model gives its point forecast; others, a draw.
        draws = (
            self._needs_band
            or base.likelihood is not None
            or isinstance(base, GlobalForecastingModel)
        )
        samples = self.cal_num_samples if draws and base.supports_probabilistic_prediction else 1
        seed = self.random_state if others["random_state"] is None else others["random_state"]
        given = {name: value for name, value in others.items() if value} | {"random_state": seed}
        request = Request(
            horizon, self.cal_stride, retrain, samples, (0.5, *band), others=given, **shape
        )
        return Backtest(base, self.twin, self._marks, self.cal_start, request, show_warnings)

    def _schedule(self, start: int | None, stride: int, horizon: int) -> Schedule:
        scores = max(self.warmup, self.cal_length or 1)
        return Schedule(start, stride, self.cal_stride, horizon + self.output_chunk_shift, scores)

    @random_method
    def _answer(
        self,
        walk: Backtest,
        plans: list[Plan],
        found: list[Forecasts],
        samples: int | None,
        single: bool,
        random_state: int | None = None,
    ) -> list[Any]:
        """Calibrate each series' forecasts, and return them as quantiles or as so many samples."""
        results, answers = [], []
        for i, (plan, forecasts) in enumerate(zip(plans, found, strict=True)):
            series, schedule, steps = plan.data.series, plan.schedule, forecasts.values.shape[1]
            origins = walk.returned(plan, forecasts)
            rules = {
                name: _arguments.rule(name, getattr(self, name), i, len(plans))
                for name in ("groups", "spread")
            }
            results.append(
                _output.calibrate(series, forecasts, schedule.delay, rules, self._options)
            )
            rows = origins - forecasts.origins[0]
            values = _output.quantile_values(
                results[-1], rows, steps, self.quantiles, walk.show_warnings
            )
            if samples is None:
                names = self.likelihood.component_names(series=series)
                values = values.reshape(len(origins), steps, -1, 1)
            else:
                drawn = sample_from_quantiles(
                    values.reshape(-1, *values.shape[2:]), np.array(self.quantiles), samples
                )
                names, values = None, drawn.reshape(len(origins), steps, -1, samples)
            stride = schedule.stride if walk.request.last_points_only else None
            answers.append(
                _output.as_series(series, values, origins + schedule.delay - steps, stride, names)
            )
        self.result_ = results[0] if single else results
        return answers

    def untrained_model(self) -> Self:
        """Return a wrapper with the same settings around an unfitted copy of the base."""
        return type(self)(**self.model_params | {"model": self.model.untrained_model()})

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__ | {"_marks": _training.current_marks(self.model, self._marks)}
        return {name: value for name, value in state.items() if name not in ("_memory", "result_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._forget()

    def save(self, path: Any = None, clean: bool = False, **pkl_kwargs: Any) -> None:
        """Save the wrapper. A torch base goes into further files whose names start with ``path``.

        Parameters
        ----------
        path : str, path or binary file, optional
        clean : bool, default False
            Whether to leave out the training series and covariates.
        **pkl_kwargs
            Passed to ``pickle.dump``.
        """
        default = f"{type(self).__name__}_{datetime.now():%Y-%m-%d_%H_%M_%S}.pkl"
        _saving.save(self, default if path is None else path, clean, **pkl_kwargs)

    @staticmethod
    def load(path: Any, trusted: bool = False, **kwargs: Any) -> "AdaptiveConformalModel":
        """Load a saved wrapper, under darts' safe loading unless ``trusted``.

        Parameters
        ----------
        path : str, path or binary file
        trusted : bool, default False
            Needed if the wrapper holds functions of your own, as a score, groups or spread.
        **kwargs
            Passed to the ``load`` of a torch base, such as ``map_location``.
        """
        return _saving.load(path, AdaptiveConformalModel, trusted, **kwargs)


# So that an ensemble or anomaly model that holds a wrapper loads safely too.
add_safe_globals([AdaptiveConformalModel, *_saving.method_classes()])
