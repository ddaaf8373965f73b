"""Which origins to calibrate on, and which to return.

An *origin* is the position in a series of the first value that a forecast has not seen.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.utils.utils import generate_index, n_steps_between

from aci_forecast_darts._needs import Needs

_LONGER = "Pass a longer series."
_EARLIER = "Set an earlier cal_start."
_AFTER_TRAINING = (
    "Calibration starts after the base's training data, on which errors are too small. Pass a "
    "series that goes on after it, call this wrapper's fit, or set cal_start."
)
_AFTER_HOLDOUT = (
    "Errors on the base's training data are too small to calibrate on, and no sound holdout "
    "model was "
    "tested on enough of it. Pass a series that goes on after it."
)
UNKNOWN = (
    "The end of the base's training data is unknown for this series: set cal_start to the first "
    "time the base was not trained on (0 if it saw none), or call this wrapper's fit."
)
_UNKNOWN_DOUBT = (
    "Calibration starts at the beginning, and errors on training data make intervals too narrow. "
    + UNKNOWN
)
_TRAINING_DOUBT = (
    "Calibration uses the base's training data, on which errors are too small, so intervals for "
    "new data would be too narrow. Leave cal_start out, and pass a series that goes on after it."
)


def position(series: TimeSeries, time: Any) -> int:
    """Return a time's position, which may lie outside the series."""
    return int(n_steps_between(end=time, start=series.start_time(), freq=series.freq))


def time_at(series: TimeSeries, origin: int) -> Any:
    """Return the time at a position, up to the first after the series."""
    time = series.end_time() + series.freq if origin == len(series) else series.time_index[origin]
    return time if series.has_datetime_index else int(time)


def timeline(series: TimeSeries, length: int) -> pd.Index:
    """Return so many times from the start of a series on."""
    name = series.time_index.name
    return generate_index(start=series.start_time(), length=length, freq=series.freq, name=name)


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


class Unseen(NamedTuple):
    """The first origins in one series that the holdout model and the base were not trained on."""

    holdout_model: int
    base: int
    certain: bool  # False if the series is not recognised, so that only its times were compared.
    refitted: bool  # Whether the base was fitted after it was wrapped.


class CalibrationPlan(NamedTuple):
    """Where one series' calibration starts, and what to tell the user about that."""

    first: int
    handover: int  # The base forecasts from here on. Earlier origins need a model that is older.
    remedy: str  # How to get more scores.
    doubt: str = ""  # Why the scores may be too small.

    def explained(self, excuse: str) -> "CalibrationPlan":
        """Return the plan with the reason why some forecasts are absent."""
        return self._replace(remedy=f"{excuse} {self.remedy}".strip())


