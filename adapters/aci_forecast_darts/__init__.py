"""Adaptive conformal intervals for any darts model."""

from typing import TYPE_CHECKING, Any

from aci_forecast.plugins import import_adapter

if TYPE_CHECKING:
    from aci_forecast_darts._model import AdaptiveConformalModel
    from aci_forecast_darts._scorer import ConformalScorer

__all__ = ["AdaptiveConformalModel", "ConformalScorer"]


def __getattr__(name: str) -> Any:
    # Loading the plugin imports this package, and must not import darts.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "_scorer" if name == "ConformalScorer" else "_model"
    return import_adapter(f"{__name__}.{module}:{name}", "darts", "0.48.1", "0.48")
