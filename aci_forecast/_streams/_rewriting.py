"""New streams from old ones, with more series or covariates, or a corrected past.

The old one stays as it was.
"""

from typing import Any

import numpy as np

from aci_forecast._inputs._covariates import Covariates, Key
from aci_forecast._streams._stream import Stream
from aci_forecast._types import Floats, Ints


def _like(old: Stream, series: int, pools: Ints | None, keys: list[Key] | None = None) -> Stream:
    new = Stream(old.program.options, series, old.log.horizon, pools, keys or old.keys)
    new.groups, new.names = old.groups, old.names
    return new


def _copied(old: Stream, series: int, pools: Ints | None, log: dict[str, Any]) -> Stream:
    new = _like(old, series, pools)
    new.engine.reserve(old.engine.state.windows.shape[-1], old.engine.state.learners.shape[1])
    new.engine.take_from(old.engine.state)
    new.resume(log, old.time)
    return new


def grown(old: Stream, series: int, one_pool: bool) -> Stream:
    """Return a stream with so many series. New ones join the one pool, or else stand alone."""
    more, pools = series - old.series, old.pools
    if more <= 0:
        return old
    if pools is not None:
        pools = np.append(pools, [0] * more if one_pool else pools.max() + 1 + np.arange(more))
    padding = [(0, 0), (0, more), (0, 0), (0, 0)]
    log = {k: np.pad(a, padding, constant_values=np.nan) for k, a in old.log.recent().items()}
    return _copied(old, series, pools, log)


def with_columns(old: Stream, keys: list[Key]) -> Stream:
    """Return a stream with these columns of covariates. For new ones it learns from its log."""
    if keys == old.keys:
        return old
    log = old.log.recent()
    logged = log.get("covariates", log["forecast"][..., :0])
    new = _like(old, old.series, old.pools, keys)
    new.rebuild(log | {"covariates": Covariates(logged, old.keys).with_keys(keys).values}, old.time)
    return new


def corrected(old: Stream, steps: Ints, y: Floats) -> Stream:
    """Return the stream that has seen these ``(step, series)`` values at earlier steps.

    Series whose past changes learn again from the log. Steps before the log's first are left out,
    and a missing value erases nothing.
    """
    log = old.log.recent()
    rows = steps - old.first_logged
    y, rows = y[rows >= 0], rows[rows >= 0]
    changed = ~np.isnan(y) & (y != log["y"][rows, :, 0, 0])
    if not changed.any():
        return old
    log["y"] = log["y"].copy()
    log["y"][rows, :, 0, 0] = np.where(changed, y, log["y"][rows, :, 0, 0])
    affected = changed.any(axis=0)
    if old.pools is not None:
        affected = np.isin(old.pools, old.pools[affected])
    part = _like(old, int(affected.sum()), None if old.pools is None else old.pools[affected])
    part.rebuild({name: array[:, affected] for name, array in log.items()}, old.time)
    new = _copied(old, old.series, old.pools, log)
    new.engine.take_from(part.engine.state, np.flatnonzero(affected))
    return new
