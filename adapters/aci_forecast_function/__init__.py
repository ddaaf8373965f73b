"""Adaptive conformal intervals for any function that forecasts."""

import inspect
from collections.abc import Callable
from typing import Any, Self

from aci_forecast import Result, plugins

__all__ = ["AdaptiveConformalFunction"]


@plugins.hookimpl(trylast=True)
def aci_forecast_wrap(model: Any, options: dict[str, Any]) -> Any:
    """Wrap anything callable that no other adapter knows."""
    return AdaptiveConformalFunction(model, **options) if callable(model) else None


class AdaptiveConformalFunction:
    """Give a function's forecasts intervals that adapt to its recent errors.

    Parameters
    ----------
    model : callable
        ``model(y, h)`` gets one series' history as it was given, and returns ``h`` forecasts, or a
        dict or DataFrame of quantiles by level. If it has a parameter ``X``, that gets the rows of
        X up to the last time forecast.
    **options
        Those of `aci_forecast.plugins.Backtester`, such as ``coverage`` and ``issue_times``.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> model = af.wrap(lambda y, h: np.repeat(y[-1], h), method="split")
    >>> model.fit(np.arange(60), horizon=2).update([60]).predict()
        forecast  lo-90  hi-90
    61      60.0   59.0   61.0
    62      60.0   58.0   62.0
    """

    _backtest: Any = None

    def __init__(self, model: Callable[..., Any], **options: Any) -> None:
        self.model, self._backtester = model, plugins.Backtester(**options)

    def _forecaster(self, horizon: int) -> "plugins.Forecaster":
        from aci_forecast_function._calling import Calling

        takes_X = "X" in inspect.signature(self.model).parameters
        return Calling(self.model, self._backtester, self._backtester.steps(horizon), takes_X)

    def fit(self, y: Any, X: Any = None, *, horizon: int = 1, censored: Any = None) -> Self:
        """Backtest the model on y. What was issued for series that y continues stays on record.

        ``y`` is one series as a list, an array or a Series, or several as a ``(series, time)``
        array, a mapping, or a wide or long table. ``X`` has what is known of each time, for the
        model or for options that name its columns. ``horizon`` is how many steps to forecast.
        ``censored`` flags lower limits, in the form of ``y`` or as the name of its column.
        """
        backtest = self._backtester.begin(
            self._forecaster(horizon), plugins.Observations.read(y, X, censored)
        )
        if self._backtest:
            backtest.inherit(self._backtest)
        self._backtest = backtest.calibrate()
        return self

    def update(self, y: Any, X: Any = None, *, censored: Any = None) -> Self:
        """Take in new or revised observations. Those without times continue their series."""
        self._fitted.extend(*self._fitted.data.updated(y, X, censored))
        return self

    def predict(self, X: Any = None) -> Any:
        """Return a DataFrame with a row per step: ``forecast``, ``lo-90``, ``hi-90`` and so on."""
        return self._fitted.predict(X=self._fitted.data.future(X)).to_frame()

    @property
    def result_(self) -> Result:
        """The intervals of all origins so far."""
        return self._fitted.result(newest=True)

    @property
    def _fitted(self) -> Any:
        if self._backtest is None:
            raise ValueError("The model must be fitted first. Call fit.")
        return self._backtest

    def __getstate__(self) -> dict[str, Any]:
        backtests = [self._backtest] if self._backtest else []
        horizons = [len(backtest.forecaster.steps) for backtest in backtests]
        return self._backtester.state(backtests) | {"horizons": horizons, "model": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.model = state["model"]
        self._backtester, backtests = plugins.Backtester.restore(state)
        for backtest, horizon in zip(backtests, state["horizons"], strict=True):
            self._backtest, backtest.forecaster = backtest, self._forecaster(horizon)

    def save(self, path: Any) -> None:
        """Write everything to one file, which replaces an old one atomically."""
        plugins.Backtester.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: Any, model: Any = None) -> Self:
        """Read a file that `save` wrote, around its own model or this one. It is a pickle."""
        wrapper = cls.__new__(cls)
        wrapper.__setstate__(plugins.Backtester.read(path, model))
        return wrapper
