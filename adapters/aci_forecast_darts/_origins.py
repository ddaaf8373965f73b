"""From darts' times to origins, and back.

An *origin* is the position in a series of the first value that a forecast has not seen.
"""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.utils.utils import n_steps_between

from aci_forecast.plugins import Calendar


def calendar_of(series: TimeSeries) -> Calendar:
    """Return the times from the start of a series on."""
    return Calendar(series.time_index[:1], series.freq)


def position(series: TimeSeries, time: Any) -> int:
    """Return a time's position, which may lie outside the series."""
    return int(n_steps_between(end=time, start=series.start_time(), freq=series.freq))


def time_at(series: TimeSeries, origin: int) -> Any:
    """Return the time at a position, up to the first after the series."""
    time = series.end_time() + series.freq if origin == len(series) else series.time_index[origin]
    return time if series.has_datetime_index else int(time)


def origin_at(
    name: str, point: Any, point_format: str, series: TimeSeries, within: bool = True
) -> int | None:
    """Read a time, position, fraction or "end" as darts reads ``start``.

    A point after the series is refused if it must lie ``within``, and is read as "end" otherwise.
    """
    if point_format not in ("position", "value"):
        raise ValueError(f'start_format must be "position" or "value", got {point_format!r}.')
    if point is None:
        return None
    if isinstance(point, str) and point == "end":
        return len(series)
    if isinstance(point, float) and point_format == "value":
        return int(series.get_index_at_point(point))
    if isinstance(point, Integral) and (point_format == "position" or series.has_datetime_index):
        origin = int(point) if int(point) >= 0 else len(series) + int(point)
    elif point_format == "value" and isinstance(
        point, pd.Timestamp if series.has_datetime_index else Integral
    ):
        origin = position(series, point)
    else:
        raise ValueError(
            f'{name} must be an int, a fraction, "end" or, for a series with dates, a Timestamp; '
            f"got {point!r} with start_format={point_format!r}."
        )
    if within and origin >= len(series):
        raise ValueError(
            f"{name} must lie within the series, which ends at {series.end_time()}; got {point}."
        )
    return min(origin, len(series))


def cal_origin(cal_start: Any, series: TimeSeries, within: bool) -> int | None:
    """Read ``cal_start``, in which a whole number is always a position."""
    point_format = "position" if isinstance(cal_start, Integral) else "value"
    return origin_at("cal_start", cal_start, point_format, series, within)


def stretches(origins: Any) -> list[Any]:
    """Cut sorted origins into few runs that are each evenly spaced, as darts' backtests are."""
    runs, gaps, start = [], np.diff(origins), 0
    for change in (np.flatnonzero(np.diff(gaps)) + 2).tolist():
        if change > start + 1:
            runs.append(origins[start:change])
            start = change
    return [*runs, origins[start:]] if len(origins) else []
