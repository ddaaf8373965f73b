"""What today's state takes over from that of earlier releases, by the names of today's fields.

Auto's earlier revisions had another error model. Their counts, sizes of errors, calibration and
pending intervals still mean the same. The other features are learnt again from the log, which the
engine must have replayed already.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aci_forecast._auto._distribution import UNIT_NORMAL
from aci_forecast._auto._scale import indicators
from aci_forecast._engine._state import Engine

_PENDING = {"level": "point", "own_below": "point_below", "own_above": "point_above"}
_OF_LEARNERS = ("count", "surprisal", "peak", "times", "size", "sized")
_OF_INTERVALS = ("issued", "lower", "upper", "can_narrow")


def from_version_1(arrays: Mapping[str, Any], engine: Engine) -> dict[str, Any]:
    """There each lane had a ring of pending intervals as long as the horizon.

    Every learner of Auto held an error model of its own, and the widest level's is taken.
    """
    learners, rings = arrays["state/learners"], arrays["state/memos"]
    used = np.arange(rings.shape[-1]) < engine.state.lanes["delay"][:, None]
    pending = np.moveaxis(rings, -1, 1)[used]
    found = {f"learners.{name}": learners[name] for name in learners.dtype.names}
    found |= {f"pending.{_PENDING.get(name, name)}": pending[name] for name in pending.dtype.names}
    del found["pending.time"]
    found["windows"] = arrays["state/windows"]
    if "drive" not in learners.dtype.names:
        return found
    model = learners[:, :, engine.program.settings["widest"][0], 0]
    found |= {"models.count": model["count"], "models.scale.sizes": model["sizes"]}
    found |= {"learners.surprisal": learners["drive"], "pending.can_narrow": pending["issued"] > 0}
    return from_earlier_auto(found, engine)


def from_earlier_auto(saved: dict[str, Any], engine: Engine) -> dict[str, Any]:
    """Keep what still holds of Auto's second revision. Pending intervals are judged as issued."""
    names = [f"{bank}learners.{name}" for bank in ("", "quantile_") for name in _OF_LEARNERS]
    names += [f"{bank}pending.{name}" for bank in ("", "quantile_") for name in _OF_INTERVALS]
    names += ["histories.lowest", "histories.highest"]
    kept = {name: saved[name] for name in names if name in saved}
    count, scale = saved["models.count"], engine.state.errors["scale"]
    # Errors that the log has lost are taken for normal ones, as those revisions assumed at first.
    lost = 1 - np.minimum(scale["count"] / np.maximum(count, 1), 1)[..., None]
    for name, normal in _normal_errors().items():
        kept[f"errors.scale.{name}"] = scale[name] + lost * (normal - scale[name])
    kept |= dict.fromkeys(("errors.count", "errors.scale.count", "errors.scale.age"), count)
    return kept | {"errors.scale.sizes": saved["models.scale.sizes"]}


def _normal_errors() -> dict[str, Any]:
    """Return the running means that independent normal errors lead to."""
    z = np.array([UNIT_NORMAL.inv_cdf(level) for level in np.arange(0.5, 200) / 200])
    shape = np.mean([indicators(value) for value in z.tolist()], axis=0)
    return {"shape": shape, "memory": np.array([0.5, 0, 0, np.mean(np.abs(z) < 0.1)])}
