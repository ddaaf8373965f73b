"""The one parser of times: whatever a user calls a time becomes a whole number or a date.

Streams import this module, so pandas is loaded only when there is a date to read.
"""

import datetime as dt
import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?)([ T].*)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(,? .*)?")
# A month's name with a full year, or a spreadsheet's 01-Mar-24.
_IN_WORDS = re.compile(r"(?=.*[a-z]{3}).*(?<!\d)\d{4}(?!\d).*|\d\d?[- ][a-z]{3,}[- ]\d\d", re.I)
_MONTH = re.compile(r"(\d\d?|[a-z]{3})[-/.](\d{4}|\d\d)", re.I)
_PERIOD = re.compile(r"(\d{4})[-/ ]?([qmw])(\d\d?)|([qmw])(\d\d?)[-/ ](\d{4})", re.I)
_REMEDY = "Convert the column to dates, or write them as YYYY-MM-DD."


class UnreadableTime(Exception):
    """The position of the first value that is no time, and what is wrong with it."""

    def __init__(self, position: int, problem: str, kind: type[Exception] = ValueError) -> None:
        super().__init__(position, problem, kind)
        self.position, self.problem, self.kind = position, problem, kind


def read_time(name: str, value: Any) -> Any:
    """Return one time as an int or a Timestamp."""
    if isinstance(value, Integral):
        return int(value)
    import pandas as pd

    if isinstance(value, pd.Period):
        return as_dates(pd.PeriodIndex([value]))[0]
    # Day and month are never told apart by one date: a job would work on the 13th only.
    date = _date(value)
    if date is None:
        raise ValueError(
            f"{name} must be a whole number, a date or ISO text like 2024-03-01; got {value!r}."
        )
    return pd.Timestamp(date)


def read_times(values: Any) -> Any:
    """Return a pandas Index without missing values as an integer index or a DatetimeIndex.

    Dates that end with the year are read only if some of them show which number is the day.
    """
    import pandas as pd

    if isinstance(values.dtype, pd.ArrowDtype | pd.CategoricalDtype) or values.dtype == object:
        values = pd.Index(values.tolist(), tupleize_cols=False)
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return as_dates(values)
    if values.inferred_type in ("floating", "mixed-integer-float", "decimal"):
        problem = "must hold whole numbers or dates, got {}. Number the steps, or write dates."
        _refuse_first(values, (value % 1 != 0 for value in values), problem)
    elif values.inferred_type not in ("integer", "empty"):
        return _dates(values)
    return values.astype(np.int64)


def looks_like_time(value: Any) -> bool:
    """Tell a date, or text that may be one."""
    return _date(value) is not None or bool(_YEAR_LAST.fullmatch(str(value).strip()))


def as_dates(times: Any) -> Any:
    """Return a PeriodIndex as the dates that start its periods; any other index as it is."""
    import pandas as pd

    if not isinstance(times, pd.PeriodIndex):
        return times
    # to_timestamp would overflow outside the years 1677 to 2262.
    return pd.DatetimeIndex(times.asfreq("us", "start").asi8.view("datetime64[us]"))


def _refuse_first(
    values: Any, wrong: Iterable[Any], problem: str, kind: type[Exception] = ValueError
) -> None:
    for position, is_wrong in enumerate(wrong):
        if is_wrong:
            value = values[position]
            shown = repr(value) if isinstance(value, str) else value
            raise UnreadableTime(position, problem.format(shown), kind)


def _dates(values: Any) -> Any:
    import pandas as pd

    dates: list[Any] = [_date(value) for value in _with_year_first(_with_full_years(values))]
    digits = (
        date is None and str(v).strip().isdigit() for v, date in zip(values, dates, strict=True)
    )
    _refuse_first(values, digits, "{} is a number stored as text. Convert it.", TypeError)
    problem = f"must hold whole numbers or dates, got {{}}. {_REMEDY}"
    _refuse_first(values, (date is None for date in dates), problem)
    offsets = [date.utcoffset() for date in dates]
    local = np.array([date.replace(tzinfo=None) for date in dates], "datetime64[us]")
    if all(offset is None for offset in offsets):
        return pd.DatetimeIndex(local)
    problem = "{} has no time zone, but other rows have one."
    _refuse_first(values, (offset is None for offset in offsets), problem)
    instants = pd.DatetimeIndex(local - np.array(offsets, "timedelta64[us]"), tz="UTC")
    # In summer time, winter's midnights still fall on their own day.
    return instants.tz_convert(dt.timezone(max(offsets)))


def _with_full_years(values: Any) -> list[Any]:
    """Rewrite months such as 02/2023, and Feb-23 if the months change faster than the numbers."""
    found = [_MONTH.fullmatch(v.strip()) if isinstance(v, str) else None for v in values]
    months = [match.groups() for match in found if match]
    if len(months) < len(found):
        return list(values)
    if all(month.isdigit() and len(year) == 4 for month, year in months):
        return [f"{year}-{month}" for month, year in months]
    names, years = map(set, zip(*months, strict=True))
    if len(names) > len(years) and all(m.isalpha() and len(year) == 2 for m, year in months):
        return [f"{month} {dt.datetime.strptime(year, '%y').year}" for month, year in months]
    return list(values)


def _with_year_first(values: Any) -> list[Any]:
    """Rewrite dates such as 13/01/2024, in the one order of day and month that fits them all."""
    found = [_YEAR_LAST.fullmatch(v.strip()) if isinstance(v, str) else None for v in values]
    if not any(found):
        return list(values)
    first, second, year = np.array([[int(n) for n in m.groups()[:3]] for m in found if m]).T
    day_first, month_first = first.max() > 12, second.max() > 12
    if day_first and month_first:
        _refuse_first(
            values, found, f"{{}} is among both day-first and month-first dates. {_REMEDY}"
        )
    if not (day_first or month_first):
        _refuse_first(values, found, f"{{}} could be day-first or month-first. {_REMEDY}")
    if day_first and year.max() < 32 and len(set(year)) >= len(set(first)):
        _refuse_first(values, found, f"{{}} could start with the day or the year. {_REMEDY}")

    def rewritten(match: re.Match[str]) -> str:
        one, other, year, rest = match.groups("")
        if len(year) == 2:
            year = str(dt.datetime.strptime(year, "%y").year)
        month, day = (other, one) if day_first else (one, other)
        return f"{year}-{month}-{day}{rest.lstrip(',')}"

    return [rewritten(m) if m else value for m, value in zip(found, values, strict=True)]


def _date(value: Any) -> dt.datetime | None:
    """Read a date object, or text that can mean only one date. Anything else is None."""
    import pandas as pd

    if isinstance(value, dt.date | np.datetime64):
        return None if pd.isna(value) else pd.Timestamp(value)
    if not isinstance(value, str):
        return None
    text = " ".join(value.split())
    if match := _PERIOD.fullmatch(text):
        year, kind, number = match.group(1, 2, 3) if match[1] else match.group(6, 4, 5)
        month = 3 * int(number) - 2 if kind in "qQ" else number
        text = f"{year}-W{number:0>2}-1" if kind in "wW" else f"{year}-{month}"
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day, rest = match.groups()
        text = f"{year}-{month:0>2}-{day or 1:0>2}{rest or ''}"
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        # pandas would read 2024-13-01 as a day in January.
        if not (int(match[2]) <= 12 if match else _IN_WORDS.fullmatch(text)):
            return None
    try:
        return pd.Timestamp(text)
    except ValueError:
        return None
