"""Adaptive conformal intervals for any darts model."""

from typing import TYPE_CHECKING, Any

from aci_forecast.plugins import import_adapter

if TYPE_CHECKING:
    from aci_forecast_darts._model import AdaptiveConformalModel

__all__ = ["AdaptiveConformalModel"]


def __getattr__(name: str) -> Any:
    # Loading the plugin imports this package, and must not import darts.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_adapter(f"{__name__}._model:{name}", "darts", "0.48.1", "0.48")
