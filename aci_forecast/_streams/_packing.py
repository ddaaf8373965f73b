"""A stream's log and state as plain arrays, and back."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aci_forecast._engine._records import State
from aci_forecast._streams import _version1
from aci_forecast._streams._storage import VERSION, Saved
from aci_forecast._streams._stream import Stream

_RECORDS = [name for name in State._fields if name not in ("lanes", "windows")]


def pack(stream: Stream) -> Saved:
    """Return everything that a stream has learnt and has pending."""
    revision, state = stream.program.options.method.revision, stream.engine.state
    arrays = {f"history/{name}": array.copy() for name, array in stream.log.recent().items()}
    arrays |= {f"state/{name}": getattr(state, name).copy() for name in (*_RECORDS, "windows")}
    return {"version": VERSION, "time": stream.time, "revision": revision}, arrays


def unpack(stream: Stream, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Fill a new stream. What today's method needs and the saved state lacks comes from the log."""
    engine, time = stream.engine, header["time"]
    log = {name: arrays[f"history/{name}"] for name in stream.log.due}
    _require(0 <= len(log["y"]) - 1 <= time)
    _require(not ((log["group"] < 0) | (log["group"] >= stream.groups)).any())
    if header.get("version", 1) == 1:  # Its pickles do not state their version.
        saved = _version1.fields(arrays, engine)
    else:
        saved = _fields({name: arrays[f"state/{name}"] for name in _RECORDS})
    windows = arrays["state/windows"]
    engine.reserve(time, len(saved["learners.count"][0]))
    wanted = _fields_of(engine.state)
    usable = header["revision"] == stream.program.options.method.revision and all(
        name in wanted and wanted[name].shape == values.shape for name, values in saved.items()
    )
    if usable and len(saved) == len(wanted):
        stream.log.append(log, len(log["y"]) - 1)
        stream.time = time
    else:
        stream.rebuild(log, time)
    if usable:
        for name, values in _fields_of(engine.state).items():
            values[...] = saved.get(name, values)
        room = min(windows.shape[-1], engine.state.windows.shape[-1])
        engine.state.windows[..., :room] = windows[..., :room]
        _check_indices(engine.state, time)


def _fields_of(state: State) -> dict[str, Any]:
    return _fields({name: getattr(state, name) for name in _RECORDS})


def _fields(records: dict[str, Any]) -> dict[str, Any]:
    """Return a view of each field of each non-empty array, named like ``models.scale.sizes``."""

    def leaves(path: str, array: Any) -> Iterator[tuple[str, Any]]:
        if array.dtype.names is None:
            yield path, array
        for name in array.dtype.names or ():
            yield from leaves(f"{path}.{name}", array[name])

    return dict(leaf for name, a in records.items() if a.size for leaf in leaves(name, a))


def _check_indices(state: State, time: int) -> None:
    """Check what the compiled kernels will index with, as they do not."""
    groups = state.learners.shape[1]
    limits = [
        (state.pending["group"], groups),
        (state.predictions["group"], groups),
        (state.learners["seen"], time + 1),
    ]
    if state.models.size:
        histories, periods = state.histories, state.histories["period"].shape[-1]
        limits += [
            (state.predictions["phases"], state.models["visits"].shape[-1]),
            (histories["first_phase"] + histories["period"], histories["visits"].shape[-1] + 1),
            (histories["season"], periods),
            (histories["size_season"], periods),
        ]
    _require(all(np.all((values >= 0) & (values < limit)) for values, limit in limits))


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError("The saved arrays do not fit the saved options.")
