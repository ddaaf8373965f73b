"""Open wrappers that earlier releases saved. The first one's name private classes that are gone.

Importing this module makes it answer for their modules. Do not reuse those names.
"""

import sys
from typing import Any

import numpy as np

for _name in ("_base", "_calendar", "_history", "_record", "_walk"):
    sys.modules[f"{__package__}.{_name}"] = sys.modules[__name__]

#: The parameters that a saved wrapper may lack, with the values that keep it as it was.
_ADDED = {"pool": False, "target": "step", "quantiles": None, "covariates": None}
_ADDED |= {"issue_times": None, "gap": 0, "counts": False, "total_every": None}


class _Attributes:
    """Receives the attributes of an old object."""


Base = Calendar = History = Origin = Record = Settings = Walk = _Attributes


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a wrapper's state in today's format."""
    state = state if "version" in state else _from_1(state)
    if state["version"] > 2:
        return state
    attributes, fitted = _ADDED | {"censored": None} | state["attributes"], state["fitted"]
    if fitted:
        names = ["calibration_window", "groups", "spread", "limits", "n_jobs", *_ADDED]
        names += ["method", "coverage", "warmup", "symmetric", "score"]
        fitted = {
            "format": 3,
            "options": {name: attributes[name] for name in names},
            "staleness": fitted["staleness"],
            "bases": [backtest["base"] for backtest in fitted["backtests"]],
            "backtests": list(map(_from_2, fitted["backtests"])),
        }
    return {"attributes": attributes, "fitted": fitted}


def _from_2(old: dict[str, Any]) -> dict[str, Any]:
    """Convert a backtest. Its streams go, as its forecasts give the same bounds again."""

    def origin(one: Any) -> Any:
        model = one and {"forecaster": one["model"], "age": one["age"], "as_given": one["as_given"]}
        return one and {name: one[name] for name in ("tick", "members", "forecast")} | {
            "model": model
        }

    waiting, ledgers = list(map(origin, old["waiting"])), {}
    for key, rows in old["rows"].items():
        # The first release also kept the forecasts that may rest on rows of X that had not come.
        keys = old["data"]["keys"]
        unsure = {o["tick"] + 1 for o in waiting if key in (keys[i] for i in o["members"])}
        if origins := sorted(rows.keys() - unsure):
            ledgers[key] = {
                "origins": np.array(origins),
                "values": np.array([rows[o] for o in origins]),
            }
    new = {"latest": list(map(origin, old["latest"])), "waiting": waiting, "ledgers": ledgers}
    return old | new | {"due": [], "issued": {}}


def _from_1(old: dict[str, Any]) -> dict[str, Any]:
    """Turn the attributes of a version 1 wrapper into the state of version 2."""
    gone = ("_walk", "_other_walks", "_window_ends")
    attributes, fitted = {name: v for name, v in old.items() if name not in gone}, None
    if "_other_walks" in old:
        main, others = old["_walk"], old["_other_walks"].values()
        fitted = {
            "staleness": "ignores the new data that update gives it" if main.stale else None,
            "backtests": [_backtest(walk, old["_window_ends"]) for walk in (main, *others)],
        }
    return {"version": 2, "attributes": attributes, "fitted": fitted}


def _backtest(walk: Any, ends: Any) -> dict[str, Any]:
    history, base = walk.history, walk.base
    keys = [()] if history.keys is None else list(history.keys)
    keys = [key if isinstance(key, tuple) else (key,) for key in keys]
    uses_X = history.X is not None and base.template.get_tag("capability:exogenous")

    def origin(old: Any) -> dict[str, Any]:
        members, forecast = tuple(old.members.tolist()), None
        if not uses_X:  # Otherwise it may rest on rows of X that had not arrived.
            rows = old.forecast[:, np.array(base.steps) - 1]
            values = {keys[member]: row for member, row in zip(members, rows, strict=True)}
            forecast = {"steps": base.steps, "columns": history.columns, "values": values}
        kept = {"tick": int(old.tick), "model": old.model, "age": old.age}
        return kept | {"members": members, "as_given": False, "forecast": forecast}

    records = dict(zip(keys, walk.records, strict=True))
    y = history._y[:, : history.last.max() + 1].copy()
    y[np.arange(y.shape[1]) > history.last[:, None]] = np.nan
    return {
        "base": vars(base) | {"local": history.keys is None, "withheld": () if uses_X else None},
        "data": {
            "calendar": history.calendar._index,
            "levels": list(history.index_names),
            "keys": keys,
            "y": y,
        }
        | {name: vars(history)[name] for name in ("columns", "is_series", "first", "last", "X")},
        "ends": ends,
        "starts": walk.starts,
        "latest": [origin(old) for old in walk.latest],
        "calibrated": True,
        "waiting": [origin(old) for old in walk.waiting],
        "rows": {key: dict(enumerate(r._done, r.start)) | r._open for key, r in records.items()},
    }
