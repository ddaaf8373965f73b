"""A request for intervals on a table, and carrying it out here or on a worker."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import narwhals.stable.v2 as nw

from aci_forecast._arrays._conformalize import calibrate
from aci_forecast._engine import _batch
from aci_forecast._engine._doubts import Doubts
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import UNINFORMED, WARMING_UP
from aci_forecast._inputs._options import Options, quantile_name
from aci_forecast._results._result import Result
from aci_forecast._tables import _columns, _ids
from aci_forecast._tables._layout import Layout
from aci_forecast._tables._observations import Censoring
from aci_forecast._tables._roles import Frame, Roles, bound_name, find_roles, forecast_columns
from aci_forecast._tables._rows import TableRows
from aci_forecast._tables._source import TableSource
from aci_forecast._tables._sums import with_sums
from aci_forecast._tables._table import Table, as_frame


@dataclass(frozen=True)
class Job:
    """Options and column names. It pickles, so it can travel to a worker.

    Its methods take the tables by the names of their arguments, ``table`` first.
    """

    options: Options
    asked: Roles
    freq: Any
    pool_all: bool
    threads: int
    aggregate: Any = None
    planned: dict[str, Roles] | None = None  # For a lazy table, the roles that its schema showed.
    in_parts: bool = False

    def read(self, **tables: Any) -> list[Table]:
        """Find the columns of local tables."""
        frames = {name: as_frame(table, name) for name, table in tables.items()}
        roles = self.planned or find_roles(self.asked, frames, self.options, self.in_parts)
        found = [Table(name, frame, roles[name], self.in_parts) for name, frame in frames.items()]
        if self.planned and self.asked.models is None:
            _refuse_unplanned(found[0])
        return found if self.aggregate is None else with_sums(found, self.aggregate, self.options)

    def sources(self, tables: list[Table], copy: bool = False) -> Iterator[TableSource]:
        """Check the rows, and yield the data of each model."""
        rows = TableRows(tables, self.options, self.pool_all)
        layout = Layout(rows, self.freq, self.threads)
        shared: Any = *rows.groups(), rows.limits(), rows.covariates()
        censoring = None if rows.least is None else Censoring(rows, rows.least)
        shared += (censoring and censoring.least,)
        for model, forecast in enumerate(rows.forecasts):
            y = censoring.imputed(self.options, forecast, layout.order) if censoring else rows.y
            data = (y.copy(), forecast.copy()) if copy else (y, forecast)
            yield TableSource(layout, *data, rows.inputs(model), *shared)

    def new_names(self, table: Table) -> list[str]:
        """Return the names of the columns to add."""
        options, names = self.options, []
        for model in table.roles.models:
            if options.target == "total":
                names.append(model := f"{model}-total")
            names += [bound_name(model, side, c) for c in options.levels for side in ("lo", "hi")]
            names += [f"{model}-{quantile_name(level)}" for level in options.quantiles]
        return names

    def __call__(self, table: Any, **others: Any) -> Any:
        """Return a local table with the bounds added."""
        tables = self.read(table=table, **others)
        frame, names = tables[0].frame, iter(self.new_names(tables[0]))
        columns, doubts = [], []
        for source in self.sources(tables):
            issued, found = _batch.run(self.options, source, Detail.BOUNDS, self.threads)
            doubts.append(found)
            bounds = (
                side for pair in zip(issued.lower.T, issued.upper.T, strict=True) for side in pair
            )
            for values in (*issued.totals.T[1:], *bounds, *issued.quantiles.T):
                columns.append(_columns.new(frame, next(names), source.restore(values)))
        _warn(reduce(operator.add, doubts), frame, columns)
        return frame.with_columns(columns).to_native()

    def result(self, weights: bool, **given: Any) -> Result:
        """Return the result for the one model of local tables."""
        tables = self.read(**given)
        if len(models := tables[0].roles.models) > 1:
            raise ValueError(f"model must name one of the forecast columns {models}, got None.")
        (source,) = self.sources(tables, copy=True)
        return calibrate(self.options, source, weights, self.threads)


def _warn(doubts: Doubts, frame: Frame, new: list[nw.Series[Any]]) -> None:
    """Warn once for all models, and own up to bounds of theirs that missing ones replace."""
    remedy = "Give forecasts from more past cutoffs, in the table or as backtest=, or wait."
    if doubts.counts[UNINFORMED]:
        remedy += " Pass the observations as history=."
    ends_without = doubts.counts[WARMING_UP] or doubts.counts[UNINFORMED]
    if ends_without and (lost := [column.name for column in new if _blanks_out(frame, column)]):
        remedy += (
            f" The missing bounds replace the model's own in {_ids.some(lost)}: "
            "to keep those, copy the columns first."
        )
    doubts.warn(remedy)


def _blanks_out(frame: Frame, new: nw.Series[Any]) -> bool:
    """Tell whether a new column is empty where the one that it replaces is not."""
    if new.name not in frame.columns:
        return False
    return bool((new.is_null().to_numpy() > frame.get_column(new.name).is_null().to_numpy()).any())


def _refuse_unplanned(table: Table) -> None:
    """Do not pass over forecasts that the schema hid, as numbers in a column of text or objects."""
    for name in forecast_columns(table.frame, table.roles.taken()):
        if not table.frame.schema[name].is_numeric():
            _columns.numbers(replace(table, roles=replace(table.roles, models=[name])).column(name))
            raise TypeError(f"Column {name!r} must have a numeric type, or be named with models=.")
