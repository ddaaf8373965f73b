"""Adaptive conformal intervals for a Chronos pipeline, built on its own quantiles."""

import sys
from typing import Any

from aci_forecast import plugins
from aci_forecast_function import AdaptiveConformalFunction

__all__ = ["AdaptiveConformalChronos"]


@plugins.hookimpl
def aci_forecast_wrap(model: Any, options: dict[str, Any]) -> Any:
    """Wrap a Chronos pipeline."""
    chronos = sys.modules.get("chronos")
    if not isinstance(model, getattr(chronos, "BaseChronosPipeline", ())):
        return None
    return AdaptiveConformalChronos(model, **options)


class AdaptiveConformalChronos(AdaptiveConformalFunction):
    """Give a Chronos pipeline intervals at any level that adapt to its recent errors.

    It is used as `aci_forecast_function.AdaptiveConformalFunction` is. The point forecast is the
    pipeline's median, and the pipeline sees only ``y``.

    Parameters
    ----------
    model : chronos.BaseChronosPipeline
    batch_size : int, default 256
        How many histories the pipeline gets at once.
    **options
        Those of `aci_forecast.plugins.Backtester`. By default ``score`` is "quantile", and with
        Auto's prior ``calibration_window`` is 0, as backtests were measured to gain little.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> from chronos import BaseChronosPipeline
    >>> pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-bolt-tiny")
    >>> y = np.random.default_rng(0).normal(size=100)
    >>> list(af.wrap(pipeline, calibration_window=30).fit(y, horizon=3).predict())
    ['forecast', 'lo-90', 'hi-90']
    """

    def __init__(self, model: Any, *, batch_size: int = 256, **options: Any) -> None:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise ValueError(
                f"batch_size must be a whole number of at least 1, got {batch_size!r}."
            )
        options = {"score": "quantile"} | options
        if plugins.Backtester(**options).has_prior and not options.get("warmup"):
            options = {"calibration_window": 0} | options
        super().__init__(model, **options)
        self.batch_size = batch_size

    def _forecaster(self, horizon: int) -> "plugins.Forecaster":
        from aci_forecast_chronos._batches import Batches

        return Batches(
            self.model, self._backtester, self._backtester.steps(horizon), self.batch_size
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"batch_size": self.batch_size}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.batch_size = state["batch_size"]
        super().__setstate__(state)

    def save(self, path: Any) -> None:
        """Write everything but the pipeline, which `load` is given again."""
        plugins.Backtester.write(path, self.__getstate__() | {"model": None})
