"""Read single columns of any table as NumPy arrays, or say which row is wrong and why."""

import datetime as dt
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast._calendar._seasons import as_dates
from aci_forecast._types import Floats

Column = nw.Series[Any]

_SLICE = 250_000  # Text becomes Python objects only so many rows at a time.
_NUMBER = re.compile(r"\s*[-+(]?[$€£]?[\d.,][\d.,\s']*([eE][-+]?\d+)?[%)]?\s*")
_DAY_AND_MONTH = re.compile(r"\s*(0?[1-9]|1[0-2])[-/.](0?[1-9]|1[0-2])[-/.]\d{2,4}\b")


def refuse(name: Any, row: int, problem: str, kind: type[Exception] = ValueError) -> NoReturn:
    """Raise an error about a cell. Rows are counted from 0."""
    raise kind(f"Column {name!r}, row {row}: {problem}")


def factorize(column: Column) -> tuple[Any, pd.Index]:
    """Return each row's position among the distinct values, or -1 if empty, and those values."""
    if column.implementation.is_pandas():
        codes, values = pd.factorize(column.to_native())
        plain = np.asarray(values) if isinstance(values, pd.CategoricalIndex) else values
        return codes.astype(np.int32), pd.Index(plain)
    if column.dtype in (nw.Categorical, nw.Enum):
        column = column.cast(nw.String)
    codes, found, seen = np.empty(len(column), np.int32), [], 0
    for start in range(0, max(len(column), 1), _SLICE):
        part, values = pd.factorize(column[start : start + _SLICE].to_numpy())
        codes[start : start + _SLICE] = np.where(part < 0, -1, part + seen)
        found.append(values)
        seen += len(values)
    merged, values = pd.factorize(np.concatenate(found))
    index = pd.Index(values)
    if zone := getattr(column.dtype, "time_zone", None):
        index = index.tz_localize("UTC").tz_convert(zone)
    return recode(codes, merged), index


def recode(codes: Any, new: Any) -> Any:
    """Replace each code by its entry of ``new``, and keep -1 for empty."""
    return np.append(new, -1).astype(np.int32)[codes]


def _first(codes: Any, values: pd.Index, wrong: Callable[[Any], Any]) -> tuple[int, Any] | None:
    """Return the first row whose value is wrong, and that value."""
    flags = np.array([bool(wrong(value)) for value in values] + [False])
    if not flags.any():
        return None
    row = int(flags[codes].argmax())
    return row, values[codes[row]]


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value.strip()


def looks_numeric(column: Column) -> bool:
    """Tell whether a column holds numbers, be it in the wrong type."""
    if column.dtype.is_numeric():
        return True
    if column.dtype.is_temporal() or column.dtype.is_nested() or column.dtype == nw.Boolean:
        return False
    head = column.drop_nulls().head(100).to_list()
    numeric = [
        bool(_NUMBER.fullmatch(v)) if isinstance(v, str) else isinstance(v, Real | Decimal)
        for v in head
        if not _is_blank(v) and not isinstance(v, bool)
    ]
    return 2 * sum(numeric) > len(numeric)


def numbers(column: Column) -> Floats:
    """Return a column as floats, NaN where empty. It may share the table's memory."""
    if column.dtype.is_numeric():
        exact = column if column.dtype == nw.Float64 else column.cast(nw.Float64)
        values = np.asarray(exact.to_numpy(), np.float64)
    else:
        codes, distinct = factorize(column)
        if bad := _first(
            codes, distinct, lambda v: not (isinstance(v, Real | Decimal) or _is_blank(v))
        ):
            problem = f"must hold numbers, got {'the text ' * isinstance(bad[1], str)}{bad[1]!r}."
            refuse(column.name, bad[0], f"{problem} Convert the column to numbers.", TypeError)
        values = np.array([np.nan if _is_blank(v) else v for v in distinct] + [np.nan], float)[
            codes
        ]
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        refuse(column.name, row, f"must be finite or empty, got {values[row]}.")
    return values


