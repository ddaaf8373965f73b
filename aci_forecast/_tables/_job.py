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
from aci_forecast._tables import _columns, _hubs, _ids, _lookalikes, _names
from aci_forecast._tables._layout import Layout
from aci_forecast._tables._observations import Censoring
from aci_forecast._tables._roles import Frame, Roles, find_roles, forecast_columns
from aci_forecast._tables._rows import TableRows
from aci_forecast._tables._source import TableSource
from aci_forecast._tables._sums import with_sums
from aci_forecast._tables._table import Table, as_frame, as_long, with_index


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
        if "history" in tables:
            tables["history"] = as_long(tables["history"], as_frame(tables["table"], "table"))
        frames = given = {name: as_frame(table, name) for name, table in tables.items()}
        if not self.in_parts:
            frames = {name: with_index(own, self.asked.time_col) for name, own in given.items()}
        roles = self.planned or find_roles(self.asked, frames, self.options, self.in_parts)
        found = [Table(name, frame, roles[name], self.in_parts) for name, frame in frames.items()]
        added = frames["table"].columns[len(given["table"].columns) :]
        found[0] = replace(found[0], from_index=tuple(added))
        if self.planned and self.asked.models is None:
            _refuse_unplanned(found[0])
        return found if self.aggregate is None else with_sums(found, self.aggregate, self.options)

    def sources(self, tables: list[Table], copy: bool = False) -> Iterator[TableSource]:
        """Check the rows, and yield the data of each model."""
        rows = TableRows(tables, self.options, self.pool_all)
        layout = Layout(rows, self.freq, self.threads)
        if self.asked.models is None and not self.in_parts:
            _lookalikes.warn_of_other_columns(rows)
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
            names += [
                _names.bound_name(model, side, c) for c in options.levels for side in ("lo", "hi")
            ]
            names += [f"{model}-{quantile_name(level)}" for level in options.quantiles]
        return names

    def __call__(self, table: Any, **others: Any) -> Any:
        """Return a local table with the bounds added."""
        if hub := self._hub(table=table, **others):
            return hub.written_back(self._for(hub)(**hub.tables))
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
        by_name = {column.name: column for column in columns}
        for name, ours in self.respelt(tables[0]).items():
            columns.append(by_name[ours].alias(name))
        return frame.with_columns(columns).drop(*tables[0].from_index).to_native()

    def respelt(self, table: Table) -> dict[str, str]:
        """Return the columns that are new ones but for their level's spelling, as ``m-lo-90.0``."""
        return {f"{n}.0": n for n in self.new_names(table) if f"{n}.0" in table.frame.columns}

    def _hub(self, **tables: Any) -> "_hubs.Hub | None":
        """Return the tables in the usual form, if they are a forecast hub's."""
        if self.asked.models is not None or self.planned:
            return None
        if not _hubs.is_hub(as_frame(tables["table"], "table").columns):
            return None
        frames = {name: as_frame(table, name) for name, table in tables.items()}
        if self.aggregate is not None:
            raise ValueError("aggregate must be None for quantile rows, which do not add up.")
        return _hubs.Hub(frames, self.options, self.asked)

    def _for(self, hub: "_hubs.Hub") -> "Job":
        return replace(self, options=hub.options, asked=hub.asked)

    def results(self, weights: bool, only_one: bool, **given: Any) -> dict[Any, Result]:
        """Return the result for each model of local tables."""
        if hub := self._hub(**given):
            return self._for(hub).results(weights, only_one, **hub.tables)
        tables = self.read(**given)
        if len(models := tables[0].roles.models) > 1 and only_one:
            raise ValueError(f"model must name one of the forecast columns {models}, got None.")
        sources = zip(models, self.sources(tables, copy=True), strict=True)
        return {name: calibrate(self.options, own, weights, self.threads) for name, own in sources}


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
