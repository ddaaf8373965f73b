"""Run `aci_forecast.conformalize_frame` on a Dask DataFrame."""

import sys
from collections.abc import Callable
from typing import Any

from aci_forecast.plugins import hookimpl

__all__: list[str] = []


@hookimpl
def aci_forecast_spread_table(table: Any, plan: Callable[[Any], Any]) -> Any:
    """Shuffle each series into one partition, and add the bounds partition by partition."""
    dataframe = sys.modules.get("dask.dataframe")
    if dataframe is None or not isinstance(table, dataframe.DataFrame):
        return None
    empty = table._meta
    id_col, new_columns, add_bounds = plan(empty)
    whole = table.repartition(npartitions=1) if id_col is None else table.shuffle(id_col)
    return whole.map_partitions(add_bounds, meta=empty.assign(**dict.fromkeys(new_columns, 0.0)))
