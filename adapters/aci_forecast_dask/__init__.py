"""Run `aci_forecast.conformalize_frame` on a Dask DataFrame."""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from aci_forecast.plugins import hookimpl

__all__: list[str] = []

_HASH = "__aci_forecast_hash__"


@hookimpl
def aci_forecast_spread_table(table: Any, plan: Any) -> Any:
    """Shuffle each series of every table into the same partition, and add the bounds there."""
    dataframe = sys.modules.get("dask.dataframe")
    if dataframe is None or not isinstance(table, dataframe.DataFrame):
        return None
    tables = {"table": table, **plan.others}
    empty = {name: lazy._meta for name, lazy in tables.items()}
    _, new_columns, add_bounds = plan(**empty)
    count = max(lazy.npartitions for lazy in tables.values())
    shuffled = [_shuffled(lazy, plan.keys[name], count) for name, lazy in tables.items()]
    return dataframe.map_partitions(
        partial(_add_bounds, add_bounds, list(tables)),
        *shuffled,
        meta=table._meta.assign(**dict.fromkeys(new_columns, 0.0)),
        align_dataframes=False,
    )


def _shuffled(table: Any, keys: list[Any], count: int) -> Any:
    hashed = table.map_partitions(_with_hash, keys, meta=_with_hash(table._meta, keys))
    return hashed.shuffle(_HASH, npartitions=count) if keys else hashed.repartition(npartitions=1)


def _with_hash(rows: Any, keys: list[Any]) -> Any:
    """Hash ids by value. Dask's own hash depends on the type, which may differ between tables."""
    total = np.zeros(len(rows), np.int64)
    for key in keys:
        codes, values = rows[key].factorize()
        hashes = [
            hash(v) if isinstance(v, Number) else zlib.crc32(str(v).encode(errors="replace"))
            for v in values
        ]
        total = 31 * total + np.array([*hashes, 0])[codes]
    return rows.assign(**{_HASH: total})


def _add_bounds(add_bounds: Callable[..., Any], names: list[str], *parts: Any) -> Any:
    return add_bounds(**{n: part.drop(columns=_HASH) for n, part in zip(names, parts, strict=True)})