def times(column: Column) -> tuple[Any, pd.Index]:
    """Return codes as `factorize` does, into an integer index or a DatetimeIndex."""
    codes, values = factorize(column)
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pd.Index(values.tolist())
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return codes, as_dates(values)
    if values.inferred_type in ("integer", "floating", "mixed-integer-float", "empty"):
        if values.inferred_type != "integer" and (
            bad := _first(codes, values, lambda v: v % 1 != 0)
        ):
            refuse(column.name, bad[0], f"must hold whole numbers or dates, got {bad[1]}.")
        return codes, values.astype(np.int64)
    filled = np.array([not _is_blank(value) for value in values])
    codes = recode(codes, np.where(filled, filled.cumsum() - 1, -1))
    return codes, _dates(column.name, codes, values[filled])


def _date(value: Any) -> dt.datetime | None:
    """Read a date object, or text that starts with the year. Anything else is None."""
    if isinstance(value, dt.date):
        return value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    if not isinstance(value, str):
        return None
    text = value.strip().replace("/", "-")
    try:
        return dt.datetime.fromisoformat(text + "-01" * bool(re.fullmatch(r"\d{4}-\d\d", text)))
    except ValueError:
        return None


def _dates(name: Any, codes: Any, values: pd.Index) -> pd.DatetimeIndex:
    dates: list[Any] = [_date(value) for value in values]
    if None in dates:
        fix = "Convert the column to dates, or write them as YYYY-MM-DD."
        if bad := _first(codes, values, lambda v: _DAY_AND_MONTH.match(str(v))):
            refuse(name, bad[0], f"{bad[1]!r} could be day-first or month-first. {fix}")
        row, value = _first(codes, values, lambda v: _date(v) is None) or (0, None)
        if str(value).strip().isdigit():
            refuse(name, row, f"{value!r} is a number stored as text. Convert it.", TypeError)
        refuse(name, row, f"must hold whole numbers, dates or ISO text, got {value!r}. {fix}")
    offsets = [date.utcoffset() for date in dates]
    local = np.array([date.replace(tzinfo=None) for date in dates], "datetime64[us]")
    if all(offset is None for offset in offsets):
        return pd.DatetimeIndex(local)
    if bad := _first(codes, values, lambda v: (_date(v) or dt.datetime.min).utcoffset() is None):
        refuse(name, bad[0], f"{bad[1]!r} has no time zone, but other rows have one.")
    instants = pd.DatetimeIndex(local - np.array(offsets, "timedelta64[us]"), tz="UTC")
    # In summer time, winter's midnights still fall on their own day.
    return instants.tz_convert(dt.timezone(max(offsets)))


def shared_times(columns: list[Column]) -> tuple[list[Any], pd.Index]:
    """Return each column's codes into one sorted index of all their times."""
    codes, found = zip(*map(times, columns), strict=True)
    kinds = [
        "whole numbers" if index.dtype.kind == "i" else f"dates with{'out' * (not index.tz)} a zone"
        for index in found
        if len(index)
    ]
    if len(set(kinds)) > 1:
        names = " and ".join(repr(column.name) for column in columns)
        raise TypeError(f"Columns {names} must hold one kind of time, got {' and '.join(kinds)}.")
    if kinds and kinds[0] != "whole numbers":
        dated = [index for index in found if len(index)]
        unit = "ns" if all(index.unit == "ns" for index in dated) else "us"
        zone = dated[0].tz
        found = tuple(
            (index.tz_convert(zone) if zone else index).as_unit(unit) if len(index) else index
            for index in found
        )
    filled = [index for index in found if len(index)] or [found[0]]
    merged, index = pd.factorize(filled[0].append(filled[1:]), sort=True)
    parts = np.split(merged, np.cumsum([len(index) for index in found]))
    return [recode(*pair) for pair in zip(codes, parts, strict=False)], index
