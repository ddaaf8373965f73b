"""Read the state that earlier releases saved. Only loading such a stream imports this.

The stream replays its log, and then takes over what the saved fields still mean. For the published
methods that is all. Auto's earlier revisions had other error models, of which the counts, sizes of
errors, calibration and pending intervals carry over.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aci_forecast._auto._errors import SPEEDS
from aci_forecast._auto._running import ratio
from aci_forecast._engine._modelling import Model
from aci_forecast._engine._records import FIRST_AXES, WINDOWS, State
from aci_forecast._engine._state import Engine
from aci_forecast._streams._stream import Stream
from aci_forecast._types import Floats, Ints
from aci_forecast.methods import Auto
from aci_forecast.methods._rule import BOTH, UPPER

_KEEP = 1 - np.array([*SPEEDS.values()])  # The slowest is also about the pace of the calibration.


def continue_earlier(
    stream: Stream, header: dict[str, Any], arrays: Mapping[str, Any], log: dict[str, Any]
) -> None:
    """Fill a new stream from a file of format version 1, 2 or 3."""
    stream.rebuild(log, header["time"])
    method, engine = stream.program.options.method, stream.engine
    if header.get("version", 1) == 1:
        saved = _from_version_1(arrays, engine)
    else:
        names = [name for name in arrays if name.startswith("state/")]
        saved = _fields({name.removeprefix("state/"): arrays[name] for name in names})
    if not isinstance(method, Auto):
        if header["revision"] == method.revision:
            _continue_method(saved, engine.state)
    elif stream.first_logged > 0:  # Else the replay has learnt all there is.
        _continue_auto(saved, engine)


def _from_version_1(arrays: Mapping[str, Any], engine: Engine) -> dict[str, Any]:
    """There each lane had a ring of pending intervals as long as the horizon.

    Every learner of Auto held an error model of its own, and the widest level's is taken.
    """
    learners, rings = arrays["state/learners"], arrays["state/memos"]
    used = np.arange(rings.shape[-1]) < engine.state.lanes["delay"][:, None]
    pending = np.moveaxis(rings, -1, 1)[used]
    found = {f"learners.{name}": learners[name] for name in learners.dtype.names}
    found |= {f"pending.{name}": pending[name] for name in pending.dtype.names}
    found |= {"pending.point": pending["level"], "windows": arrays["state/windows"]}
    if "drive" not in learners.dtype.names:
        return found
    model = learners[:, :, np.argmax(engine.program.options.levels), 0]
    found |= {"models.count": model["count"], "models.scale.sizes": model["sizes"]}
    return found | {
        "learners.surprisal": learners["drive"],
        "pending.can_narrow": pending["issued"] > 0,
    }


def _continue_method(saved: dict[str, Any], state: State) -> None:
    """Put saved fields over those of today that have their names. The others were only scratch."""
    if state.notes.size:  # Each learner and interval used to have the fields of paths.
        for old, new in (("learners", "errors"), ("pending", "notes")):
            for name in getattr(state, new).dtype.names:
                if f"{old}.{name}" in saved:
                    saved[f"{new}.{name}"] = saved[f"{old}.{name}"][..., 0]
    fields = _fields({name: getattr(state, name) for name in FIRST_AXES})
    for name in saved.keys() & WINDOWS:
        room = min(saved[name].shape[-1], state.windows.shape[-1])
        saved[name], fields[name] = saved[name][..., :room], getattr(state, name)[..., :room]
    shared = saved.keys() & fields.keys()
    if all(fields[name].shape == saved[name].shape for name in shared):
        for name in shared:
            fields[name][...] = saved[name]


def _fields(records: dict[str, Any]) -> dict[str, Any]:
    """Return a view of each field of each non-empty array, named like ``models.scale.sizes``."""

    def leaves(path: str, array: Any) -> Iterator[tuple[str, Any]]:
        if array.dtype.names is None:
            yield path, array
        for name in array.dtype.names or ():
            yield from leaves(f"{path}.{name}", array[name])

    return dict(leaf for name, a in records.items() if a.size for leaf in leaves(name, a))


def _continue_auto(saved: dict[str, Any], engine: Engine) -> None:
    """Give an engine what Auto's first three revisions had learnt before the log begins.

    A subclass had the same error model, but its learners' values cannot be read, and stay replayed.
    """
    state = engine.state
    for errors in ("errors", "models"):  # Their name changed with the third revision.
        if f"{errors}.count" in saved:
            # Their sizes ran from the slowest to the fastest.
            sizes = saved[f"{errors}.scale.sizes"][..., ::-1] / _terms(engine)[:, None, None]
            _continue_errors(saved[f"{errors}.count"], sizes, state.errors)
    if "histories.lowest" in saved:
        seen = state.histories["totals"][:, :1] > 0
        extremes = np.column_stack([-saved["histories.lowest"], saved["histories.highest"]])
        state.histories["extremes"] = np.where(seen, extremes, 0)
    for bank in ("", "quantile_"):
        if f"{bank}learners.surprisal" in saved and engine.program.driver.builtin:
            own = {name.removeprefix(bank): a for name, a in saved.items() if name.startswith(bank)}
            _continue_bank(own, getattr(state, f"{bank}learners"), getattr(state, f"{bank}pending"))


def _terms(engine: Engine) -> Ints:
    """Return each lane's old unit in today's, which for most totals is the mean of their terms."""
    assert isinstance(engine.program.driver, Model)
    settings, steps = engine.program.driver.settings, engine.state.lanes["delay"]
    has_spread = settings.has_history and "spread" in engine.program.options.score.needs
    return np.ones_like(steps) if settings.logarithmic or has_spread else settings.terms(steps)


def _continue_errors(count: Ints, sizes: Floats, errors: Any) -> None:
    """Add the errors that the log has lost, by their number and their mean size at each speed."""
    replayed, slow = errors["counts"][..., :1].copy(), [*SPEEDS].index("slow")
    lost, is_inexact = np.maximum(count[..., None] - replayed, 0), sizes[..., -1:] > 0
    errors["counts"] += np.concatenate([lost, lost * is_inexact, lost * is_inexact], axis=-1)

    # Today's means are sums with their weights, and a driver's shares the weight of a size's.
    sums, weights = np.split(errors["sizes"], 2, axis=-1)
    drivers, weight = errors["drivers"], weights[..., slow, None]
    of_all_groups = ratio(drivers.sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True))
    usual = np.where(weight > 0, ratio(drivers, weight), of_all_groups)
    more = _KEEP**replayed * (1 - _KEEP**lost) / (1 - _KEEP) * is_inexact
    more = np.where(usual.any(axis=-1, keepdims=True), more, np.minimum(more, 1))
    sums += more * sizes
    weights += more
    drivers += more[..., slow, None] * usual

    # Where the log has no error at all, the other means start from one of the usual size.
    unseen = (replayed[..., 0] == 0) & (sizes[..., slow] > 0)
    size, one = sizes[unseen, slow], np.ones(unseen.sum())
    errors["bias"][unseen, -2:] = np.column_stack([size, one])
    errors["missed"][unseen, 0] = size
    for name in ("raw", "residual"):
        speeds = errors[name]["logarithms"].shape[-1] // 2
        errors[name]["logarithms"][unseen] = np.repeat([np.log(size), one], speeds, axis=0).T


def _continue_bank(saved: dict[str, Any], learners: Any, pending: Any) -> None:
    """Take over the calibration. Pending intervals are judged as they were issued."""

    def by_side(values: Any) -> Any:  # From the last axes (level, side) to today's one.
        return values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)

    count, side = saved["learners.count"], saved["learners.side"]
    first = -np.log((1 - saved["learners.coverage"]) * np.where(side == BOTH, 1, 2))
    surprisal = np.where(saved["learners.started"], saved["learners.surprisal"], first)
    start, old = (
        np.concatenate([*map(by_side, values)], axis=-1)
        for values in (
            (first, 0 * first, first),
            (surprisal, saved.get("learners.correction", 0 * first), first),
        )
    )
    # It made up for another model's faults, so it counts only as far as the replay falls short.
    replayed = np.where(learners["started"][..., None], learners["values"], start)
    learners["values"] = replayed + (old - start) * _KEEP[-1] ** learners["counts"][..., 1:]
    learners["started"] = True
    counts = count, saved.get("learners.times", count)
    learners["counts"] = np.stack([own[..., 0, 0] for own in counts], axis=-1)
    learners["peak"][..., 0] = saved["learners.peak"].max(axis=(-2, -1))

    issued, side = saved["pending.issued"] > 0, side[0, 0]
    lower, upper, can_narrow = (saved[f"pending.{n}"] for n in ("lower", "upper", "can_narrow"))
    if (side == BOTH).all():
        thresholds = np.concatenate([lower, upper], axis=-1)
    else:
        thresholds = np.where(side == UPPER, upper, lower)
    pending["notes"]["thresholds"] = by_side(np.where(issued, thresholds, np.nan))
    pending["notes"]["lessons"] = by_side(np.broadcast_to(can_narrow & issued, thresholds.shape))
