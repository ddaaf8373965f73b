"""Where the base's training data ends, so that calibration can start after it."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from darts import TimeSeries
from darts.utils.utils import n_steps_between


class Trained(NamedTuple):
    """Positions in one series. Each is the first origin whose targets a model has not seen."""

    twin: int
    base: int
    certain: bool  # False if the ends are those of other series.


def position(series: TimeSeries, time: Any) -> int:
    """Return a time's position, which may lie outside the series."""
    return int(n_steps_between(end=time, start=series.start_time(), freq=series.freq))


def fingerprint(series: TimeSeries) -> str:
    """Identify a series by how it begins, which stays the same as it grows."""
    head = np.ascontiguousarray(series.all_values(copy=False)[:8], np.float32)
    return f"{series.start_time()}/{series.freq_str}/{zlib.crc32(head.tobytes())}"


def mark(model: Any, pairs: list[tuple[TimeSeries, TimeSeries]]) -> dict[str, Any]:
    """Note, in plain values, where each ``(twin's, base's)`` pair of training series ends."""
    ends = {fingerprint(whole): (part.end_time(), whole.end_time()) for part, whole in pairs}
    return {"ends": ends, "remembered": _remembered(model)}


def _remembered(model: Any) -> str | None:
    series = model.training_series
    return None if series is None else f"{fingerprint(series)}/{len(series)}"


def current_marks(model: Any, marks: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return the marks, or new ones if there are none or the base has been fitted since."""
    if model.training_series is None or (marks and marks["remembered"] == _remembered(model)):
        return marks
    return mark(model, [(model.training_series,) * 2])


def trained(model: Any, marks: dict[str, Any] | None, series: TimeSeries) -> Trained | None:
    """Return where training ended within a series, or None if that is not known."""
    marks = current_marks(model, marks)
    if marks is None:
        return None
    own = marks["ends"].get(fingerprint(series))
    ends = own or tuple(map(max, zip(*marks["ends"].values(), strict=True)))
    if hasattr(ends[0], "year") != series.has_datetime_index:
        return None
    twin, base = (max(position(series, end) + 1, 0) for end in ends)
    return Trained(twin, base, own is not None or _overlaps(model.training_series, series))


def _overlaps(training: TimeSeries | None, series: TimeSeries) -> bool:
    if training is None or training.freq != series.freq or training.width != series.width:
        return False
    mine, theirs = series.slice_intersect_values(training), training.slice_intersect_values(series)
    return mine.shape == theirs.shape and bool(np.allclose(mine, theirs, equal_nan=True))
