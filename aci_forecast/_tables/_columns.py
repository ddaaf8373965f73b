"""Read single columns of any table as NumPy arrays, or say which row is wrong and why."""

import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast._calendar import _times
from aci_forecast._types import Floats

Column = nw.Series[Any]

_SLICE = 250_000  # Text becomes Python objects only so many rows at a time.
_NUMBER = re.compile(r"\s*[-+(]?[$€£]?[\d.,][\d.,\s']*([eE][-+]?\d+)?[%)]?\s*")


def refuse(name: Any, row: int, problem: str, kind: type[Exception] = ValueError) -> NoReturn:
    """Raise an error about a cell. Rows are counted from 0."""
    raise kind(f"Column {name!r}, row {row}: {problem}")


def factorize(column: Column) -> tuple[Any, pd.Index]:
    """Return each row's position among the distinct values, or -1 if empty, and those values."""
    if column.implementation.is_pandas():
        codes, values = pd.factorize(column.to_native())
        plain = np.asarray(values) if isinstance(values, pd.CategoricalIndex) else values
        return codes.astype(np.int32), pd.Index(plain, dtype=plain.dtype, tupleize_cols=False)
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
    if values.dtype.kind == "O":
        filled = np.array([not _is_blank(value) for value in values], bool)
        codes, values = recode(codes, np.where(filled, filled.cumsum() - 1, -1)), values[filled]
    try:
        return codes, _times.read_times(values)
    except _times.UnreadableTime as error:
        refuse(column.name, (codes == error.position).argmax(), error.problem, error.kind)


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
