"""Read columns of any table as NumPy arrays: as numbers, or as codes of their distinct values."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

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


def recode_each(parts: Sequence[Coded], new: Any) -> list[Any]:
    """Recode several parts, given the new codes of all their values end to end."""
    pieces = np.split(new, np.cumsum([len(values) for _, values in parts])[:-1])
    return [recode(codes, piece) for (codes, _), piece in zip(parts, pieces, strict=True)]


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
    return joined(recode_each(parts, new)), distinct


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
        empty = cells.is_null().to_numpy()
        codes = recode(np.where(empty, -1, np.cumsum(~empty) - 1), codes)
    if zone := getattr(cells.dtype, "time_zone", None):
        values = values.tz_localize("UTC").tz_convert(zone)
    return codes, values


def _exactly(cells: nw.Series[Any]) -> Any:
    """Return values as they are. NumPy's own text loses characters, and its integers digits."""
    if cells.implementation.is_polars() and cells.dtype in (nw.String, nw.Int128, nw.UInt128):
        return np.array(cells.to_list(), object)
    return cells.to_numpy()


def is_blank(value: Any) -> bool:
    """Tell text that holds nothing but spaces."""
    return isinstance(value, str) and not value.strip()


def numbers(column: Column, infinite: bool = False) -> Floats:
    """Return a column as floats, NaN where empty. It may share the table's memory."""
    cells = column.cells
    if cells.dtype.is_numeric():
        if cells.dtype == nw.Decimal:  # Arrow's own cast does not give the nearest float.
            cells = cells.cast(nw.String)
        exact = cells if cells.dtype == nw.Float64 else cells.cast(nw.Float64)
        values = np.asarray(exact.to_numpy(), np.float64)
    else:
        codes, distinct = factorize(column)
        wrong = [not (isinstance(v, Real | Decimal) or is_blank(v)) for v in distinct]
        if any(wrong):
            # One word makes a reader take the whole column for text: point at the word.
            words = wrong & pd.isna(pd.to_numeric(distinct.astype(str), errors="coerce"))
            first = np.argmax(words if words.any() else wrong)
            value = distinct[first]
            problem = f"must hold numbers, got {'the text ' * isinstance(value, str)}{value!r}."
            column.refuse(codes == first, f"{problem} Convert the column to numbers.", TypeError)
        values = np.array([np.nan if is_blank(v) else v for v in distinct] + [np.nan], float)
        values = values[codes]
    if not infinite and (endless := np.isinf(values)).any():
        column.refuse(endless, f"must be finite or empty, got {values[endless][0]}.")
    return values


def new(frame: nw.DataFrame[Any], name: str, values: Floats) -> nw.Series[Any]:
    """Return numbers as a column for a table, empty where they are NaN."""
    column = nw.new_series(name, values, backend=frame.implementation)
    # Outside pandas NaN is a number, larger than any other.
    return column if frame.implementation.is_pandas() else column.fill_nan(None)


def covariate(column: Column) -> pd.Series:
    """Return a column as numbers, or as labels if it holds text or has a categorical type."""
    kind = column.cells.dtype
    if kind.is_numeric():
        return pd.Series(numbers(column))
    if kind.is_temporal():
        raise TypeError(
            f"Column {column.name!r} must hold numbers, flags or categories, got {kind}."
        )
    codes, distinct = factorize(column)
    is_category = kind in (nw.Categorical, nw.Enum)
    values = [None if is_blank(v) else str(v) if is_category else v for v in distinct]
    return pd.Series(np.array([*values, None], object)[codes], dtype=object)


def covariates_joined(parts: Sequence[pd.Series], rows: int) -> Any:
    """Join a covariate's parts, and leave it missing in the history's rows that follow them."""
    rest = np.full(rows - sum(map(len, parts)), np.nan)
    return np.concatenate([*(part.to_numpy() for part in parts), rest])
