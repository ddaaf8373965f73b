"""The rows that ``aggregate`` adds to a call's tables: sums over series that share some ids."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._inputs._options import Options
from aci_forecast._tables import _columns
from aci_forecast._tables._names import plain
from aci_forecast._tables._roles import Frame
from aci_forecast._tables._rows import TableRows
from aci_forecast._tables._table import Table
from aci_forecast._types import Ints


def with_sums(tables: list[Table], aggregate: Any, options: Options) -> list[Table]:
    """Return the tables with rows for the sums of the first one's series."""
    levels = _levels(aggregate, tables[0].roles.id_col)
    if any(limit is not None and 0 < abs(limit) < np.inf for limit in options.limits):
        raise ValueError(
            "With aggregate, limits must be 0, None or columns, which are summed. A part's "
            f"limits are not those of a sum; got {tuple(options.limits)}."
        )
    if not len(tables[0].frame):
        return tables
    rows = TableRows([replace(table, has_total=True) for table in tables], options, False)
    ids = _ids_of(rows)
    counted = rows.usable & np.isin(rows.series, ids.index)
    starts = pd.Series(rows.target[counted]).groupby(rows.series[counted]).min()
    found = []
    for table, part in zip(tables, rows.parts(), strict=True):
        own = part.start + np.flatnonzero(counted[part])
        own = own[np.lexsort((~rows.observed[own], rows.series[own]))]  # So that sums round alike.
        sums = [_sums(rows, own, ids[level], starts) for level in levels]
        if table.name != "history" and (lacking := sum(count for *_, count in sums)):
            _checks.warn(
                f"{lacking:,} rows of sums are left out of {table.name}, as a series that has "
                "begun has no row for that time and cutoff. Forecast all series from the same "
                "cutoffs, and give one that has closed rows of 0."
            )
        frame = _extended(table, [(at - part.start, sum_) for at, sum_, _ in sums], levels)
        found.append(replace(table, frame=frame, has_total=[] in levels, from_index=()))
    return found


def _levels(aggregate: Any, ids: list[Any]) -> list[list[int]]:
    """Return the positions of the id columns that each kind of sum keeps."""
    is_listed = isinstance(aggregate, list | tuple) and len(aggregate) > 0
    if not (is_listed and all(isinstance(level, list | tuple) for level in aggregate)):
        raise TypeError(
            'aggregate must be a list of lists of id columns, such as [["state"], []]; '
            f"got {aggregate!r}."
        )
    found, names = [], list(map(plain, ids))
    for level in aggregate:
        if unknown := [name for name in level if plain(name) not in names]:
            raise ValueError(
                f"aggregate must name id columns, which are {ids}; got {unknown[0]!r}. "
                "List every column that tells series or sums apart in id_col."
            )
        kept = {ids.index(name) if name in ids else names.index(plain(name)) for name in level}
        if len(kept) == len(ids):
            raise ValueError(
                f"aggregate must leave out an id column to sum over, got {level} of {ids}."
            )
        found += [sorted(kept)] * (sorted(kept) not in found)
    return found


def _ids_of(rows: TableRows) -> pd.DataFrame:
    """Return the codes of the ids of the first table's series. None may be a sum already."""
    table, part, codes = rows.tables[0], rows.parts()[0], {}
    usable = rows.usable[part]
    for i, column in enumerate(map(table.column, table.roles.id_col)):
        codes[i], values = _columns.factorize(column)
        is_total = np.array([*(plain(value).strip("_") == "total" for value in values), True])
        if (wrong := usable & is_total[codes[i]]).any():
            column.refuse(wrong, "marks a sum, which aggregate would count twice. Remove the row.")
    return pd.DataFrame(codes)[usable].groupby(rows.series[part][usable]).first()


