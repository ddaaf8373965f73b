"""Offer the wrapper to `aci_forecast.wrap`."""

import sys
from typing import Any

from aci_forecast.plugins import hookimpl


@hookimpl
def aci_forecast_wrap(model: Any, options: dict[str, Any]) -> Any:
    """Wrap an sktime forecaster."""
    base = sys.modules.get("sktime.forecasting.base")
    if base is None or not isinstance(model, base.BaseForecaster):
        return None
    from aci_forecast_sktime import AdaptiveConformalForecaster

    return AdaptiveConformalForecaster(model, **options)
