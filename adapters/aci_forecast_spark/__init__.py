"""Run `aci_forecast.conformalize_frame` on a Spark DataFrame."""

import sys
from collections.abc import Callable
from typing import Any

from aci_forecast.plugins import hookimpl

__all__: list[str] = []


@hookimpl
def aci_forecast_spread_table(table: Any, plan: Callable[[Any], Any]) -> Any:
    """Hand each series to a worker as one Arrow table."""
    sql = sys.modules.get("pyspark.sql")
    if sql is None or not isinstance(table, sql.DataFrame):
        return None
    from pyspark.sql.functions import lit

    id_col, new_columns, add_bounds = plan(table.limit(0).toArrow())
    schema = table.withColumns(dict.fromkeys(new_columns, lit(None).cast("double"))).schema
    zone = table.sparkSession.conf.get("spark.sql.session.timeZone")

    def per_series(rows: Any) -> Any:
        # Spark labels timestamps as UTC, but weekdays are those of the session's zone.
        bounded = add_bounds(_in_zone(rows, zone))
        return _in_zone(bounded, "UTC")

    keys = [] if id_col is None else [f"`{id_col}`"]
    return table.groupBy(*keys).applyInArrow(per_series, schema)


def _in_zone(rows: Any, zone: str) -> Any:
    import pyarrow as pa

    for i, field in enumerate(rows.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            kind = pa.timestamp(field.type.unit, zone)
            rows = rows.set_column(i, field.with_type(kind), rows.column(i).cast(kind))
    return rows
