"""What today's state takes over from that of earlier releases, by the names of today's fields.

Auto's earlier revisions had other error models. Their counts, sizes of errors, calibration and
pending intervals still mean the same. The other features are learnt again from the log, which the
engine must have replayed already.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aci_forecast._auto._errors import SPEEDS
from aci_forecast._engine._records import State
from aci_forecast._engine._state import Engine
from aci_forecast.methods._rule import BOTH, UPPER

_PENDING = {"level": "point", "own_below": "point_below", "own_above": "point_above"}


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
    model = learners[:, :, np.argmax(engine.program.options.levels), 0]
    found |= {"models.count": model["count"], "models.scale.sizes": model["sizes"]}
    return found | {
        "learners.surprisal": learners["drive"],
        "pending.can_narrow": pending["issued"] > 0,
    }


def without_idle_fields(saved: dict[str, Any]) -> dict[str, Any]:
    """Drop the fields that every method's paths had up to version 3, and only Auto used."""
    return {name: values for name, values in saved.items() if not name.startswith("pending.any_")}


def continue_earlier_auto(saved: dict[str, Any], state: State) -> None:
    """Give a state what Auto's first three revisions had learnt before the log begins."""
    errors = "errors" if "errors.count" in saved else "models"
    count, sizes = saved[f"{errors}.count"], saved[f"{errors}.scale.sizes"]
    state.errors["counts"] += (count - state.errors["counts"][..., 0])[..., None]
    # Their sizes were means, from the slowest to the fastest. Today's are sums with their weights.
    rates = np.array([*SPEEDS.values()])
    weights = (1 - (1 - rates) ** count[..., None]) / rates
    before = state.errors["sizes"][..., len(rates) + 2, None]
    state.errors["drivers"] *= weights[..., 2:3] / np.where(before > 0, before, 1)
    state.errors["sizes"] = np.concatenate([sizes[..., ::-1] * weights, weights], axis=-1)
    if "histories.lowest" in saved:
        seen = state.histories["totals"][:, :1] > 0
        extremes = np.column_stack([-saved["histories.lowest"], saved["histories.highest"]])
        state.histories["extremes"] = np.where(seen, extremes, 0)
    for bank in ("", "quantile_"):
        if f"{bank}learners.surprisal" in saved:
            own = {name.removeprefix(bank): a for name, a in saved.items() if name.startswith(bank)}
            _continue_bank(own, getattr(state, f"{bank}learners"), getattr(state, f"{bank}pending"))


def _continue_bank(saved: dict[str, Any], learners: Any, pending: Any) -> None:
    """Take over the calibration. Pending intervals are judged as they were issued."""

    def by_side(values: Any) -> Any:  # From the last axes (level, side) to today's one.
        return values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)

    count, side = saved["learners.count"], saved["learners.side"]
    first = -np.log((1 - saved["learners.coverage"]) * np.where(side == BOTH, 1, 2))
    surprisal = np.where(saved["learners.started"], saved["learners.surprisal"], first)
    values = surprisal, saved.get("learners.correction", 0 * first), first
    learners["values"], learners["started"] = np.concatenate([*map(by_side, values)], axis=-1), True
    counts = count, saved.get("learners.times", count)
    learners["counts"] = np.stack([own[..., 0, 0] for own in counts], axis=-1)
    learners["peak"][..., 0] = saved["learners.peak"].max(axis=(-2, -1))

    issued, side = saved["pending.issued"] > 0, side[0, 0]
    lower, upper, can_narrow = (saved[f"pending.{n}"] for n in ("lower", "upper", "can_narrow"))
    if (side == BOTH).all():
        thresholds = np.concatenate([lower, upper], axis=-1)
    else:
        thresholds = np.where(side == UPPER, upper, lower)
    pending["thresholds"] = by_side(np.where(issued, thresholds, np.nan))
    pending["can_narrow"] = by_side(np.broadcast_to(can_narrow & issued, thresholds.shape))
