"""Open wrappers that the first release saved, whose pickles name private classes that are gone.

Importing this module makes it answer for their modules. Do not reuse those names.
"""

import sys
from typing import Any

import numpy as np

for _name in ("_base", "_calendar", "_history", "_record", "_walk"):
    sys.modules[f"{__package__}.{_name}"] = sys.modules[__name__]

#: The parameters that a saved wrapper may lack, with the values that keep it as it was.
ADDED = {"pool": False, "target": "step", "quantiles": None, "covariates": None}


class _Attributes:
    """Receives the attributes of an old object."""


Base = Calendar = History = Origin = Record = Settings = Walk = _Attributes


def upgrade(old: dict[str, Any]) -> dict[str, Any]:
    """Turn the attributes of a version 1 wrapper into the state of version 2."""
    gone = ("_walk", "_other_walks", "_window_ends")
    attributes = {name: v for name, v in old.items() if name not in gone}
    state = {"version": 2, "attributes": attributes, "fitted": None}
    if "_other_walks" not in old:
        return state
    main, others = old["_walk"], old["_other_walks"].values()
    return state | {
        "fitted": {
            "staleness": "ignores the new data that update gives it" if main.stale else None,
            "settings": {
                "options": main.settings.options | {"score": old["score"]},
                "groups": old["groups"],
                "spread": old["spread"],
                "window": old["calibration_window"],
                "n_jobs": old["n_jobs"],
            },
            "backtests": [_backtest(walk, old["_window_ends"]) for walk in (main, *others)],
        }
    }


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
        "streams": {
            (key,): {"calibrator": r._calibrator, "start": int(r.start), "settled": int(r.settled)}
            for key, r in records.items()
        },
    }
