"""Adaptive conformal intervals for any sktime forecaster."""

from typing import TYPE_CHECKING, Any

from aci_forecast.plugins import import_adapter

if TYPE_CHECKING:
    from aci_forecast_sktime._forecaster import AdaptiveConformalForecaster

__all__ = ["AdaptiveConformalForecaster"]


def __getattr__(name: str) -> Any:
    # Loading the plugin imports this package, and must not import sktime.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_adapter(f"{__name__}._forecaster:{name}", "sktime", "1.3", "1.3")
