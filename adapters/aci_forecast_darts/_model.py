"""The darts model."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from numbers import Integral
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from darts import TimeSeries, metrics
from darts.models.forecasting.forecasting_model import ForecastingModel
from darts.utils.likelihood_models.base import Likelihood, LikelihoodType, quantile_names
from darts.utils.serialization import add_safe_globals
from darts.utils.utils import random_method

import aci_forecast as af
from aci_forecast.plugins import Backtester, Memory
from aci_forecast_darts import (
    _answers,
    _arguments,
    _bases,
    _fitting,
    _levels,
    _private,
    _saving,
    _scoring,
)
from aci_forecast_darts._backtest import backtest
from aci_forecast_darts._forecasts import Data, Request, each_series
from aci_forecast_darts._holdout import HoldoutModel
from aci_forecast_darts._origins import calendar_of, origin_at
from aci_forecast_darts._prediction import SeriesPrediction
from aci_forecast_darts._setup import Setup
from aci_forecast_darts._training import Training

_Series: TypeAlias = TimeSeries | Sequence[TimeSeries]
_Rule: TypeAlias = TimeSeries | Sequence[TimeSeries] | str | Callable[[pd.Index], Any] | None
_Limit: TypeAlias = float | _Rule


class AdaptiveConformalModel(_private.Holder):
    """Give any darts model quantiles that adapt to its recent errors.

    A drop-in for ``ConformalNaiveModel`` that also takes local and unfitted models.

    Parameters
    ----------
    model : darts forecasting model
        The base. A fitted global model is used as it is; any other is retrained at each origin.
    quantiles : list of float, optional
        By default 0.05, 0.5 and 0.95. If they include 0.5 and are centred on it, they are the
        base's forecast and the ends of intervals. Otherwise each is calibrated on its own tail.
    method : str or Method, default "auto"
        As in `aci_forecast.conformalize`.
    symmetric : bool, default True
        If False, each side of an interval is calibrated on its own.
    cal_start : int, float or Timestamp, optional
        The first origin to calibrate on: a position, a fraction of the series, or a time. By
        default the end of the base's training data or, for a base that is retrained, early
        enough to gather 10 scores before the first interval (100 without Auto's prior).
    cal_stride : int, default 1
        Distance between calibration origins. ``stride`` must be a multiple of it.
    cal_length : int, optional
        The method's ``window``, and how many scores to wait for if there is enough data. Left at
        None the window is the method's own, where darts keeps every score.
    cal_num_samples : int, default 500
        Samples drawn from a probabilistic base that cannot give its quantiles directly.
    random_state : int, optional
        Seeds the samples that are drawn and returned.
    coverage : float or sequence of float, optional
        Another way to give ``quantiles``: 0.9 is 0.05, 0.5 and 0.95.
    warmup, score
        As in `aci_forecast.conformalize`. ``score="quantile"`` adapts the base's own quantiles,
        as ``ConformalQRModel`` does.
    limits : (low, high), optional
        The smallest and the largest value of one step. Each is None, a number, what ``spread``
        takes, or "last" for the last observation before the origin.
    groups, spread : TimeSeries, str or callable, optional
        A value for each time: a series (one per target series), the name of a component of
        ``future_covariates``, an attribute of the time index such as "day_of_week", or a function
        of that index.
    pool : bool or sequence, default False
        True lets the series of a list, and their components, learn from each other's errors. A
        label per series lets those that share one. Auto only.
    target : {"step", "total", "path"}, default "step"
        With "total", quantiles and samples are those of the running total from the origin. With
        "path", the quantiles must be centred, and are the ends of bands that hold all steps.
    covariates : TimeSeries, str, callable or list of them, optional
        What is known ahead of each time, and may explain the base's errors. Each is what
        ``groups`` takes, and may have several components. Beside a list of series, a list of
        nothing but TimeSeries has one for each series, as in darts. Auto and ACI only.
    issue_times : str or callable, optional
        When you forecast, such as "11:00", "Monday" or "Mon-Fri 11:00 Europe/Berlin" (the series
        is then in UTC), or a function that flags those times in an index. Only these origins are
        backtested and scored.
    gap : int, optional
        How many steps lie between the origin and the first that is returned. By default, and at
        least, the base's ``output_chunk_shift``.
    counts, total_every
        As in `aci_forecast.conformalize`.
    censored : TimeSeries or list of them, optional
        1 where the truth was the series' value or more, and else 0.

    Attributes
    ----------
    result_ : aci_forecast.Result or list of them
        The walk-forward record of the latest prediction or backtest: one for each series of a
        list (None for one without intervals), or one for all if they are pooled. It is not saved.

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

    #: While a metric waits for the answer, a single sample is the point forecast and no draw. This
    #: then holds by its id each forecast, with its other form: the quantiles, or the point.
    _scored: dict[int, Any] | None = None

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
        warmup: int | None = None,
        score: str | af.Score = "absolute",
        limits: tuple[_Limit, _Limit] | None = None,
        groups: _Rule = None,
        spread: _Rule = None,
        *,
        pool: bool | Sequence[Any] = False,
        target: str = "step",
        covariates: _Rule | Sequence[_Rule] = None,
        issue_times: str | Callable[[pd.Index], Any] | None = None,
        gap: int | None = None,
        counts: bool = False,
        total_every: int | None = None,
        censored: _Series | None = None,
    ) -> None:
        if not isinstance(model, ForecastingModel):
            raise TypeError(f"model must be a darts forecasting model, got {model!r}.")
        super().__init__(model)
        self.quantiles = _levels.checked(quantiles, coverage, target)
        self.target, self.covariates = target, covariates
        self.pool = pool.tolist() if isinstance(pool, pd.Series) else pool  # A list has no labels.
        self.issue_times, self.gap = issue_times, gap
        self.counts, self.total_every, self.censored = counts, total_every, censored
        self.method, self.symmetric, self.warmup = method, symmetric, warmup
        self.score, self.limits, self.groups, self.spread = score, limits, groups, spread
        self.cal_start = int(cal_start) if isinstance(cal_start, Integral) else cal_start
        self.cal_stride = _arguments.count("cal_stride", cal_stride)
        self.cal_length = None if cal_length is None else _arguments.count("cal_length", cal_length)
        self.cal_num_samples = _arguments.count("cal_num_samples", cal_num_samples)
        self.random_state = random_state
        self.result_: af.Result | list[af.Result | None] | None = None
        self._training, self._memory = Training.of(model), Memory()
        self._holdout_model: HoldoutModel | None = None
        self._said: list[str] = []
        backtester = self._backtester()  # It checks the options now, rather than after a backtest.
        if backtester.gap < (shift := model.output_chunk_shift):
            raise ValueError(f"gap must be at least output_chunk_shift={shift}, got {gap}.")
        if issue_times is not None and cal_stride > 1:
            raise ValueError("Give issue_times or cal_stride, not both.")
        if backtester.band_levels and not model.supports_probabilistic_prediction:
            raise ValueError(f"score needs a probabilistic base, got {type(model).__name__}.")

    def _backtester(self, covariates: Any = None) -> Backtester:
        shared = ["warmup", "symmetric", "score", "limits", "target", "pool", "groups", "spread"]
        shared += ["issue_times", "counts", "total_every"]
        return Backtester(
            **{name: getattr(self, name) for name in shared},
            **_levels.options(self.quantiles, self.target),
            method=_arguments.windowed(self.method, self.cal_length),
            covariates=self.covariates if covariates is None else covariates,
            gap=self.output_chunk_shift,
            min_scores=self.cal_length,
            said=self._said,
        )

    @property
    def output_chunk_shift(self) -> int:
        """How many steps lie between the origin and the first that is returned."""
        return self.model.output_chunk_shift if self.gap is None else self.gap

    @property
    def q_interval(self) -> list[tuple[float, float]]:
        """The quantiles in pairs: the lowest with the highest, and so on inward."""
        return _levels.pairs(self.quantiles)

    @property
    def interval_range(self) -> Any:
        """The coverage of each interval in `q_interval`."""
        return np.array([high - low for low, high in self.q_interval])

    @property
    def holdout_model(self) -> ForecastingModel | None:
        """The copy of the base that `fit` trained on less data, if there is one."""
        return None if self._holdout_model is None else self._holdout_model.model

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

        A global base is fitted twice: a copy that has not seen the last 100 points or so provides
        honest errors there. What `predict` has learnt from earlier fits is kept.

        Parameters
        ----------
        series, past_covariates, future_covariates, verbose, **kwargs
            Passed to the base's ``fit``.
        """
        covariates = {"past_covariates": past_covariates, "future_covariates": future_covariates}
        given, backtester = covariates | kwargs | {"verbose": verbose}, self._backtester()
        if _arguments.is_withheld(future_covariates, self.model, backtester):
            given["future_covariates"] = None
        arguments = {
            name: value for name, value in given.items() if value is not None or name in kwargs
        }
        longest = max(_arguments.listed(series), key=len)
        holdout = backtester.origins(
            calendar_of(longest), range(len(longest)), 1, self.cal_stride
        ).holdout
        holdout += self.model.output_chunk_length or 0
        self._catch_up()
        holdout_model = _fitting.fit(
            self.model, self._training, series, arguments, self.cal_start, holdout
        )
        self._forget_last_fit()
        self._holdout_model = holdout_model
        return super().fit(series, **covariates)

    def _catch_up(self) -> None:
        """Drop what held for an earlier fit, if the user has fitted the base directly."""
        if self._training.catch_up(self.model):
            self._forget_last_fit()

    def _forget_last_fit(self) -> None:
        self._holdout_model = self.result_ = None
        self.__dict__.update(dict.fromkeys(_saving.TRAINING_DATA))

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
        *,
        covariates: _Rule | Sequence[_Rule] = None,
        censored: _Series | None = None,
        **kwargs: Any,
    ) -> _Series:
        """Forecast ``n`` steps after the series, calibrated on the errors along it.

        The arguments are those of ``ConformalNaiveModel.predict``, and ``covariates`` and
        ``censored``, which stand in for the wrapper's own in this call. The forecast is later
        scored as it is issued here, and a call on the grown series forecasts only the new origins.

        Returns
        -------
        TimeSeries or list of them
            The quantiles as components if ``predict_likelihood_parameters``. Else sample paths
            from the whole calibrated distribution, whose steps move together as past errors did.
        """
        if not _private.is_fitted(self.model):
            raise ValueError("The model must be fit before calling predict().")
        _arguments.check_output(num_samples, predict_likelihood_parameters)
        setup = self._setup(
            _arguments.count("n", n),
            not _bases.is_reusable(self.model),
            random_state,
            {"predict_kwargs": kwargs},
            covariates,
            censored,
        )
        implied = series is None
        if implied:
            series = _bases.keeper(self).training_series
            if series is None:
                raise ValueError(
                    "series must be given unless the model was fitted on a single one."
                )
        predictions: dict[int, SeriesPrediction] = {}

        def evidence(i: int, data: Data) -> Any:
            data = _arguments.with_stored_covariates(self.model, data)
            data = self._for_base(
                data._replace(named=data.future_covariates or self.future_covariate_series), setup
            )
            how = {"verbose": verbose, "show_warnings": show_warnings}
            predictions[i] = SeriesPrediction(setup, self._memory, data, implied, **how)
            return predictions[i].evidence()

        batch = _arguments.batch(series, past_covariates, future_covariates)
        found = each_series(evidence, range(len(batch)), batch)
        samples = None if predict_likelihood_parameters else num_samples
        answers, tracks = self._answer(setup, series, found, samples, random_state, show_warnings)
        for i, track in tracks.items():  # Only now, so that no series affects the next.
            predictions[i].remember(setup.backtester.issue(track), self._memory)
        self._memory.trim(len(found))
        return (
            answers[0][0] if isinstance(series, TimeSeries) else [answer for (answer,) in answers]
        )

    def _for_base(self, data: Data, setup: Setup) -> Data:
        is_withheld = _arguments.is_withheld(data.future_covariates, self.model, setup.backtester)
        return data._replace(future_covariates=None) if is_withheld else data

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
        *,
        covariates: _Rule | Sequence[_Rule] = None,
        censored: _Series | None = None,
    ) -> Any:
        """Walk through the series, each interval resting only on what was observed at its origin.

        The arguments and the result are darts' own, with two differences. ``retrain`` defaults
        to False for a fitted global base and to True for any other. The first origin returned is
        the first with 20 scores, or ``warmup``; an earlier ``start`` moves on by whole strides and
        warns. ``covariates`` and ``censored`` stand in for the wrapper's own in this call.
        """
        if retrain is None:
            retrain = not (_bases.is_reusable(self.model) and _private.is_fitted(self.model))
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
        if stride > 1 and self.issue_times is not None:
            raise ValueError(
                f"stride must be 1 where issue_times choose the origins, got {stride}."
            )
        setup = self._setup(
            _arguments.count("forecast_horizon", forecast_horizon),
            retrain,
            random_state,
            training
            | {
                "apply_globally": apply_globally and bool(retrain),
                "verbose": verbose,
                "data_transformers": data_transformers,
                "predict_kwargs": predict_kwargs,
            },
            covariates,
            censored,
            enable_optimization=enable_optimization,
            # A total or a path rests on all its steps.
            last_points_only=last_points_only and self.target == "step",
        )
        batch = _arguments.batch(series, past_covariates, future_covariates, sample_weight)
        batch = _arguments.on_shared_times(batch) if apply_globally else batch
        batch = [self._for_base(d._replace(named=d.future_covariates), setup) for d in batch]
        starts = [origin_at("start", start, start_format, data.series) for data in batch]
        overlap_end = overlap_end or (isinstance(start, str) and start == "end")
        found = backtest(setup, batch, starts, stride, overlap_end)
        samples = None if predict_likelihood_parameters else num_samples
        joined = stride if last_points_only else None
        answers, _ = self._answer(
            setup, series, found, samples, random_state, show_warnings, joined
        )
        return answers[0] if isinstance(series, TimeSeries) else answers

    def backtest(self, *args: Any, retrain: Any = None, **kwargs: Any) -> Any:
        """Score historical forecasts as darts does, with the arguments that those take here.

        Each metric gets what it can score: the base's point forecast, or the quantiles. With
        ``target="total"`` it compares them with the observed totals.
        """
        ours = _arguments.take_ours(kwargs)
        given = inspect.signature(super().backtest).bind(*args, retrain=retrain, **kwargs).arguments
        metric = given.get("metric", metrics.mape)
        if not isinstance(given["series"], TimeSeries):
            given["series"] = _arguments.finite(_arguments.listed(given["series"]))
        with self._being_scored(ours) as others:
            totals = self._backtester().totals if self.target == "total" else None
            kind = others, totals, given.get("last_points_only", False)
            each = [
                _scoring.adapted(one, *kind)
                for one in (metric if isinstance(metric, list) else [metric])
            ]
            return super().backtest(**given | {"metric": each})

    def residuals(self, *args: Any, retrain: Any = None, **kwargs: Any) -> Any:
        """Return residuals as darts does, of what `backtest` would score."""
        with self._being_scored(_arguments.take_ours(kwargs)):
            return super().residuals(*args, retrain=retrain, **kwargs)

    @classmethod
    def gridsearch(cls, *args: Any, **kwargs: Any) -> Any:
        """Search as darts does. With a ``forecast_horizon``, the metric scores as in `backtest`."""
        given = inspect.signature(super().gridsearch).bind(*args, **kwargs).arguments
        if given.get("val_series") is not None and "total" in given["parameters"].get("target", ()):
            raise ValueError('target="total" needs forecast_horizon in place of val_series.')
        # darts makes the models itself, perhaps in other processes, so their class must tell them.
        scored: Any = type(cls.__name__, (cls,), {"_scored": {}})
        _, best, error = super(AdaptiveConformalModel, scored).gridsearch(**given)
        return cls(**best), best, error

    @contextmanager
    def _being_scored(self, options: dict[str, Any]) -> Iterator[dict[int, Any]]:
        own = {name: getattr(self, name) for name in options}
        self.__dict__.update(options)
        try:
            yield self.__dict__.setdefault("_scored", {})
        finally:
            self.__dict__.update(own)
            self.__dict__.pop("_scored", None)

    def _setup(
        self,
        horizon: int,
        retrain: Any,
        random_state: int | None,
        options: dict[str, Any],
        covariates: Any,
        censored: Any,
        last_points_only: bool = False,
        enable_optimization: bool = True,
    ) -> Setup:
        self._catch_up()
        base, backtester = self.model, self._backtester(covariates)
        dropout = (options["predict_kwargs"] or {}).get("mc_dropout", False)
        request = Request(
            model=base,
            horizon=horizon,
            gap=backtester.gap,
            retrain=retrain,
            num_samples=self.cal_num_samples if base.supports_probabilistic_prediction else 1,
            draws=dropout or _bases.draws_at_random(base),
            band=bool(backtester.band_levels),
            backtester=backtester,
            random_state=self.random_state if random_state is None else random_state,
            last_points_only=last_points_only,
            options={name: value for name, value in options.items() if value}
            | {"enable_optimization": enable_optimization},
        )
        fits = self._holdout_model, self._training
        censored = self.censored if censored is None else censored
        return Setup(backtester, request, *fits, self.cal_start, self.cal_stride, censored)

    def _answer(
        self,
        setup: Setup,
        series: _Series,
        found: list[Any],
        samples: int | None,
        random_state: int | None,
        show_warnings: bool,
        stride: int | None = None,
    ) -> tuple[list[Any], dict[int, Any]]:
        """Return each series' quantiles or samples, and the tracks of those that have any."""
        if show_warnings and _bases.own_quantiles(self.model):
            setup.backtester.note_own_quantiles()
        answers = _answers.Answers(
            setup, series, found, stride, self.target == "total", show_warnings
        )
        is_scored = self._scored is not None and samples in (1, None)
        by_tail = not _levels.are_ends(self.quantiles, self.target)
        if samples is None or is_scored:
            forms = [answers.quantiles(self.quantiles, by_tail, self.likelihood.component_names)]
        else:
            seeds = self._seeds(1 if answers.is_pooled else len(found), random_state=random_state)
            forms = [answers.samples(samples, by_tail, seeds)]
        if is_scored:
            forms.insert(samples is None, answers.points())
            for own, other in zip(*forms, strict=True):
                pairs = [(own, other)] if stride else zip(own, other, strict=True)
                self.__dict__.get("_scored", {}).update((id(pair[0]), pair) for pair in pairs)
        results = answers.calibration.results()
        single = isinstance(series, TimeSeries) or answers.is_pooled
        self.result_ = (
            next(iter(results.values())) if single else list(map(results.get, range(len(found))))
        )
        return forms[0], answers.answered

    @random_method
    def _seeds(self, count: int, random_state: Any = None) -> list[int]:
        """Return seeds for samples. darts keeps a model's random state in NumPy's global one."""
        return np.random.randint(2**31, size=count).tolist()  # noqa: NPY002

    def untrained_model(self) -> Self:
        """Return a wrapper with the same settings around an unfitted copy of the base."""
        return type(self)(**self.model_params | {"model": self.model.untrained_model()})

    def __getstate__(self) -> dict[str, Any]:
        self._catch_up()
        return _saving.plain_state(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_saving.attributes(state))

    def _clean(self) -> Self:
        return _saving.holding(self, lambda role, model: _private.cleaned(model), clean=True)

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
            Needed if the wrapper holds functions of your own, such as a score or groups.
        **kwargs
            Passed to the ``load`` of a torch base, such as ``map_location``.
        """
        return _saving.load(path, AdaptiveConformalModel, trusted, **kwargs)


# So that an ensemble or anomaly model that holds a wrapper loads safely too.
add_safe_globals([AdaptiveConformalModel, *_saving.method_classes()])
