"""A stream's log and state as plain arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aci_forecast._engine._records import FIRST_AXES, WINDOWS, State
from aci_forecast._inputs import _censoring
from aci_forecast._streams._storage import VERSION, Saved
from aci_forecast._streams._stream import Stream
from aci_forecast.methods import Auto

_QUICK_REPLAY = 366  # A stream of at most so many steps is learnt again sooner than it is missed.
_WORTH_REPLAY = 10  # So is a longer one whose state is so many times as large as its log.


def pack(stream: Stream, small: bool) -> Saved:
    """Return views of everything that a stream has learnt and has pending.

    If ``small``, the state is left out where the log holds every step and soon gives it again.
    """
    log, state = stream.log.recent(), stream.engine.state
    if stream.groups == 1:
        del log["group"]
    arrays = {f"history/{name}": array for name, array in log.items()}
    learnt = {f"state/{name}": getattr(state, name) for name in FIRST_AXES}
    replayable = stream.first_logged == 0 and stream.program.driver.builtin
    cheap = stream.time <= _QUICK_REPLAY or _bytes(learnt) > _WORTH_REPLAY * _bytes(arrays)
    if not (small and replayable and cheap):
        arrays |= learnt
    if stream.filters is not None:
        arrays["filters"] = stream.filters
    revision = stream.program.options.method.revision
    return {"version": VERSION, "time": stream.time, "revision": revision}, arrays


def _bytes(arrays: dict[str, Any]) -> int:
    return sum(array.nbytes for array in arrays.values())


def unpack(stream: Stream, header: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    """Fill a new stream, which takes the arrays over. What their state lacks comes from the log."""
    if "filters" in arrays:
        stream.allow_censoring()
        stream.filters = np.array(arrays["filters"], float, order="C")
        _require(stream.filters.shape == (stream.series, _censoring.WIDTH))
    time, names = header["time"], [name for name in stream.log.due if name != "group"]
    log = {name: arrays[f"history/{name}"] for name in names}
    grouped = stream.groups > 1
    log["group"] = (
        arrays["history/group"] if grouped else np.broadcast_to(0.0, log["forecast"].shape)
    )
    _require(0 <= len(log["y"]) - 1 <= time)
    _require(log["forecast"].shape[1:] == stream.log.due["forecast"].shape[1:])
    _require(not ((log["group"] < 0) | (log["group"] >= stream.groups)).any())
    is_revised = header["revision"] != stream.program.options.method.revision
    if "state/learners" not in arrays:
        stream.rebuild(log, time)
    elif header.get("version", 1) < VERSION:  # The first version's pickles do not state it.
        from aci_forecast._streams._migrations import continue_earlier

        continue_earlier(stream, header, arrays, log)
    elif not is_revised and _adopt(stream, arrays):
        stream.resume(log, time)
    else:
        stream.rebuild(log, time)
    if not isinstance(stream.program.options.method, Auto):
        _check_indices(stream.engine.state, time)


def _adopt(stream: Stream, arrays: Mapping[str, Any]) -> bool:
    """Make the saved arrays the stream's state, and tell whether their layout allowed that."""
    engine = stream.engine
    engine.reserve(0, stream.groups)
    lanes = engine.state.lanes
    wanted = {
        name: (a.dtype, a.shape) for name, a in engine.state._asdict().items() if name != "lanes"
    }
    del engine.state  # So that two states are never in memory at once.
    saved = {name: arrays[f"state/{name}"] for name in FIRST_AXES if f"state/{name}" in arrays}
    # These have grown along their last axis.
    for name, like in {**dict.fromkeys(WINDOWS, "windows"), "rings": "rings"}.items():
        if like in saved:
            wanted[name] = np.dtype(float), (*wanted[name][1][:-1], saved[like].shape[-1])
    if not all(_fits(saved.get(name), *layout) for name, layout in wanted.items()):
        engine.forget(lanes)
        return False
    # The view has the type that the compiled scan knows, which is aligned.
    adopted = {
        name: np.ascontiguousarray(saved[name]).view(kind) if all(shape) else np.zeros(shape, kind)
        for name, (kind, shape) in wanted.items()
    }
    engine.state = State(lanes, **adopted)
    return True


def _fits(array: Any, kind: np.dtype[Any], shape: tuple[int, ...]) -> bool:
    """Tell whether a saved array, or None, has a layout. An empty one has nothing to lose."""
    if array is None or array.size == 0:
        return not all(shape)
    return (array.dtype, array.shape) == (kind, shape)


def _check_indices(state: State, scores: int) -> None:
    """Check what the compiled kernels will index with, as they do not."""
    groups = state.learners.shape[1]
    limits = [
        (state.pending["group"], groups),
        (state.quantile_pending["group"], groups),
        (state.learners["seen"], scores + 1),
        (state.quantile_learners["seen"], scores + 1),
    ]
    if slots := len(state.notes):
        limits.append((state.notes["group"], groups))
        limits.append((state.notes["slots_ahead"].T + np.arange(slots), slots))
    _require(all(np.all((values >= 0) & (values < limit)) for values, limit in limits))


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("The saved arrays do not fit the saved options.")
