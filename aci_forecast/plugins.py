"""What plugins and adapters build on. The hooks are described in ``docs/plugins.md``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aci_forecast._engine._notices import one_warning, warn
from aci_forecast._engine._threads import progress
from aci_forecast._plugins._arguments import check_options, get_method, get_score
from aci_forecast._plugins._versions import import_adapter
from aci_forecast._registry._hooks import hookimpl

if TYPE_CHECKING:
    from aci_forecast._backtest._backtest import Backtest
    from aci_forecast._backtest._backtester import Backtester
    from aci_forecast._backtest._forecaster import Forecast, Forecaster, Origin
    from aci_forecast._backtest._ledger import Ledger
    from aci_forecast._backtest._memory import Memory
    from aci_forecast._backtest._observations import Observations
    from aci_forecast._backtest._seen import Seen
    from aci_forecast._backtest._track import Track
    from aci_forecast._calendar._regular import Calendar

__all__ = [
    "Backtest",
    "Backtester",
    "Calendar",
    "Forecast",
    "Forecaster",
    "Ledger",
    "Memory",
    "Observations",
    "Origin",
    "Seen",
    "Track",
    "check_options",
    "get_method",
    "get_score",
    "hookimpl",
    "import_adapter",
    "one_warning",
    "progress",
    "warn",
]

# These need pandas, which importing this package must not load.
_LAZY = {
    "Backtest": "_backtest._backtest",
    "Backtester": "_backtest._backtester",
    "Calendar": "_calendar._regular",
    "Forecast": "_backtest._forecaster",
    "Forecaster": "_backtest._forecaster",
    "Ledger": "_backtest._ledger",
    "Memory": "_backtest._memory",
    "Observations": "_backtest._observations",
    "Origin": "_backtest._forecaster",
    "Seen": "_backtest._seen",
    "Track": "_backtest._track",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"aci_forecast.{_LAZY[name]}"), name)
