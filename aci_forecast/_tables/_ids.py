"""Tell a table's series apart, exactly, by one column or several."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._tables import _columns
from aci_forecast._tables._table import Table

_SHOWN = 3  # Names in a warning.


def read(tables: Sequence[Table]) -> tuple[Any, pd.Index | None]:
    """Return each row's series, -1 if it has no id, and their names: tuples for several columns."""
    first = tables[0]
    levels = [
        _columns.merged([_columns.factorize(t.column(t.roles.id_col[i])) for t in tables])
        for i in range(len(first.roles.id_col))
    ]
    for name, (_, values) in zip(first.roles.id_col, levels, strict=True):
        _warn_of_lookalikes(name, values)
    if not levels:
        return np.zeros(sum(len(table.frame) for table in tables), np.int32), None
    series, names = levels[0] if len(levels) == 1 else _combined(levels)
    if not first.has_total:
        return series, names
    series, codes = pd.factorize(series)
    every = [*names, None if len(levels) == 1 else (None,) * len(levels)]
    return series.astype(np.int32), pd.Index([every[i] for i in codes], object, tupleize_cols=False)


def _combined(levels: list[_columns.Coded]) -> _columns.Coded:
    """Code rows by all levels. Some may be empty, as in the totals of a hierarchy."""
    series = levels[0][0]
    for codes, values in levels[1:]:
        pairs = (series + np.int64(1)) * (len(values) + 1) + codes + 1
        series = np.where(pairs == 0, -1, pd.factorize(pairs)[0]).astype(np.int32)
    example = np.zeros(series.max(initial=-1) + 2, np.int64)
    example[series] = np.arange(len(series))
    parts = [np.fromiter([*v, None], object)[codes[example[:-1]]] for codes, v in levels]
    return series, pd.Index(list(zip(*parts, strict=True)), object, tupleize_cols=False)


def pools(tables: Sequence[Table], series: Any, parts: list[slice]) -> Any:
    """Return each series' pool, from the tables that have the column. One without is alone."""
    owners = [series[p] for t, p in zip(tables, parts, strict=True) if t.roles.pool is not None]
    columns = [table.column(table.roles.pool) for table in tables if table.roles.pool is not None]
    codes, labels = _columns.merged([_columns.factorize(column) for column in columns])
    owner = _columns.joined(owners)
    pool = np.full(series.max(initial=-1) + 2, -1)
    pool[owner[::-1]] = codes[::-1]
    changes = (codes != pool[owner]) & (owner >= 0)
    for column in columns:
        wrong, changes = np.split(changes, [len(column.cells)])
        if wrong.any():
            column.refuse(wrong, "must be the same in all rows of a series.")
    return np.where(pool < 0, len(labels) + np.arange(len(pool)), pool)[:-1].astype(np.int32)


def some(names: Sequence[Any]) -> str:
    """List the first few of some names."""
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(map(repr, names[:_SHOWN])) + more


def _warn_of_lookalikes(column: Any, values: pd.Index) -> None:
    if values.dtype.kind not in "OU":
        return
    spellings: dict[str, list[str]] = {}
    for value in values:
        if isinstance(value, str):
            spellings.setdefault(_folded(value), []).append(value)
    if alike := [found for found in spellings.values() if len(found) > 1]:
        shown = some(alike)
        if not shown.isascii():
            shown += f", that is {shown.encode('ascii', 'backslashreplace').decode()}"
        _checks.warn(
            f"Column {column!r} has ids that differ only in case, spacing or Unicode form: "
            f"{shown}. They count as separate series. If they are one, spell them alike."
        )


def _folded(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")  # Invisible marks.
    return "".join(text.split()).casefold()
