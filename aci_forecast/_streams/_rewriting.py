"""New streams from old ones, with fewer series, more covariates or a corrected past.

The old one stays as it was.
"""

from typing import Any

import numpy as np

from aci_forecast._inputs._covariates import Covariates, Key
from aci_forecast._streams import _log
from aci_forecast._streams._stream import Stream
from aci_forecast._types import Floats, Ints


def _like(old: Stream, series: Ints, keys: list[Key] | None = None) -> Stream:
    """Return a stream for some series that has learnt nothing, but imputes as the old one does."""
    pools = None if old.pools is None else old.pools[series]
    new = Stream(old.program.options, len(series), old.log.horizon, pools, keys or old.keys)
    new.groups = old.groups
    if old.filters is not None:
        new.allow_censoring()
        new.filters = old.filters[series]
    return new


def _logged(old: Stream, series: Ints) -> dict[str, Any]:
    return {name: array[:, series] for name, array in old.log.recent().items()}


def _copied(old: Stream, series: Ints) -> Stream:
    new, state = _like(old, series), old.engine.state
    new.engine.reserve(state.windows.shape[-1], state.learners.shape[1])
    is_whole = len(series) == old.series
    new.engine.take_from(state if is_whole else old.engine.part(old.lanes_of(series)))
    new.resume(old.log.recent() if is_whole else _logged(old, series), old.time)
    return new


def _learn_again(stream: Stream, series: Ints) -> None:
    """Have some series of a stream that nobody else holds, and their pools, replay its log."""
    if stream.pools is not None:
        series = np.flatnonzero(np.isin(stream.pools, stream.pools[series]))
    if len(series):
        part = _like(stream, series)
        part.rebuild(_logged(stream, series), stream.time)
        stream.engine.reserve(stream.time, stream.groups)
        stream.engine.take_from(part.engine.state, stream.lanes_of(series))


def without(old: Stream, series: Ints) -> Stream:
    """Return a stream that has never had some series."""
    kept = np.setdiff1d(np.arange(old.series), series)
    new, names = _copied(old, kept), list(old.names)
    new.names = {names[i]: place for place, i in enumerate(kept.tolist()) if i < len(names)}
    if old.pools is not None:
        _learn_again(new, np.flatnonzero(np.isin(old.pools[kept], old.pools[series])))
    return new


def with_columns(old: Stream, keys: list[Key]) -> Stream:
    """Return a stream with these columns of covariates. For new ones it learns from its log."""
    if keys == old.keys:
        return old
    log = old.log.recent()
    logged = log.get("covariates", log["forecast"][..., :0])
    new = _like(old, np.arange(old.series), keys)
    new.names = old.names
    new.rebuild(log | {"covariates": Covariates(logged, old.keys).with_keys(keys).values}, old.time)
    return new


def corrected(
    old: Stream,
    steps: Ints,
    series: Ints,
    y: Floats,
    censored: Any = None,
    *,
    erasing: bool = False,
    first_new: int | None = None,
) -> Stream:
    """Return the stream that has seen these ``(step, series)`` values at earlier steps.

    Series whose past changes learn again from the log. Steps before the log's first are left out,
    and a missing value changes nothing unless it is ``erasing``. Without flags, an unchanged value
    stays censored. Series from ``first_new`` on are known to no other stream, and need no copy.
    """
    rows, log = steps - old.first_logged, old.log.recent()
    y, at = y[rows >= 0], (rows[rows >= 0, None], series, 0, 0)
    least = log["least"][at] if "least" in log else np.full(y.shape, np.nan)
    seen, was = np.fmin(log["y"][at], least), ~np.isnan(least)
    censored = was & (y == seen) if censored is None else censored[rows >= 0]
    changed = ~np.isnan(seen) if erasing else ~np.isnan(y) & ((y != seen) | (censored != was))
    if not changed.any():
        return old
    affected, new = np.sort(series[changed.any(axis=0)]), old
    if first_new is None or affected[0] < first_new or old.pools is not None:
        new = _copied(old, np.arange(old.series))
        new.names, log = old.names, new.log.recent()
    log["y"][at] = np.where(changed, y, log["y"][at])
    if new.filters is not None:
        log["least"][at] = np.where(changed, np.where(censored, y, np.nan), least)
        found = _log.imputed(new.program.options, _logged(new, affected))
        log["y"][:, affected], new.filters[affected] = found
    _learn_again(new, affected)
    return new