def _sums(rows: TableRows, at: Ints, ids: pd.DataFrame, starts: pd.Series) -> tuple[Any, Any, int]:
    """Return the rows that whole sums are made of, the sum of each, and how many are not whole.

    A sum needs a row of every part that has begun.
    """
    group = ids.groupby(list(ids), sort=False).ngroup() if ids.shape[1] else 0 * starts
    keys = {"group": group.loc[rows.series[at]].to_numpy(), "time": rows.target[at]}
    keys |= {"cutoff": rows.cutoff[at], "step": 0 if rows.stated is None else rows.stated[at]}
    keys |= {"fold": 0 if rows.fold is None else rows.fold[at]}
    order = ["group", "cutoff", "fold", "time", "step"]
    # A history may repeat a row. In the other tables that is refused later.
    parts = pd.DataFrame(keys | {"series": rows.series[at]}, at).drop_duplicates()
    sums, at = parts.groupby(order), parts.index.to_numpy()
    present, size = sums.size(), len(rows.times)
    begins = np.sort((group * size + starts).to_numpy())
    first, time = (present.index.get_level_values(k).astype(np.int64) for k in ("group", "time"))
    begun = begins.searchsorted(first * size + time, "right") - begins.searchsorted(first * size)
    is_whole, number = present.to_numpy() == begun, sums.ngroup().to_numpy()
    kept = is_whole[number]
    return at[kept], (is_whole.cumsum() - 1)[number[kept]], int((~is_whole).sum())


def _extended(table: Table, sums: Sequence[tuple[Ints, Ints]], levels: list[list[int]]) -> Frame:
    """Return a table's frame with its sums below. A cell that has no value for a sum is empty."""
    roles, size = table.roles, len(table.frame)
    firsts = [at[np.unique(number, return_index=True)[1]] for at, number in sums]
    sizes = [len(first) for first in firsts]
    at, first = np.concatenate([at for at, _ in sums]), np.concatenate(firsts)
    number = np.concatenate([own + sum(sizes[:i]) for i, (_, own) in enumerate(sums)])

    def total(values: Any) -> Any:
        return np.bincount(number, values[at], len(first))

    frame = nw.maybe_reset_index(table.frame[np.concatenate([np.arange(size), first])])
    inputs = [name for model in roles.inputs for names in model.values() for name in names]
    summed, columns = [roles.target_col, *roles.models, *roles.limits.values(), *inputs], []
    for name in frame.columns:
        cells, shown = frame.get_column(name), np.zeros(len(first), bool)
        if name in (roles.time_col, roles.cutoff_col, roles.step_col, roles.fold):
            continue
        if name in summed:
            values = _columns.numbers(table.column(name), infinite=True)
            columns.append(_columns.new(frame, name, np.append(values, total(values))))
            continue
        if name in roles.id_col:
            shown = np.repeat([roles.id_col.index(name) in level for level in levels], sizes)
        elif name == roles.censored:  # A sum is censored if any part is.
            codes, distinct = _columns.factorize(table.column(name))
            is_set, chosen = np.array([*(v == 1 for v in distinct), False])[codes][at], first.copy()
            chosen[number[is_set]] = at[is_set]
            cells, shown = table.frame.get_column(name)[np.append(np.arange(size), chosen)], ~shown
        elif name == roles.groups or name in roles.covariates:  # It has what all parts share.
            codes = _columns.factorize(table.column(name))[0]
            shown = np.bincount(number, codes[at] != codes[first][number], len(first)) == 0
        columns.append(_only(cells, np.append(np.ones(size, bool), shown)))
    return frame.with_columns(columns)


def _only(cells: nw.Series[Any], shown: Any) -> nw.Series[Any]:
    """Return a column that is empty where it is not shown."""
    if not cells.implementation.is_pandas():
        mask = nw.new_series("", shown, backend=cells.implementation)
        return cells.to_frame().select(nw.when(mask).then(nw.nth(0)))[:, 0].alias(cells.name)
    native = cells.to_native().reset_index(drop=True)
    if native.dtype.kind in "iub" and not shown.all():  # They would turn into floats or objects.
        native = native.convert_dtypes()
    return nw.from_native(native.where(shown), series_only=True)
