"""Offer the wrapper to `aci_forecast.wrap`."""

import sys
from typing import Any

from aci_forecast.plugins import hookimpl


@hookimpl
def aci_forecast_wrap(model: Any, options: dict[str, Any]) -> Any:
    """Wrap a darts forecasting model."""
    base = sys.modules.get("darts.models.forecasting.forecasting_model")
    if base is None or not isinstance(model, base.ForecastingModel):
        return None
    from aci_forecast_darts import AdaptiveConformalModel

    return AdaptiveConformalModel(model, **options)
