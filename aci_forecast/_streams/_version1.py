"""The migration from format version 1.

There every lane had a ring of pending intervals as long as the horizon, and every learner of Auto
held an error model of its own. What that model learnt of the errors' size, their recent values and
the coverage still means the same. Its regression and seasons are learnt again from the log.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aci_forecast._engine._state import Engine

_PENDING = {"level": "point", "own_below": "point_below", "own_above": "point_above"}
_LEARNER = {"count": "count", "drive": "surprisal", "peak": "peak"}
_MODEL = {
    **{name: name for name in ("count", "age", "quiet", "last_size")},
    **{name: f"centre.{name}" for name in ("error", "error_fast", "error_slow")},
    **{name: f"scale.{name}" for name in ("sizes", "bands", "weights")},
    "levels": "scale.points",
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
    kept = {f"learners.{new}": learners[old] for old, new in _LEARNER.items()}
    kept |= {f"models.{new}": learners[old][:, :, widest, 0] for old, new in _MODEL.items()}
    # Each pending interval is judged as it was issued.
    kept |= {f"pending.{name}": pending[name] for name in ("issued", "lower", "upper")}
    return kept | {"pending.can_narrow": np.ones(pending.shape, bool)}
