"""Tables that are computed later: polars' LazyFrame here, those of clusters through plugins."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw

from aci_forecast._registry import _lookup
from aci_forecast._tables._hubs import is_hub
from aci_forecast._tables._job import Job
from aci_forecast._tables._roles import listed
from aci_forecast._tables._table import as_frame, is_local, kind_of


class Plan:
    """The ``plan`` of the hook ``aci_forecast_spread_table``.

    Attributes
    ----------
    others : dict
        The backtest and the history, by those names, if they were given.
    keys : dict
        Once it has been called: for each table by name, the columns whose rows must stay together.
    """

    def __init__(self, job: Job, others: dict[str, Any]) -> None:
        self._job, self.others, self.keys = job, others, dict[str, list[Any]]()

    def __call__(self, table: Any, **others: Any) -> tuple[Any, list[str], Callable[..., Any]]:
        """From empty tables, return the key or keys, the new columns and what adds them."""
        if others.keys() != self.others.keys():
            raise TypeError(f"The plugin for this table takes no {' or '.join(self.others)}.")
        if self._job.asked.models is None and is_hub(as_frame(table, "table").columns):
            raise TypeError("Quantile rows need a local table. Collect it first.")
        tables = self._job.read(table=table, **others)
        self.keys = {
            found.name: [] if self._job.pool_all else listed(found.roles.pool) or found.roles.id_col
            for found in tables
        }
        job = replace(self._job, planned={found.name: found.roles for found in tables})
        keys = self.keys["table"]
        new = [*job.new_names(tables[0]), *job.respelt(tables[0])]
        return keys[0] if len(keys) == 1 else keys or None, new, job


def with_bounds(job: Job, tables: dict[str, Any], one_thread: bool) -> Any:
    """Return the first table with its bounds to come, or None if it is not a lazy table."""
    table, others = tables["table"], {k: v for k, v in tables.items() if k != "table"}
    if is_local(table) or nw.dependencies.is_pandas_series(table):
        return None
    if job.aggregate is not None:
        raise TypeError(f"aggregate needs a local table, got a {kind_of(table)}. Collect it first.")
    if nw.dependencies.is_polars_lazyframe(table):
        return _in_polars(table, Plan(job, others))
    for name, other in others.items():
        if type(other) is not type(table):
            raise TypeError(
                f"{name} must be a {kind_of(table)} like table, got a {kind_of(other)}."
            )
    job = replace(job, in_parts=True, threads=1 if one_thread else job.threads)
    return _lookup.first_answer("aci_forecast_spread_table", table=table, plan=Plan(job, others))


def _in_polars(table: Any, plan: Plan) -> Any:
    import polars as pl

    def empty(table: Any) -> Any:
        is_lazy = isinstance(table, pl.LazyFrame)
        return pl.DataFrame(schema=table.collect_schema()) if is_lazy else table

    _, new, add_bounds = plan(empty(table), **{k: empty(v) for k, v in plan.others.items()})
    # A filter or a slice that polars moved ahead of this step would change what is learnt.
    return table.map_batches(
        lambda rows: add_bounds(rows, **plan.others),
        schema=dict(table.collect_schema()) | dict.fromkeys(new, pl.Float64),
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
    )
