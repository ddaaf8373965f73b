"""One local table with its roles, and errors that say where in it a fault lies."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import narwhals.stable.v2 as nw
import pandas as pd

from aci_forecast._tables._names import ALIASES, BY_ROW_NAMES, SAVED_INDEX, matching, plain
from aci_forecast._tables._roles import Frame, Roles

_TOTAL = re.compile(r"(grand_|sub_?)?(totals?|sum)\b.*")


def is_local(table: Any) -> bool:
    """Tell whether a table is one of the kinds that need no plugin."""
    kinds = nw.dependencies
    return (
        kinds.is_pandas_like_dataframe(table)
        or kinds.is_polars_dataframe(table)
        or kinds.is_pyarrow_table(table)
    )


def kind_of(table: Any) -> str:
    """Name a table's type, with its library since many are called DataFrame."""
    library = type(table).__module__.split(".")[0]
    return f"{library} {type(table).__name__}".removeprefix("builtins ")


def as_frame(table: Any, name: str) -> Frame:
    """Return a local table behind narwhals' common interface."""
    if nw.dependencies.is_polars_lazyframe(table):
        table = table.collect()
    if name == "history" and nw.dependencies.is_pandas_series(table):
        table = table.to_frame("y")
        if table.index.nlevels == 1 and table.index.dtype.kind != "M":
            table = table.rename_axis("ds")
    elif nw.dependencies.is_pandas_series(table) and table.name == "pred":
        table = table.to_frame()
    if not is_local(table):
        raise TypeError(
            f"{name} must be a local table of pandas, polars or pyarrow, got a {kind_of(table)}. "
            "conformalize_frame also takes Dask or Spark tables, if all its tables are."
        )
    return nw.from_native(table, eager_only=True)


def _long(series: Any) -> Any:
    """Return pandas Series by their ids as a history."""
    parts = [
        pd.DataFrame({"unique_id": key, "ds": own.index, "y": own.array})
        for key, own in series.items()
    ]
    return pd.concat(parts, ignore_index=True)


def as_long(history: Any, table: Frame) -> Any:
    """Return a history that has a column or an entry for each series, as skforecast's, as rows."""
    is_wide = isinstance(history, dict | pd.DataFrame) and {"level", "pred"} <= set(table.columns)
    if is_wide and any(key in history for key in table.get_column("level").unique()):
        return _long(history)
    return history


def with_index(frame: Frame, time_col: Any) -> Frame:
    """Return a pandas table whose times are in its index with that index as columns too."""
    index, times = (
        nw.maybe_get_index(frame),
        {plain(time_col), *ALIASES.get(("time_col", time_col), ())},
    )
    if index is None or times & set(map(plain, frame.columns)):
        return frame
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    is_dated = levels[-1].inferred_type in ("datetime64", "period")
    # An index from 0 is one that has been reset, and forecasts never start there.
    is_named = matching(BY_ROW_NAMES, frame.columns) and not matching(SAVED_INDEX, frame.columns)
    is_dated |= bool(is_named) and 0 not in levels[-1][:1].tolist()
    names = [*index.names[:-1], time_col if is_dated else index.names[-1]]
    if plain(names[-1]) not in times or any(n is None or n in frame.columns for n in names):
        return frame
    native = frame.to_native().copy(deep=False)
    for name, values in zip(names, levels, strict=True):
        native[name] = values
    return nw.from_native(native, eager_only=True)


@dataclass(frozen=True)
class Table:
    """A table, the argument that it came as, and its columns' roles."""

    name: str
    frame: Frame
    roles: Roles
    is_part: bool  # A worker's part of a table has row numbers that mean nothing to the user.
    has_total: bool = False  # Whether the rows without any id are the sum of all series.
    from_index: tuple[Any, ...] = ()  # The columns that the user's table has as its index.

    def column(self, name: Any) -> "Column":
        """Return a column by its exact name."""
        return Column(self, name, self.frame.get_column(name))

    def mention(self, row: int) -> str:
        """Refer to a row other than the one that an error is about."""
        of_table = "" if self.name == "table" else f" of {self.name}"
        return f"another row{of_table}" if self.is_part else f"row {row}{of_table}"

    def refuse(
        self, name: Any, row: int, problem: str, kind: type[Exception] = ValueError
    ) -> NoReturn:
        """Raise an error about a cell, with the row's keys. Rows are counted from 0."""
        roles, cells = (
            self.roles,
            dict(zip(self.frame.columns, self.frame.row(int(row)), strict=True)),
        )
        keys = [key for key in (*roles.id_col, roles.cutoff_col, roles.time_col) if key is not None]
        shown = ", ".join(
            f"{key} {cells[key]!r}" if isinstance(cells[key], str) else f"{key} {cells[key]}"
            for key in keys
        )
        cause = ""
        if any(_TOTAL.fullmatch(plain(cells[key])) for key in keys) and name in keys:
            cause = " It looks like a row of totals: remove it."
        elif plain(cells[name]) == plain(name):
            cause = " It repeats the header: remove it."
        elif name in roles.models and kind is TypeError:
            cause = " If the column holds no forecasts, name those that do with models=."
        place = f"Column {name!r}" + ("" if self.name == "table" else f" of {self.name}")
        place += "" if self.is_part else f", row {row}"
        raise kind(f"{place}: {problem} The row has {shown}.{cause}") from None


class Column(NamedTuple):
    """A column that knows its table."""

    table: Table
    name: Any
    cells: nw.Series[Any]

    def refuse(self, wrong: Any, problem: str, kind: type[Exception] = ValueError) -> NoReturn:
        """Raise an error about the first row that a mask marks."""
        self.table.refuse(self.name, wrong.argmax(), problem, kind)