@dataclass(frozen=True)
class OriginGrid:
    """The origins of one series in one call."""

    possible: range  # Where the base can forecast.
    start: int | None  # The first origin that the user asked for.
    stride: int
    cal_start: int | None
    cal_stride: int
    delay: int  # How long after its origin a forecast's last step is observed.
    needs: Needs

    def __post_init__(self) -> None:
        if (self.start or 0) >= self.possible.stop:
            raise ValueError(
                f"The base can forecast up to position {self.possible[-1]} of the series, but the "
                f"forecasts were to start at {self.start}. Check start, overlap_end and the length "
                "of the covariates."
            )

    def lead(self, scores: int) -> int:
        """Return the distance from the first calibration origin to one with so many scores."""
        return (scores - 1 - (-self.delay // self.cal_stride)) * self.cal_stride

    def _from(self, origin: int, stride: int) -> int:
        """Return the first possible origin from here on whose strides meet ``start``."""
        origin = max(origin, self.possible.start)
        return origin if self.start is None else origin + (self.start - origin) % stride

    @property
    def bare_start(self) -> int:
        """The origin at which the bare base's backtest starts."""
        return self._from(self.start or 0, self.stride)

    def grid(self, first: int) -> range:
        """Return the calibration origins from ``first`` on."""
        return range(self._from(first, self.cal_stride), self.possible.stop, self.cal_stride)

    def shares(self, plan: CalibrationPlan) -> tuple[range, range]:
        """Return a plan's calibration origins before the handover, and the base's."""
        return split(self.grid(plan.first), plan.handover)

    def has_score(self, first: int) -> bool:
        """Tell whether calibrating from ``first`` on gives the last origin a score at each step."""
        last = self.possible[-1]
        last -= 0 if self.start is None else (last - self.start) % self.stride
        return self._from(first, self.cal_stride) + self.lead(1) <= last

    def with_new_fits(self) -> CalibrationPlan:
        """Plan for a base that is fitted anew as the origin moves, which costs a fit each time."""
        if self.cal_start is not None or self.start is None:
            return self.from_the_start()
        first = self.start - self.lead(self.needs.lead_in)
        return CalibrationPlan(first, first, _EARLIER if first > self.possible.start else _LONGER)

    def from_the_start(self, doubt: str = "") -> CalibrationPlan:
        """Plan for a base that may forecast every origin."""
        first = self.cal_start or 0
        return CalibrationPlan(
            first, first, _EARLIER if first > self.possible.start else _LONGER, doubt
        )

    def on_training_data(self) -> CalibrationPlan:
        """Plan to calibrate on errors that are known to be too small."""
        return self.from_the_start(_TRAINING_DOUBT)

    def after_training(self, unseen: Unseen | None, by_time: bool) -> CalibrationPlan:
        """Plan for a fitted base, whose errors count only where it has not seen the targets.

        With ``by_time``, a series that is not recognised waits for the end of all training data.
        """
        if self.cal_start is not None:
            first = self.grid(self.cal_start).start
            if unseen is None or not unseen.certain or unseen.base <= first:
                return self.from_the_start()
            if not unseen.refitted:
                return self.on_training_data()
        elif unseen is None:
            return self.from_the_start(_UNKNOWN_DOUBT)
        elif not unseen.certain:
            if by_time or unseen.holdout_model + self.lead(self.needs.scores) < self.possible.stop:
                return CalibrationPlan(unseen.holdout_model, unseen.base, UNKNOWN)
            return self.from_the_start(_UNKNOWN_DOUBT)
        remedy = _AFTER_HOLDOUT if unseen.refitted else _AFTER_TRAINING
        return CalibrationPlan(max(unseen.holdout_model, self.cal_start or 0), unseen.base, remedy)

    def returned(self, made: Any, since: int, preferred: int, anchor: int | None) -> Any:
        """Return the origins to give intervals for, settling for fewer scores only if need be.

        Parameters
        ----------
        made : ndarray
            The origins that have a forecast.
        since : int
            The origin from which scores are counted.
        preferred : int
            Where to start, if that leaves any.
        anchor : int or None
            An origin that the strides must meet.
        """
        ready = since + self.lead(self.needs.scores)
        tiers = [max(preferred, ready), ready, since + self.lead(1), *[0] * self.needs.has_prior]
        for earliest in tiers:
            late = made[made >= max(earliest, self.start or 0)]
            if len(late):
                chosen = late[(late - (late[0] if anchor is None else anchor)) % self.stride == 0]
                if len(chosen):
                    return chosen
        return made[:0]

    def too_short(self, length: int, first: int, remedy: str) -> ValueError:
        """Return the error for a series that gives no interval."""
        first = min(max(first, 0), length)
        needed = max(self.lead(1) + length + 1 - self.possible.stop, length - first + 1)
        return ValueError(
            f"Too little calibration data: an interval needs at least {needed} observations from "
            f"position {first} of the series on, got {length - first}. {remedy}"
        )


def split(origins: range, at: int) -> tuple[range, range]:
    """Return the origins before a position, and the others."""
    count = len(range(origins.start, at, origins.step))
    return origins[:count], origins[count:]


def stretches(origins: Any, step: int) -> list[range]:
    """Return sorted origins as few ranges of a given step."""
    runs = np.split(origins, np.flatnonzero(np.diff(origins) != step) + 1)
    return [range(run[0], run[-1] + 1, step) for run in runs if len(run)]
