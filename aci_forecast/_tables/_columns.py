"""Read columns of any table as NumPy arrays. Several columns are read end to end."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast._calendar import _times
from aci_forecast._tables._table import Column
from aci_forecast._types import Floats

#: Each row's position among some distinct values, or -1 if it is empty, and those values.
Coded = tuple[Any, pd.Index]

_SLICE = 250_000  # Text becomes Python objects only so many rows at a time.


def joined(arrays: Sequence[Any]) -> Any:
    """Concatenate, without copying a lone array."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def recode(codes: Any, new: Any) -> Any:
    """Replace each code by its entry of ``new``, and keep -1 for empty."""
    return np.append(new, -1).astype(np.int32)[codes]


def _distinct(values: Any) -> Coded:
    if values.dtype == object or getattr(values.dtype, "storage", None) == "python":
        # pandas compares an array of nothing but text only up to the first NUL character.
        codes, distinct = pd.factorize(np.append(values, np.nan))
        return codes[:-1].astype(np.int32), pd.Index(distinct, object, tupleize_cols=False)
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.categories[distinct.codes]
    return codes.astype(np.int32), pd.Index(distinct)


def merged(parts: Sequence[Coded]) -> Coded:
    """Code several parts by the values of them all."""
    if len(parts) == 1:
        return parts[0]
    found = [values for _, values in parts]
    if len({values.dtype for values in found}) > 1:  # A common numeric type might round.
        found = [values.astype(object) for values in found]
    new, distinct = _distinct(pd.concat([pd.Series(v, dtype=v.dtype) for v in found]))
    pieces = np.split(new, np.cumsum([len(values) for values in found]))
    return joined(
        [recode(c, piece) for (c, _), piece in zip(parts, pieces, strict=False)]
    ), distinct


def factorize(column: Column) -> Coded:
    """Code a column by its distinct values, in the order in which they occur."""
    cells = column.cells
    if cells.dtype.is_nested():
        raise TypeError(f"Column {column.name!r} must hold single values, got {cells.dtype}.")
    if cells.implementation.is_pandas():
        return _distinct(cells.to_native())
    if cells.dtype in (nw.Categorical, nw.Enum) and cells.implementation.is_polars():
        cells = cells.cast(nw.String)
    # NumPy has no empty integer, and would round large ones to floats beside it.
    filled = cells.drop_nulls() if cells.null_count() else cells
    slices = (filled[start : start + _SLICE] for start in range(0, max(len(filled), 1), _SLICE))
    codes, values = merged([_distinct(_exactly(part)) for part in slices])
    if len(filled) < len(cells):
        codes = recode(
            np.where(empty := cells.is_null().to_numpy(), -1, np.cumsum(~empty) - 1), codes
        )
    if zone := getattr(cells.dtype, "time_zone", None):
        values = values.tz_localize("UTC").tz_convert(zone)
    return codes, values


def _exactly(cells: nw.Series[Any]) -> Any:
    """Return values as they are. NumPy's own text loses characters, and its integers digits."""
    as_objects = cells.implementation.is_polars() and cells.dtype in (
        nw.String,
        nw.Int128,
        nw.UInt128,
    )
    return np.array(cells.to_list(), object) if as_objects else cells.to_numpy()


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value.strip()


def numbers(column: Column) -> Floats:
    """Return a column as floats, NaN where empty. It may share the table's memory."""
    cells = column.cells
    if cells.dtype.is_numeric():
        exact = cells if cells.dtype == nw.Float64 else cells.cast(nw.Float64)
        values = np.asarray(exact.to_numpy(), np.float64)
    else:
        codes, distinct = factorize(column)
        wrong = [not (isinstance(v, Real | Decimal) or _is_blank(v)) for v in distinct]
        if any(wrong):
            # One word makes a reader take the whole column for text: point at the word.
            words = wrong & pd.isna(pd.to_numeric(distinct.astype(str), errors="coerce"))
            first = np.argmax(words if words.any() else wrong)
            value = distinct[first]
            problem = f"must hold numbers, got {'the text ' * isinstance(value, str)}{value!r}."
            column.refuse(codes == first, f"{problem} Convert the column to numbers.", TypeError)
        values = np.array([np.nan if _is_blank(v) else v for v in distinct] + [np.nan], float)
        values = values[codes]
    if (infinite := np.isinf(values)).any():
        column.refuse(infinite, f"must be finite or empty, got {values[infinite][0]}.")
    return values


def times(columns: Sequence[Column]) -> tuple[list[Any], pd.Index]:
    """Return each column's codes into one sorted index of all their times."""
    coded = [_without_blanks(*factorize(column)) for column in columns]
    found = [values for _, values in coded]
    # Text is read together, since one column may show the other's order of day and month.
    text = [i for i, values in enumerate(found) if values.inferred_type == "string" and len(values)]
    for batch in [[i] for i in range(len(columns)) if i not in text] + [text] * bool(text):
        ends = np.cumsum([len(found[i]) for i in batch])
        try:
            index = _times.read_times(
                found[batch[0]].append([found[i] for i in batch[1:]])
                if batch[1:]
                else found[batch[0]]
            )
        except _times.UnreadableTime as error:
            at = np.searchsorted(ends, error.position, "right")
            code = error.position - ends[at] + len(found[batch[at]])
            columns[batch[at]].refuse(coded[batch[at]][0] == code, error.problem, error.kind)
        for i, end in zip(batch, ends, strict=True):
            found[i] = index[end - len(found[i]) : end]
    days = [_holds_days(column, values) for column, (_, values) in zip(columns, coded, strict=True)]
    filled = _in_one_kind(columns, found, days) or found[:1]
    new, index = pd.factorize(filled[0].append(filled[1:]), sort=True)
    pieces = np.split(new, np.cumsum([len(values) for values in found]))
    return [recode(codes, piece) for (codes, _), piece in zip(coded, pieces, strict=False)], index


def _without_blanks(codes: Any, values: pd.Index) -> Coded:
    if values.dtype.kind not in "OU" or isinstance(values, pd.PeriodIndex):
        return codes, values
    filled = np.array([not _is_blank(value) for value in values], bool)
    return recode(codes, np.where(filled, filled.cumsum() - 1, -1)), values[filled].astype(object)


def _holds_days(column: Column, values: pd.Index) -> bool:
    return column.cells.dtype == nw.Date or all(type(value) is dt.date for value in values)


def _in_one_kind(
    columns: Sequence[Column], found: list[pd.Index], days: list[bool]
) -> list[pd.Index]:
    """Give the indexes that are not empty one zone and unit. A plain day fits any zone."""
    zone = next((index.tz for index in found if getattr(index, "tz", None)), None)
    kinds, filled = {}, []
    for column, index, is_days in zip(columns, found, days, strict=True):
        if len(index):
            if is_days and zone:
                index = index.tz_localize(zone, np.ones(len(index), bool), "shift_forward")
            dated = isinstance(index, pd.DatetimeIndex)
            kind = f"dates with{'out' * (not index.tz)} a zone" if dated else "whole numbers"
            kinds[kind] = f"{kind} in {column.name!r} of {column.table.name}"
            filled.append(index)
    if len(kinds) > 1:
        raise TypeError(f"Columns must hold one kind of time, got {' and '.join(kinds.values())}.")
    if "whole numbers" in kinds:
        return filled
    unit = "ns" if all(index.unit == "ns" for index in filled) else "us"
    return [(index.tz_convert(zone) if zone else index).as_unit(unit) for index in filled]
