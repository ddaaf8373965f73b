"""Run `aci_forecast.conformalize_frame` on a Spark DataFrame."""

import re
import sys
from functools import reduce
from typing import Any

from aci_forecast.plugins import hookimpl

__all__: list[str] = []

_SOURCE = "source"  # In the union of the tables, the name of the table that a row came from.


@hookimpl
def aci_forecast_spread_table(table: Any, plan: Any) -> Any:
    """Hand each series to a worker as one Arrow table, which holds its rows of every table."""
    sql = sys.modules.get("pyspark.sql")
    if sql is None or not isinstance(table, sql.DataFrame):
        return None
    import pyarrow as pa
    from pyspark.sql.types import DoubleType, StructField, StructType

    tables = {"table": table, **plan.others}
    empty = {name: lazy.limit(0).toArrow() for name, lazy in tables.items()}
    _, new_columns, add_bounds = plan(**empty)
    columns = {name: lazy.columns for name, lazy in tables.items()}
    zone = _session_zone(table.sparkSession)
    union = reduce(
        lambda one, other: one.unionByName(other, allowMissingColumns=True),
        [_labelled(lazy, name, plan.keys[name]) for name, lazy in tables.items()],
    )
    kinds = {field.name: field.dataType for field in table.schema}
    kinds |= dict.fromkeys(new_columns, DoubleType())
    aliases = _aliases("out", list(kinds))
    schema = StructType([StructField(*pair) for pair in zip(aliases, kinds.values(), strict=True)])
    in_arrow = dict(zip(table.columns, empty["table"].schema.types, strict=True))
    in_arrow |= dict.fromkeys(new_columns, pa.float64())
    expected = pa.schema(zip(aliases, in_arrow.values(), strict=True))

    def per_series(rows: Any) -> Any:
        local = _in_zone(rows, zone)
        bounded = add_bounds(**{name: _part(local, name, names) for name, names in columns.items()})
        return bounded.rename_columns(aliases).cast(expected)  # Spark wants timestamps in UTC.

    groups = union.groupBy(*_aliases("key", plan.keys["table"]))
    return groups.applyInArrow(per_series, schema).toDF(*kinds)


def _aliases(prefix: str, names: list[str]) -> list[str]:
    """Name columns by position. Spark reads dots and backticks in names, and ignores their case."""
    return [f"{prefix}{i}" for i in range(len(names))]


def _labelled(table: Any, name: str, keys: list[str]) -> Any:
    """Give a table columns of its own, and copy its keys to those that all tables share."""
    from pyspark.sql.functions import col, lit

    aliases = _aliases(name, table.columns)
    own_keys = [col(aliases[table.columns.index(key)]) for key in keys]
    shared = dict(zip(_aliases("key", keys), own_keys, strict=True))
    return table.toDF(*aliases).withColumns(shared | {_SOURCE: lit(name)})


def _part(rows: Any, name: str, columns: list[str]) -> Any:
    """Undo `_labelled`, for one table's rows."""
    import pyarrow.compute as pc

    own = rows.select(_aliases(name, columns)).filter(pc.equal(rows[_SOURCE], name))
    return own.rename_columns(columns)


def _session_zone(spark: Any) -> str:
    """Return the session's zone in a spelling that Arrow knows, which "PST" and "GMT+8" are not."""
    zone = spark.sql("SELECT date_format(current_timestamp(), 'VV')").first()[0]
    offset = re.fullmatch(r"(?:GMT|UTC?)?([+-]\d\d:\d\d)(?::\d\d)?", zone)
    return offset[1] if offset else "UTC" if zone in ("Z", "UT") else zone


def _in_zone(rows: Any, zone: str) -> Any:
    """Label timestamps with the session's zone, whose days and weekdays they have."""
    import pyarrow as pa

    for i, field in enumerate(rows.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            kind = pa.timestamp(field.type.unit, zone)
            rows = rows.set_column(i, field.with_type(kind), rows.column(i).cast(kind))
    return rows
