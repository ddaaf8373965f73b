"""The migration from format version 1.

There every learner of Auto held an error model of its own, and every lane had a ring of pending
intervals as long as the horizon.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aci_forecast._engine._state import Engine

_PENDING = {"level": "point", "own_below": "point_below", "own_above": "point_above"}
_PREDICTION = {
    **_PENDING,
    **{name: name for name in ("group", "x", "guess", "centre", "candidates", "factors")},
    **{name: name for name in ("blend", "season", "scale")},
    "era": "restarts",
    "slots": "phases",
}
_AUTO = {"drive": "surprisal", "lean": "skew", "pace": "rate_factor"}
_MODEL = {
    **{name: name for name in ("delay", "overlap", "age", "quiet", "last_size", "visits")},
    **{name: f"centre.{name}" for name in ("error", "error_fast", "error_slow", "y", "y_mean")},
    **{name: f"centre.{name}" for name in ("gram", "gradient", "beta")},
    **{name: f"scale.{name}" for name in ("sizes", "bands", "weights", "season_weights")},
    "era": "restarts",
    "agreement": "centre.guess_by_error",
    "boldness": "centre.guess_by_guess",
    "error_by_slot": "centre.error_by_phase",
    "y_by_slot": "centre.y_by_phase",
    "levels": "scale.points",
    "excess_by_slot": "scale.excess_by_phase",
}


def fields(arrays: Mapping[str, Any], engine: Engine) -> dict[str, Any]:
    """Return the saved state by the names of today's fields."""
    learners, rings = arrays["state/learners"], arrays["state/memos"]
    used = np.arange(rings.shape[-1]) < engine.state.lanes["delay"][:, None]
    pending = np.moveaxis(rings, -1, 1)[used]
    found = {f"learners.{name}": learners[name] for name in learners.dtype.names}
    found |= {f"pending.{_PENDING.get(name, name)}": pending[name] for name in pending.dtype.names}
    del found["pending.time"]
    found["windows"] = arrays["state/windows"]
    if "drive" not in learners.dtype.names:
        return found
    widest = engine.program.settings["widest"][0]
    found |= {f"learners.{new}": learners[old] for old, new in _AUTO.items()}
    found |= {f"models.{new}": learners[old][:, :, widest, 0] for old, new in _MODEL.items()}
    found["models.count"] = learners["count"][:, :, widest, 0]
    found |= {f"predictions.{new}": pending[old][:, widest, 0] for old, new in _PREDICTION.items()}
    moved = [f"learners.{old}" for old in (*_AUTO, *_MODEL) if old not in ("delay", "overlap")]
    moved += [f"pending.{old}" for old in _PREDICTION if old not in (*_PENDING, "group")]
    found["pending.weights"] = pending["weights"][..., :1]  # Auto's are now the error model's.
    return {name: values for name, values in found.items() if name not in moved}
