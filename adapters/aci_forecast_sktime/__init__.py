"""Adaptive conformal intervals for any sktime forecaster."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aci_forecast_sktime._forecaster import AdaptiveConformalForecaster

__all__ = ["AdaptiveConformalForecaster"]


def __getattr__(name: str) -> Any:
    # Loading the plugin imports this package, and must not import sktime.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import sktime  # noqa: F401
    except ImportError as error:
        raise ImportError(f'{name} needs sktime: pip install "aci-forecast[sktime]".') from error
    from aci_forecast_sktime._forecaster import AdaptiveConformalForecaster

    return AdaptiveConformalForecaster
