"""A result as plain, versioned state. Its pickle names this module, and none of its parts."""

import copyreg
import zlib
from dataclasses import fields, replace
from typing import Any

import numpy as np

from aci_forecast._arrays._panel import Panel
from aci_forecast._engine._records import Issued
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._inputs._options import Options
from aci_forecast._results._result import Result

VERSION = 4

_LAYOUT = (
    *("series", "names", "target", "times", "shown", "pool", "index"),
    *("order", "origin", "starts", "step", "period"),
)


def register() -> None:
    """Have pickle and copy go through the state."""
    copyreg.pickle(Result, lambda result: (restored, (_state(result),)))


def _state(result: Result) -> dict[str, Any]:
    source: Any = result._source
    data = {field.name: getattr(source, field.name) for field in fields(source)}
    data["covariates"] = source.covariates and tuple(source.covariates)
    if "layout" in data:
        data["layout"] = {name: getattr(source.layout, name) for name in _LAYOUT}
    state = {
        "version": VERSION,
        "options": result._options.state(),
        "data": data,
        "issued": result._issued._asdict(),
        "experts": result.experts,  # Those of the method as it was then.
        "replayable": result._replayable,
    }
    return state | {"checksum": _checksum(state)}


def restored(state: dict[str, Any]) -> Result:
    """Return the result that a state describes. Pickles call this by its name."""
    if state["version"] > VERSION:
        raise ValueError(
            f"This result has format version {state['version']}, from a newer release; this one "
            f"reads up to version {VERSION}. Upgrade aci-forecast."
        )
    if state["checksum"] != _checksum(state):
        raise ValueError("This result is damaged: its numbers are not those that were saved.")
    data = state["data"] | {"covariates": (own := state["data"]["covariates"]) and Covariates(*own)}
    source = _table(data) if "layout" in data else Panel(**data)
    options, issued = Options.restored(state["options"]), Issued(**state["issued"])
    result = Result(options, source, issued, state["replayable"])
    result.experts = state["experts"]
    return result


def _table(data: dict[str, Any]) -> Any:
    from aci_forecast._tables._layout import Layout  # These two load pandas.
    from aci_forecast._tables._source import TableSource

    layout = Layout.__new__(Layout)
    vars(layout).update(data["layout"])
    return replace(TableSource(**data), layout=layout)


def _checksum(value: Any, start: int = 0) -> int:
    """Return the CRC of all arrays of numbers in some dicts and tuples."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return zlib.crc32(np.ascontiguousarray(value).data, start)
    if isinstance(value, dict | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            start = _checksum(part, start)
    return start
