"""A request for intervals on a table, and carrying it out here or on a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw

from aci_forecast._arrays._conformalize import calibrate
from aci_forecast._inputs._options import Options
from aci_forecast._tables import _columns
from aci_forecast._tables._layout import Layout
from aci_forecast._tables._roles import Roles, bound_name, find_roles, forecast_columns
from aci_forecast._tables._rows import Rows
from aci_forecast._tables._source import TableSource
from aci_forecast._tables._table import Table, as_frame
from aci_forecast._types import Floats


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
    planned: dict[str, Roles] | None = None  # For a lazy table, the roles that its schema showed.
    in_parts: bool = False

    def read(self, **tables: Any) -> list[Table]:
        """Find the columns of local tables."""
        frames = {name: as_frame(table, name) for name, table in tables.items()}
        roles = self.planned or find_roles(self.asked, frames, self.options, self.in_parts)
        found = [Table(name, frame, roles[name], self.in_parts) for name, frame in frames.items()]
        if self.planned and self.asked.models is None:
            _refuse_unplanned(found[0])
        return found

    def sources(self, tables: list[Table], copy: bool = False) -> Iterator[TableSource]:
        """Check the rows, and yield the data of each model."""
        rows = Rows(tables, self.options, self.pool_all)
        layout = Layout(rows, self.freq, self.threads)
        groups = rows.groups()
        for model, forecast in enumerate(rows.forecasts):
            data = (rows.y.copy(), forecast.copy()) if copy else (rows.y, forecast)
            yield TableSource(layout, *data, rows.inputs(model), *groups)

    def new_names(self, table: Table) -> list[str]:
        """Return the names of the columns to add."""
        return [
            bound_name(model, side, level)
            for model in table.roles.models
            for level in self.options.levels
            for side in ("lo", "hi")
        ]

    def _bounds(self, tables: list[Table]) -> Iterator[Floats]:
        for source in self.sources(tables):
            issued = calibrate(self.options, source, False, self.threads)._issued
            for level in range(len(self.options.levels)):
                yield from (source.restore(side[:, level]) for side in issued[:2])

    def __call__(self, table: Any, **others: Any) -> Any:
        """Return a local table with the bounds added."""
        tables = self.read(table=table, **others)
        frame, columns = tables[0].frame, []
        for name, bounds in zip(self.new_names(tables[0]), self._bounds(tables), strict=True):
            column = nw.new_series(name, bounds, backend=frame.implementation)
            # Outside pandas NaN is a number, larger than any other.
            columns.append(column if frame.implementation.is_pandas() else column.fill_nan(None))
        return frame.with_columns(columns).to_native()


def _refuse_unplanned(table: Table) -> None:
    """Do not pass over forecasts that the schema hid, as numbers in a column of text or objects."""
    for name in forecast_columns(table.frame, table.roles.taken()):
        if not table.frame.schema[name].is_numeric():
            _columns.numbers(replace(table, roles=replace(table.roles, models=[name])).column(name))
            raise TypeError(f"Column {name!r} must have a numeric type, or be named with models=.")
