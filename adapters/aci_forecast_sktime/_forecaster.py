"""The sktime estimator."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._base import Base, duplicate
from aci_forecast_sktime._history import History
from aci_forecast_sktime._record import Settings
from aci_forecast_sktime._walk import Walk

_TABLES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_ARRAYS = ("np.ndarray", "numpy3D")
_ALPHAS = np.arange(1, 200) / 200  # The quantiles that stand for a whole distribution.


@lru_cache(maxsize=32)
def _product(*labels: tuple[Any, ...]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(labels)  # Slower than calibrating a row, hence the cache.


class AdaptiveConformalForecaster(BaseForecaster):
    """Give any forecaster prediction intervals that adapt to its recent errors.

    `fit` walks forward over the last origins to collect out-of-sample errors. Every row that
    `update` brings is scored too, whatever ``update_params`` says.

    Parameters
    ----------
    forecaster : sktime forecaster
        The base. It is cloned, never changed.
    method : str or Method, default "auto"
        As in `aci_forecast.conformalize`.
    coverage : float or sequence of float, default 0.9
        The levels that are tracked as data arrives. Others are worked out when asked for.
    calibration_window : int, optional
        How many origins `fit` walks over. By default 100, more for a long horizon, and at most
        two thirds of the series.
    refit : bool or int, default True
        Fit the base afresh at every origin, at every n-th, or only in `fit`. In between it gets
        ``update(update_params=False)``, which many bases ignore; that raises a warning.
    warmup, symmetric, score, limits
        As in `aci_forecast.conformalize`. ``score="quantile"`` adapts the base's own intervals.
        Read it back with `get_params`: the attribute ``score`` is sktime's method.
    groups, spread : str or callable, optional
        A column of ``X``, an attribute of the time index such as "dayofweek", or a function of
        that index.
    n_jobs : int, optional
        Processes for the walk in `fit`.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        A copy of the base at the newest origin.
    result_ : aci_forecast.Result
        The walk-forward record, from `fit` and all updates.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from aci_forecast_sktime import AdaptiveConformalForecaster
    >>> y = load_airline()
    >>> model = AdaptiveConformalForecaster(NaiveForecaster(sp=12), calibration_window=30)
    >>> model = model.fit(y[:-1], fh=[1, 2]).update(y[-1:])
    >>> model.predict_interval(coverage=0.9).shape
    (2, 2)
    """

    _fh: Any
    _tags: ClassVar[dict[str, Any]] = {
        "authors": "aci-forecast",
        "maintainers": "aci-forecast",
        "y_inner_mtype": [*_TABLES, "pd.Series"],
        "X_inner_mtype": _TABLES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:pretrain": True,
        "capability:update": True,
    }

    def __init__(
        self,
        forecaster: BaseForecaster,
        method: str | af.Method = "auto",
        coverage: float | Sequence[float] = 0.9,
        calibration_window: int | None = None,
        refit: bool | int = True,
        warmup: int = 20,
        symmetric: bool = True,
        score: str | af.Score = "absolute",
        limits: tuple[float | None, float | None] | None = None,
        groups: str | Callable[[pd.Index], Any] | None = None,
        spread: str | Callable[[pd.Index], Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.method = method
        self.coverage = coverage
        self.calibration_window = calibration_window
        self.refit = refit
        self.warmup = warmup
        self.symmetric = symmetric
        self.score = score
        self.limits = limits
        self.groups = groups
        self.spread = spread
        self.n_jobs = n_jobs
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if not isinstance(self.forecaster, BaseForecaster):
            raise TypeError(f"forecaster must be an sktime forecaster, got {self.forecaster!r}.")
        shared = ["capability:insample", "capability:categorical_in_X"]
        self.clone_tags(self.forecaster, shared)

    # `score` is both an option of ours and a method of every forecaster. Reading the attribute
    # gives the method; the option lives in __dict__, where get_params looks for it.
    @property
    def score(self) -> Any:
        """Sktime's ``score(y, X, fh)``: the mean absolute percentage error."""
        return super().score

    @score.setter
    def score(self, value: str | af.Score) -> None:
        self.__dict__["score"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as for any sktime estimator."""
        return super().get_params(deep) | {"score": self.__dict__["score"]}

    @property
    def forecaster_(self) -> BaseForecaster:
        """A copy of the base at the newest origin."""
        self.check_is_fitted()
        return duplicate(max(self._walk.latest, key=lambda origin: origin.tick).model)

    @property
    def result_(self) -> af.Result:
        """The walk-forward record."""
        self.check_is_fitted()
        # Without an fh in fit, the steps of interest are those of the latest prediction.
        walk = (
            self._walk
            if self._fh_in_fit or self._fh is None
            else self._walk_for(self._steps(self._fh))
        )
        return walk.result(self.coverage)

    def _get_fitted_params(self) -> dict[str, Any]:
        return {"forecaster": self.forecaster_}

    def _pretrain(self, y: Any, X: Any = None, fh: Any = None) -> "AdaptiveConformalForecaster":
        base = getattr(self, "pretrained_forecaster_", self.forecaster).clone()
        self.pretrained_forecaster_ = base.pretrain(y, X=X, fh=fh)
        return self

    def _fit(self, y: Any, X: Any, fh: Any) -> "AdaptiveConformalForecaster":
        named = [rule for rule in (self.groups, self.spread) if isinstance(rule, str)]
        uses_X = X is not None and (
            self.forecaster.get_tag("capability:exogenous") or any(name in X for name in named)
        )
        history = History(y, X if uses_X else None)
        settings = self._settings(history)
        self._move_cutoff(history)
        self._fh_in_fit = fh is not None
        steps = np.concatenate(self._steps(fh, history)) if self._fh_in_fit else np.array([1])
        template = getattr(self, "pretrained_forecaster_", self.forecaster).clone()
        band = "lower" in settings.options["score"].needs
        if band and not template.get_tag("capability:pred_int"):
            raise ValueError(f"score needs a forecaster with its own intervals, got {template!r}.")
        levels = tuple(settings.options["coverage"]) if band else ()
        base = Base(template, self._tracked(steps), levels, self._refit_every())
        self._window_ends = history.last
        self._walk = Walk(base, settings, history, self._starts(history, base), self.n_jobs)
        self._other_walks: dict[tuple[int, ...], Walk] = {}
        self._warn_if_stale()
        return self

    def _settings(self, history: History) -> Settings:
        options: dict[str, Any] = {
            "method": plugins.get_method(self.method, history.calendar.times(0, 15)),
            "coverage": self.coverage,
            "warmup": self.warmup,
            "symmetric": self.symmetric,
            "score": plugins.get_score(self.__dict__["score"]),
            "limits": self.limits,
        }
        options["coverage"] = np.atleast_1d(af.Calibrator(**options).coverage).tolist()
        return Settings(options, self.groups, self.spread)

    def _refit_every(self) -> float:
        if not isinstance(self.refit, Integral | np.bool_) or self.refit < 0:
            raise ValueError(f"refit must be True, False or a number of rows, got {self.refit!r}.")
        return int(self.refit) or math.inf

    def _starts(self, history: History, base: Base) -> Any:
        """Return each instance's first calibration origin."""
        window, length = self.calibration_window, self._window_ends - history.first + 1
        if window is None:
            window = np.minimum(max(100, base.steps[-1] + 2 * self.warmup), 2 * length // 3)
        elif not isinstance(window, Integral) or isinstance(window, bool) or window < 1:
            raise ValueError(
                f"calibration_window must be a number of origins or None, got {window!r}."
            )
        return self._window_ends - np.minimum(window, length - 1)

    def _tracked(self, steps: Any) -> tuple[int, ...]:
        """Return the steps to record. A base that is fitted per step gets just those asked for."""
        ahead = np.unique(steps[steps > 0]).tolist() or [1]
        exact = self.forecaster.get_tag("requires-fh-in-fit")
        return tuple(ahead if exact else range(1, ahead[-1] + 1))

    def _set_cutoff_from_y(self, y: Any) -> None:
        # sktime would move the cutoff before update has run, and back in time for old rows.
        if not self.is_fitted:
            super()._set_cutoff_from_y(y)

    def _move_cutoff(self, history: History) -> None:
        last = history.last.max()
        self._set_cutoff(history.calendar.times(last, last + 1))

    def _warn_if_stale(self) -> None:
        if self._walk.stale:
            plugins.warn(
                f"{type(self.forecaster).__name__} ignores the new data that update gives it, "
                f"so with refit={self.refit} its forecasts go stale between fits. Use refit=True."
            )

    def _update(
        self, y: Any, X: Any = None, update_params: bool = True
    ) -> "AdaptiveConformalForecaster":
        before, positional = self._walk.history, self._y_metadata["mtype"] in _ARRAYS
        self._move_cutoff(before)  # update_predict rewinds it.
        self._warn_if_stale()
        history, revised = before.with_X(X, positional).with_y(y, positional)
        self._walk.extend(history, revised)
        if self._fh is not None and not self._fh.is_relative:
            steps = self._fh.to_relative(self.cutoff)
            self._fh = steps if steps.is_all_out_of_sample() else self._fh
        if len(revised):
            self._other_walks.clear()
        self._move_cutoff(history)
        return self

    def _update_predict_single(
        self, y: Any, fh: Any, X: Any = None, update_params: bool = True
    ) -> Any:
        self._update(y, X)
        self._fh = fh
        return self._predict(fh, None)

    def _steps(self, fh: ForecastingHorizon, history: History | None = None) -> list[Any]:
        """Return how far ahead of its own last observation each instance is to be forecast."""
        history = history or self._walk.history
        if fh.is_relative and fh.to_pandas().dtype.kind in "iu":
            return [fh.to_pandas().to_numpy()] * len(history.last)
        ticks = history.calendar.ticks(fh.to_absolute_index(self.cutoff), "fh")
        return [ticks - last for last in history.last]

    def _walk_for(self, steps: list[Any]) -> Walk:
        """Return a walk that records these steps, calibrating again if the one of fit does not."""
        main, wanted = self._walk, np.concatenate(steps)
        if set(wanted[wanted > 0].tolist()) <= set(main.base.steps):
            return main
        base = replace(main.base, steps=self._tracked(wanted))
        walk = self._other_walks.get(base.steps)
        if walk is None:
            # A cache only: no answer depends on whether it is there.
            first = main.history.until(self._window_ends)
            walk = Walk(base, main.settings, first, self._starts(first, base), self.n_jobs)
            self._other_walks.clear()
            self._other_walks[base.steps] = walk
        if walk.history is not main.history:
            walk.extend(main.history, [])
        return walk

    def _check_X(self, X: Any = None) -> Any:
        # An array has no times, and sktime would number its rows from 0. They follow the cutoff.
        if isinstance(X, np.ndarray) and self._walk.history.keys is None:
            first = self._walk.history.last[0] + 1
            X = pd.DataFrame(X, self._walk.history.calendar.times(first, first + len(X)))
        return super()._check_X(X)

    def _index(self, steps: list[Any]) -> pd.Index:
        history = self._walk.history
        instance = np.repeat(np.arange(len(steps)), [len(s) for s in steps])
        return history.index(instance, history.last[instance] + np.concatenate(steps))

    def _predict(self, fh: ForecastingHorizon, X: Any) -> Any:
        steps, history = self._steps(fh), self._walk.history.with_X(X)
        tracked = set(np.concatenate(steps).tolist()) <= set(self._walk.base.steps)
        if not tracked and (min(s.min() for s in steps) < 1 or self._one_model_serves_any_fh()):
            return self._predict_by_base(history, steps)
        present = self._walk_for(steps).present(history, steps)
        values = np.concatenate([f[s - 1, :, 0] for f, s in zip(present, steps, strict=True)])
        return history.dress(values, self._index(steps))

    def _predict_by_base(self, history: History, steps: list[Any]) -> Any:
        """Forecast in-sample, or further than was calibrated, without walking forward again."""
        if np.ptp(history.last) > 0:
            raise ValueError(
                "fh must lie after the end of every series when they end at different times."
            )
        model, members = self.forecaster_, np.arange(len(steps))
        last, first, final = history.last[0], min(steps[0].min(), 1), steps[0].max()
        if last + first < 0:
            raise ValueError(f"fh must not reach before the first observation, got step {first}.")
        fh = ForecastingHorizon(steps[0].tolist(), is_relative=True)
        if self.forecaster.get_tag("requires-fh-in-fit"):
            model = model.clone().fit(*history.table(members, 0, last + 1, fill=True), fh=fh)
        X = None
        if history.X is not None and history.has_X(0, last + steps[0]).all():
            X = history.exogenous(*history.rows(members, last + first, last + final + 1))
        forecast = history.in_order(model.predict(fh, X=X))
        return history.dress(forecast, self._index(steps))

    def _one_model_serves_any_fh(self) -> bool:
        return (
            not self.forecaster.get_tag("requires-fh-in-fit")
            and np.ptp(self._walk.history.last) == 0
        )

    def _curves(
        self, fh: ForecastingHorizon, X: Any
    ) -> tuple[list[plugins.QuantileCurve], pd.Index]:
        steps, history = self._steps(fh), self._walk.history.with_X(X)
        walk = self._walk_for(steps)
        parts = zip(walk.records, walk.present(history, steps), steps, strict=True)
        return [record.curve(history, *part) for record, *part in parts], self._index(steps)

    def _frame(self, values: list[Any], index: pd.Index, *labels: Sequence[Any]) -> pd.DataFrame:
        """Join each instance's ``(..., step, column)`` values into sktime's wide layout."""
        joined = np.moveaxis(np.concatenate(values, axis=-2), (-2, -1), (0, 1))
        names = [0 if name is None else name for name in self._walk.history.columns]
        columns = _product(*map(tuple, (names, *labels))).view() if labels else names
        return pd.DataFrame(joined.reshape(len(index), -1), index, columns)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: Any, coverage: list[float]
    ) -> pd.DataFrame:
        curves, index = self._curves(fh, X)
        values = [np.array([curve.interval(level) for level in coverage]) for curve in curves]
        return self._frame(values, index, coverage, ["lower", "upper"])

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        curves, index = self._curves(fh, X)
        return self._frame([np.array([c.quantile(a) for a in alpha]) for c in curves], index, alpha)

    def _distribution(self, fh: ForecastingHorizon, X: Any) -> tuple[list[Any], pd.Index]:
        curves, index = self._curves(fh, X)
        # The far tails are part of any distribution, and the user did not ask for their levels.
        with warnings.catch_warnings(action="ignore", category=af.CalibrationWarning):
            return [np.array([curve.quantile(a) for a in _ALPHAS]) for curve in curves], index

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError(
                "Each step is calibrated on its own, so there is no covariance."
            )
        quantiles, index = self._distribution(fh, X)
        return self._frame([values.var(axis=0) for values in quantiles], index)

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        from skpro.distributions import Empirical

        quantiles, index = self._distribution(fh, X)
        frames = [
            self._frame([values[i] for values in quantiles], index) for i in range(len(_ALPHAS))
        ]
        return Empirical(
            pd.concat(frames, keys=range(len(frames))), index=index, columns=frames[0].columns
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's own estimator checks."""
        from sktime.forecasting.naive import NaiveForecaster
        from sktime.forecasting.trend import TrendForecaster

        return [
            {"forecaster": NaiveForecaster(), "calibration_window": 7},
            {
                "forecaster": TrendForecaster(),
                "method": "aci",
                "coverage": [0.5, 0.8],
                "calibration_window": 7,
                "refit": 3,
                "warmup": 2,
                "symmetric": False,
            },
        ]
