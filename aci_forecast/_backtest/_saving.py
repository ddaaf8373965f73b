"""A running backtest as plain, versioned state that names none of our private classes.

It holds built-in types, arrays, pandas objects, the user's options and the base's own models.
"""

import pickle
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from aci_forecast import _checks
from aci_forecast._backtest._backtest import Backtest
from aci_forecast._backtest._forecaster import Forecast, Forecaster, Origin
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._backtest._settings import Settings
from aci_forecast._calendar._regular import Calendar
from aci_forecast._streams._replacing import replacing

#: Of all wrappers. Raise it, and add migrations and fixtures, whenever the state of one changes.
FORMAT = 3
_OPENING = b"aci-forecast wrapper\n"

State = dict[str, Any]


def check_format(version: int) -> None:
    """Refuse state from a later release."""
    if version > FORMAT:
        raise ValueError(
            f"This wrapper was saved by a newer aci-forecast, in format {version}; this one reads "
            f"up to {FORMAT}. Upgrade aci-forecast."
        )


def pack(backtest: Backtest) -> State:
    """Return the state, which has neither the options nor the forecaster."""
    data = backtest.data
    return {
        "data": _fields(data) | {"calendar": data.calendar.times(0, 2), "freq": data.calendar.freq},
        "ends": backtest.ends,
        "starts": backtest._starts,
        "calibrated": backtest._calibrated,
        "latest": list(map(_pack_origin, backtest.latest)),
        "waiting": list(map(_pack_origin, backtest._waiting)),
        "due": [[origin[:2] for origin in run] for run in backtest._due],
        "ledgers": {key: _fields(own) for key, own in backtest._ledgers.items()},
        "issued": {key: _fields(own) for key, own in backtest.issued.items()},
        "inherited": backtest._inherited,
    }


def unpack(state: State, settings: Settings) -> Backtest:
    """Undo `pack`. The forecaster is for the caller to put back."""
    data = dict(state["data"])
    data["calendar"] = Calendar(data["calendar"], data.pop("freq", None))
    return Backtest(
        settings,
        Forecaster(),
        Observations(**data),
        state["ends"],
        list(map(_unpack_origin, state["latest"])),
        {key: Ledger(**own) for key, own in state["issued"].items()},
        state["starts"],
        state["calibrated"],
        [[Origin(*place) for place in run] for run in state["due"]],
        list(map(_unpack_origin, state["waiting"])),
        {key: Ledger(**own) for key, own in state["ledgers"].items()},
        state.get("inherited", {}),
    )


def _fields(instance: Any) -> State:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _pack_origin(origin: Origin | None) -> State | None:
    return origin and origin._asdict() | {"forecast": origin.forecast and origin.forecast._asdict()}


def _unpack_origin(state: Any) -> Any:
    return state and Origin(
        **state | {"forecast": state["forecast"] and Forecast(**state["forecast"])}
    )


def write(path: Any, state: State) -> None:
    """Write a wrapper's file, whole or not at all. Its "model" may be None, or even a lambda."""
    import cloudpickle

    try:  # Kept apart, so that the rest opens where the model does not.
        model = cloudpickle.dumps(state["model"])
    except Exception as error:
        _checks.warn(f"The model cannot be saved ({error}), so load must be given it again.")
        model = pickle.dumps(None)
    with replacing(Path(path)) as file:
        file.write(_OPENING)
        pickle.dump(FORMAT, file)
        cloudpickle.dump(state | {"model": model}, file)


def read(path: Any, model: Any = None) -> State:
    """Undo `write`, with this model in place of the file's."""
    state = None
    with Path(path).open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
        if file.read(len(_OPENING)) == _OPENING:
            check_format(pickle.load(file))
            state = pickle.load(file)
    if state is None:
        raise ValueError(f"{path} is not a file saved by this wrapper, or is truncated or damaged.")
    if model is None and (model := pickle.loads(state["model"])) is None:
        raise ValueError(f"{path} does not hold its model. Pass that to load as well.")
    return state | {"model": model}
