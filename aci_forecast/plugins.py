"""What plugins and adapters build on. The hooks are described in ``docs/plugins.md``."""

from typing import TYPE_CHECKING, Any

from aci_forecast._engine._notices import one_warning, warn
from aci_forecast._engine._threads import progress
from aci_forecast._plugins._arguments import (
    by_step,
    check_options,
    covariates_at,
    forecast_inputs,
    from_times,
    get_method,
    get_score,
    last_is_missing,
    limits_by_row,
    split_limits,
)
from aci_forecast._plugins._curve import QuantileCurve
from aci_forecast._plugins._fallback import (
    fill_warmup,
    usable_bounds,
    usable_quantiles,
    usable_samples,
)
from aci_forecast._registry._hooks import hookimpl

if TYPE_CHECKING:
    from aci_forecast._calendar._regular import Calendar

__all__ = [
    "Calendar",
    "QuantileCurve",
    "by_step",
    "check_options",
    "covariates_at",
    "fill_warmup",
    "forecast_inputs",
    "from_times",
    "get_method",
    "get_score",
    "hookimpl",
    "last_is_missing",
    "limits_by_row",
    "one_warning",
    "progress",
    "split_limits",
    "usable_bounds",
    "usable_quantiles",
    "usable_samples",
    "warn",
]


def __getattr__(name: str) -> Any:
    # The calendar needs pandas, which importing this package must not load.
    if name != "Calendar":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from aci_forecast._calendar._regular import Calendar

    return Calendar
