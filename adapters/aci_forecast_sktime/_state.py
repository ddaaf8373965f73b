"""A fitted wrapper as plain, versioned state that names no private class.

It holds built-in types, arrays, pandas objects, the base's own models and the core's calibrators.
"""

from dataclasses import fields
from typing import Any

from aci_forecast import plugins
from aci_forecast_sktime._backtest import Backtest
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._fitted import Fitted
from aci_forecast_sktime._intervals._calibration import PoolStream
from aci_forecast_sktime._origins._base import Base, Origin
from aci_forecast_sktime._origins._forecasts import Forecast
from aci_forecast_sktime._settings import Settings

VERSION = 2  # Version 1 is the first release, which pickled its private objects.

State = dict[str, Any]


def pack(fitted: Fitted) -> State:
    """Return the state."""
    return {
        "staleness": fitted.staleness,
        "settings": _fields(fitted.main.settings),
        "backtests": [_pack_backtest(backtest) for backtest in (fitted.main, *fitted.others)],
    }


def unpack(state: State) -> Fitted:
    """Undo `pack`."""
    settings = Settings(**state["settings"])
    main, *others = (_unpack_backtest(backtest, settings) for backtest in state["backtests"])
    return Fitted(main, state["staleness"], others)


def _fields(instance: Any) -> State:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _pack_backtest(backtest: Backtest) -> State:
    data, state = backtest.data, _fields(backtest)
    del state["settings"]
    return state | {
        "base": _fields(backtest.base),
        "data": _fields(data) | {"calendar": data.calendar.times(0, 2)},
        "latest": [origin and _pack_origin(origin) for origin in backtest.latest],
        "waiting": [_pack_origin(origin) for origin in backtest.waiting],
        "streams": {pool: stream._asdict() for pool, stream in backtest.streams.items()},
    }


def _unpack_backtest(state: State, settings: Settings) -> Backtest:
    data = state["data"]
    revived: State = {
        "base": Base(**state["base"]),
        "data": Observations(**data | {"calendar": plugins.Calendar(data["calendar"])}),
        "latest": [origin and _unpack_origin(origin) for origin in state["latest"]],
        "waiting": [_unpack_origin(origin) for origin in state["waiting"]],
        "streams": {pool: PoolStream(**stream) for pool, stream in state["streams"].items()},
    }
    return Backtest(settings=settings, **state | revived)


def _pack_origin(origin: Origin) -> State:
    return origin._asdict() | {"forecast": origin.forecast and origin.forecast._asdict()}


def _unpack_origin(state: State) -> Origin:
    return Origin(**state)._replace(forecast=state["forecast"] and Forecast(**state["forecast"]))
