"""Adaptive conformal intervals for any darts model."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aci_forecast_darts._model import AdaptiveConformalModel

__all__ = ["AdaptiveConformalModel"]


def __getattr__(name: str) -> Any:
    # Loading the plugin imports this package, and must not import darts.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import darts  # noqa: F401
    except ImportError as error:
        raise ImportError(f'{name} needs darts: pip install "aci-forecast[darts]".') from error
    from aci_forecast_darts._model import AdaptiveConformalModel

    return AdaptiveConformalModel
