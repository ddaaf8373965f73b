"""The sktime estimator."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

import aci_forecast as af
from aci_forecast.plugins import Backtester, Observations, warn
from aci_forecast_sktime import _compat
from aci_forecast_sktime._fitted import Fitted, Steps
from aci_forecast_sktime._origins._base import Base
from aci_forecast_sktime._private import ForecasterWithOwnClock, is_being_evaluated

_TABLES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_Rule = str | Callable[[pd.Index], Any]


@lru_cache(maxsize=32)
def _product(*labels: tuple[Any, ...]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(labels)  # Slower than calibrating a row, hence the cache.


class AdaptiveConformalForecaster(ForecasterWithOwnClock):
    """Give any forecaster prediction intervals that adapt to its recent errors.

    `fit` forecasts from past origins to collect out-of-sample errors. Every row that
    `update` brings is scored too, whatever ``update_params`` says. A forecast that you were
    given is scored as it was issued.

    Parameters
    ----------
    forecaster : sktime forecaster
        The base. It is cloned, never changed.
    method : str or Method, default "auto"
        As in `aci_forecast.conformalize`.
    coverage : float or sequence of float, default 0.9
        The levels that are tracked as data arrives. Others are worked out when asked for.
    calibration_window : int, optional
        How many origins in a row `fit` goes back, at one fit each; 0 is allowed. By default
        Auto gets 14 to 16 with widening gaps. Other methods, or a ``warmup``, get 100 in a row,
        and more for a long horizon. Both defaults stay in the last two thirds of the series.
    refit : bool or int, default True
        Fit the base afresh at every origin, at every n-th, or only in `fit`. In between it gets
        ``update(update_params=False)``, which many bases ignore; that raises a warning.
    warmup, symmetric, score
        As in `aci_forecast.conformalize`. ``score="quantile"`` adapts the base's own intervals.
        Read it back with `get_params`: the attribute ``score`` is sktime's method.
    limits : (low, high), optional
        The possible values of one step. Each is None, a number, what ``spread`` takes, or "last"
        for the last observation before the origin.
    groups, spread : str or callable, optional
        A column of ``X``, an attribute of the time index such as "day_of_week", or a function of
        that index.
    n_jobs : int, optional
        Processes for the calibration origins.
    pool : bool, str, mapping or sequence, default False
        Lets series learn from each other's errors: all of them, or those that share a label. The
        labels are those of an index level, or one for each series. Auto only.
    target : {"step", "total", "path"}, default "step"
        With "total", intervals, quantiles and distributions are for the running total from step 1.
        With "path", the intervals hold all steps up to the furthest at once, while quantiles and
        distributions stay those of single steps. `predict` is always the base's.
    quantiles : float or sequence of float, optional
        The quantiles that are tracked as data arrives. With these or ``symmetric=False``, every
        quantile is calibrated on its own tail. Otherwise quantiles are the ends of intervals.
    covariates : str, callable or list of them, optional
        What informs the intervals, each given as ``groups`` is. A function may return several
        columns. Text, categorical columns and attributes such as "month" are categories.
    issue_times : str or callable, optional
        When you forecast, such as "11:00", "Monday" or "Mon-Fri 11:00 Europe/Berlin", or a function
        that flags those times in an index. Only these origins are backtested and scored.
    gap : int, default 0
        How many steps you skip. Totals and paths start after them, and ``fh`` must too.
    counts, total_every
        As in `aci_forecast.conformalize`.
    censored : str, optional
        The column of ``X`` that is True where the truth was ``y`` or more. The base never gets it,
        and a prediction needs none.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        A copy of the base at the newest origin. If the base was fitted on one series of a panel
        at a time, it is fitted on the whole panel for this.
    result_ : aci_forecast.Result
        The intervals at past origins, from `fit` and all updates.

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

    _fh_in_fit: bool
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
        "capability:pred_int:insample": True,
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
        warmup: int | None = None,
        symmetric: bool = True,
        score: str | af.Score = "absolute",
        limits: tuple[float | _Rule | None, float | _Rule | None] | None = None,
        groups: _Rule | None = None,
        spread: _Rule | None = None,
        n_jobs: int | None = None,
        *,
        pool: Any = False,
        target: str = "step",
        quantiles: float | Sequence[float] | None = None,
        covariates: _Rule | Sequence[_Rule] | None = None,
        issue_times: _Rule | None = None,
        gap: int = 0,
        counts: bool = False,
        total_every: int | None = None,
        censored: str | None = None,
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
        self.pool = pool
        self.target = target
        self.quantiles = quantiles
        self.covariates = covariates
        self.issue_times = issue_times
        self.gap = gap
        self.counts = counts
        self.total_every = total_every
        self.censored = censored
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if not isinstance(self.forecaster, BaseForecaster):
            raise TypeError(f"forecaster must be an sktime forecaster, got {self.forecaster!r}.")
        self.clone_tags(self.forecaster, "capability:insample")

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

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        fitted = attributes.pop("_fitted", None)
        fitted = fitted and fitted.state()
        return {"version": Backtester.FORMAT, "attributes": attributes, "fitted": fitted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Backtester.check_format(state.get("version", 1))
        state = _compat.upgraded(state)
        self.__dict__.update(state["attributes"])
        if state["fitted"]:
            self._fitted = Fitted.restore(state["fitted"])

    @property
    def forecaster_(self) -> BaseForecaster:
        """A copy of the base at the newest origin."""
        self.check_is_fitted()
        return self._fitted.model()

    @property
    def result_(self) -> af.Result:
        """The intervals at all past origins."""
        self.check_is_fitted()
        # Without an fh in fit, the steps of interest are those of the latest prediction.
        steps = None if self._fh_in_fit else self._steps(self._last_fh)
        return self._fitted.backtest(steps, self.target != "step").result()

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted base, and with ``deep`` its own as ``forecaster__<name>``."""
        base = self.forecaster_
        nested = base.get_fitted_params() if deep else {}
        return {"forecaster": base} | {f"forecaster__{name}": v for name, v in nested.items()}

    def _pretrain(self, y: Any, X: Any = None, fh: Any = None) -> "AdaptiveConformalForecaster":
        base = getattr(self, "pretrained_forecaster_", self.forecaster).clone()
        self.pretrained_forecaster_ = base.pretrain(y, X=X, fh=fh)
        return self

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> "AdaptiveConformalForecaster":
        """Fit afresh, but go on scoring what was issued for series that y continues."""
        earlier = vars(self).get("_fitted")
        super().fit(y, X, fh)
        if earlier:
            self._fitted.main.inherit(earlier.main)
        return self

    def _fit(self, y: Any, X: Any, fh: Any) -> "AdaptiveConformalForecaster":
        options = self.get_params(deep=False)
        del options["forecaster"], options["refit"], options["censored"]
        backtester = Backtester(**options)
        template = getattr(self, "pretrained_forecaster_", self.forecaster).clone()
        if not isinstance(self.refit, Integral | np.bool_) or self.refit < 0:
            raise ValueError(f"refit must be True, False or a number of rows, got {self.refit!r}.")
        if backtester.band_levels and not template.get_tag("capability:pred_int"):
            raise ValueError(f"score needs a forecaster with its own intervals, got {template!r}.")
        takes_X, self._fh_in_fit = template.get_tag("capability:exogenous"), fh is not None
        flags, X = self._flags(y, X), self._without_flags(X)
        data = Observations.of(y, X if takes_X or backtester.columns_named(X) else None)
        data = data.with_censored(y, flags)
        self._move_to(_cutoff(data))
        base = Base(
            template=template,
            steps=(),
            local=False,
            refit_every=int(self.refit) or np.inf,
            band_levels=backtester.band_levels,
            withheld=() if takes_X else None,
            fh_in_fit=self._fh_in_fit,
        )
        self._fitted = Fitted.of(backtester, base, data, self._steps(fh, data))
        if self._fh_in_fit:
            self._fitted.backtest(None, self.target != "step").calibrate()
        self._fitted.warn_if_stale()
        return self

    def _flags(self, y: Any, X: Any) -> Any:
        """Return for each row of y whether it is censored, if a column says so."""
        if self.censored is None:
            return None
        if X is not None and self.censored in X:
            if y.index.isin(X.index).all():
                return X[self.censored].reindex(y.index)
            if len(X) == len(y) and not y.index.isin(X.index).any():  # X came without times.
                return X[self.censored]
        raise ValueError(
            f"X must have the column {self.censored!r} for each row of y, as censored names it."
        )

    def _without_flags(self, X: Any) -> Any:
        if X is None or self.censored is None or self.censored not in X:
            return X
        return X.drop(columns=self.censored) if X.shape[1] > 1 else None

    def _with_times(self, y: Any, X: Any, no_index: tuple[bool, bool]) -> tuple[Any, Any]:
        return self._fitted.data.with_times(y, X, no_index)

    def _update(
        self, y: Any, X: Any = None, update_params: bool = True
    ) -> "AdaptiveConformalForecaster":
        self._fitted.update(y, self._without_flags(X), self._flags(y, X))
        self._move_to(_cutoff(self._fitted.data))
        return self

    def _update_predict_single(
        self, y: Any, fh: Any, X: Any = None, update_params: bool = True
    ) -> Any:
        self._update(y, X)
        return self._like_last_y(
            self._fitted.point_after(y, self._steps(fh), self._without_flags(X))
        )

    def _steps(self, fh: ForecastingHorizon | None, data: Observations | None = None) -> Steps:
        """Return how far ahead to forecast from an origin. Each series counts from its own end."""
        if fh is None or (fh.is_relative and fh.to_pandas().dtype.kind in "iu"):
            steps = np.array([1]) if fh is None else fh.to_pandas().to_numpy()
            return lambda tick: steps
        ticks = (data or self._fitted.data).calendar.ticks(fh.to_absolute_index(self.cutoff), "fh")
        return lambda tick: ticks - tick

    def _predict(self, fh: ForecastingHorizon, X: Any) -> Any:
        return self._like_last_y(self._fitted.point(self._steps(fh), self._without_flags(X)))

    def _asked(self, fh: ForecastingHorizon, X: Any, marginal: bool) -> Any:
        """Return what answers for the uncertainty. Quantiles of a path are those of its steps."""
        # Most forecasters have intervals of some kind. Quantiles are what an skpro model is for.
        parts = self.forecaster.get_params().values()
        if any(type(part).__module__.startswith("skpro.") for part in parts):
            self._fitted.backtester.note_own_quantiles()
        if self.target == "total" and is_being_evaluated():
            warn(
                'evaluate compares the totals of target="total" with single observations, so its '
                "scores of them mean nothing. Judge them with result_.summary()."
            )
        steps = self._steps(fh)
        spanned = self.target == "total" or (self.target == "path" and not marginal)
        return self._fitted.uncertainty(steps, spanned, self._without_flags(X))

    def _predict_interval(
        self, fh: ForecastingHorizon, X: Any, coverage: list[float]
    ) -> pd.DataFrame:
        asked = self._asked(fh, X, marginal=False)
        return _wide(asked.intervals(coverage), *_labels(asked), coverage, ["lower", "upper"])

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        asked = self._asked(fh, X, marginal=True)
        return _wide(asked.quantiles(alpha), *_labels(asked), alpha)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError(
                "Take the covariance from predict_proba(marginal=False).sample(n)."
            )
        return self._predict_proba(fh, X).var()

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        from aci_forecast_sktime._intervals._distribution import ALPHAS, CalibratedDistribution

        asked = self._asked(fh, X, marginal=True)
        quantiles = asked.quantiles(ALPHAS.tolist(), as_tracked=True)
        index, names = _labels(asked)
        more = {"whole": self.counts, "dependence": None if marginal else asked.dependence()}
        return CalibratedDistribution.through(
            quantiles, asked.limits(), index, pd.Index(names), **more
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


def _cutoff(data: Observations) -> pd.Index:
    return data.calendar.times(data.last.max(), data.last.max() + 1)


def _labels(asked: Any) -> tuple[pd.Index, list[Any]]:
    return asked.index, [0 if name is None else name for name in asked.columns]


def _wide(values: Any, index: pd.Index, *labels: Sequence[Any]) -> pd.DataFrame:
    """Return ``(row, column, ...)`` values in sktime's layout, given the labels of each axis."""
    columns = _product(*map(tuple, labels)).view()
    return pd.DataFrame(values.reshape(len(index), -1), index, columns)
