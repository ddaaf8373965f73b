"""Read the time columns of a call onto one sorted index."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast._calendar import _times
from aci_forecast._tables._columns import Coded, factorize, is_blank, recode, recode_each
from aci_forecast._tables._table import Column


def read(columns: Sequence[Column]) -> tuple[list[Any], pd.Index]:
    """Return each column's codes into one sorted index of all their times."""
    coded = [_without_blanks(*factorize(column)) for column in columns]
    # Text is read together, since one column may show the other's order of day and month.
    text = [i for i, (_, values) in enumerate(coded) if values.inferred_type == "string"]
    found = dict(zip(text, _parsed([(columns[i], coded[i]) for i in text]), strict=True))
    indexes = [
        found[i] if i in found else _parsed([pair])[0]
        for i, pair in enumerate(zip(columns, coded, strict=True))
    ]
    days = [_holds_days(column, values) for column, (_, values) in zip(columns, coded, strict=True)]
    first, *others = _in_one_kind(columns, indexes, days) or indexes[:1]
    new, index = pd.factorize(first.append(others), sort=True)
    return recode_each(coded, new), index


def _parsed(columns: list[tuple[Column, Coded]]) -> list[pd.Index]:
    """Read the distinct values of some columns as times, all in the same way."""
    if not columns:
        return []
    first, *others = (values for _, (_, values) in columns)
    starts = np.cumsum([0, len(first), *map(len, others)])
    try:
        index = _times.read_times(first.append(others) if others else first)
    except _times.UnreadableTime as error:
        at = np.searchsorted(starts, error.position, "right") - 1
        column, (codes, _) = columns[at]
        column.refuse(codes == error.position - starts[at], error.problem, error.kind)
    return [index[start:stop] for start, stop in pairwise(starts)]


def _without_blanks(codes: Any, values: pd.Index) -> Coded:
    if values.dtype.kind not in "OU" or isinstance(values, pd.PeriodIndex):
        return codes, values
    filled = np.array([not is_blank(value) for value in values], bool)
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
