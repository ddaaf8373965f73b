"""The wrapper's saved state, and files that load safely, with side files for torch networks."""

import inspect
import os
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import ForecastingModel
from darts.utils.serialization import safe_globals

import aci_forecast as af
from aci_forecast.plugins import Backtester, Memory, Seen
from aci_forecast_darts import _bases, _private
from aci_forecast_darts._forecasts import dated
from aci_forecast_darts._holdout import HoldoutModel
from aci_forecast_darts._training import Training, opening

#: The options that earlier formats lack, with the values that they stood for.
_LATER_OPTIONS: dict[str, Any] = {
    "pool": False,
    "target": "step",
    "covariates": None,
    "issue_times": None,
    "gap": None,
    "counts": False,
    "total_every": None,
    "censored": None,
}
#: Where a darts model keeps the data of its last fit.
TRAINING_DATA = (
    "training_series",
    "past_covariate_series",
    "future_covariate_series",
    "static_covariates",
)


# Files call the holdout model "twin".
def plain_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return a wrapper's attributes with none of this package's private classes among them."""
    state = {name: value for name, value in attributes.items() if name != "result_"}
    training, held = state["_training"], state.pop("_holdout_model")
    return state | {
        "format": Backtester.FORMAT,
        "twin": held and held.model,
        "_twin": held
        and {
            "seen": held.seen.state(),
            "holdout": held.holdout,
            "arguments": held.arguments if _is_plain(held.arguments) else None,
        },
        "_training": {"seen": training.seen and training.seen.state(), "refits": training.refits},
        "_memory": state["_memory"].state(),
    }


def attributes(state: dict[str, Any]) -> dict[str, Any]:
    """Undo `plain_state`, of this format or an earlier one."""
    state = dict(state)
    Backtester.check_format(version := state.pop("format", 1))
    if version == 1:
        state |= _from_format_1(state.pop("_marks"), state)
    if version < 3:
        state = (
            _LATER_OPTIONS | state | {"_said": [], "_memory": list(map(_marked, state["_memory"]))}
        )
        given = state["_model_params"]
        state["_model_params"] = given | {k: v for k, v in _LATER_OPTIONS.items() if k not in given}
    model, held, training = state.pop("twin"), state.pop("_twin"), state["_training"]
    seen = training["seen"] and Seen(**training["seen"])
    return state | {
        "result_": None,
        "_holdout_model": held and HoldoutModel(model, **held | {"seen": Seen(**held["seen"])}),
        "_training": Training(state["model"], seen, training["refits"]),
        "_memory": Memory(state["_memory"]),
    }


def _marked(entry: dict[str, Any]) -> dict[str, Any]:
    """Flag the one forecast that an entry of format 2 is known to have handed out: its last."""
    return entry | {"issued": (entry["origins"] == entry["origins"][-1])[:, None]}


def _ticks(times: pd.Index) -> Any:
    return times.as_unit("us").asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def _from_format_1(marks: dict[str, Any] | None, state: dict[str, Any]) -> dict[str, Any]:
    """Convert the ends of both models' training series, named by how they open."""
    if marks is None:
        return {"_twin": None, "_training": {"seen": None, "refits": 0}, "_memory": []}
    held, base = (
        {
            "has_dates": isinstance(times, pd.DatetimeIndex),
            "by_opening": dict(zip(marks["ends"], _ticks(times).tolist(), strict=True)),
        }
        for times in map(pd.Index, zip(*marks["ends"].values(), strict=True))
    )
    series = state["model"].training_series
    if series is not None and opening(series) in marks["ends"]:
        base["sketches"] = Seen.of([dated(series)]).sketches
    has_holdout = state["twin"] is not None
    return {
        "_twin": {"seen": held} if has_holdout else None,
        "_training": {"seen": base, "refits": int(has_holdout)},
        "_memory": [],
    }


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, TimeSeries | str | int | float)


def method_classes(root: type[af.Method] = af.Method) -> Iterator[type]:
    """Yield every imported method class. They hold settings only, so they are safe to unpickle."""
    for kind in root.__subclasses__():
        yield kind
        yield from method_classes(kind)


def holding(wrapper: Any, change: Callable[[str, Any], Any], clean: bool = False) -> Any:
    """Return a shallow copy in which ``change(role, model)`` replaces each of its two models.

    If ``clean``, the copy keeps no training data of its own.
    """
    state = wrapper.__getstate__()
    for role in ("model", "twin"):
        state[role] = state[role] and change(role, state[role])
    state["_model_params"] = wrapper.model_params | {"model": state["model"]}
    if clean:
        state |= dict.fromkeys(TRAINING_DATA)
        state["_twin"] = state["_twin"] and state["_twin"] | {"arguments": None}
        state["_memory"] = Memory(state["_memory"]).state(with_values=False)
    other = object.__new__(type(wrapper))
    other.__setstate__(state)
    return other


def _uses_torch(model: Any) -> bool:
    return any(map(_bases.is_torch, _bases.parts(model)))


def _side_file(path: Any, role: str) -> str:
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"path must name a file when the base uses torch, got {path!r}.")
    return f"{os.fspath(name)}.{role}.pt"


def save(wrapper: Any, path: Any, clean: bool, **pickle_arguments: Any) -> None:
    """Write the wrapper. A model that uses torch goes into side files, and leaves its class."""

    def put_aside(role: str, model: Any) -> Any:
        if not _uses_torch(model):
            return _private.cleaned(model) if clean else model
        model.save(_side_file(path, role), clean=clean)
        return type(model)

    ForecastingModel.save(holding(wrapper, put_aside, clean), path, **pickle_arguments)


def load(path: Any, kind: Any, trusted: bool, **torch_arguments: Any) -> Any:
    """Read a wrapper and its side files."""

    def fetch(role: str, held: Any) -> Any:
        # Where later formats leave the class, format 1 left a model without its weights.
        if not (inspect.isclass(held) or _uses_torch(held)):
            return held
        return held.load(_side_file(path, role), trusted=trusted, **torch_arguments)

    with safe_globals([kind, *method_classes()]):
        wrapper = ForecastingModel.load(path, trusted=trusted)
    if not isinstance(wrapper, kind):
        raise ValueError(f"path must hold a {kind.__name__}, got a {type(wrapper).__name__}.")
    return holding(wrapper, fetch)
