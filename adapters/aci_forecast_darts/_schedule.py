"""Which origins to calibrate on, which to return, and at which to retrain."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast_darts._training import position

#: How many scores are gathered before the first interval when that takes extra training.
SCORES = 100


def origin_at(name: str, point: Any, point_format: str, series: TimeSeries) -> int | None:
    """Read a time, position, fraction or "end" as darts reads ``start``."""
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
    if origin >= len(series):
        raise ValueError(
            f"{name} must lie within the series, which ends at {series.end_time()}; got {point}."
        )
    return origin


@dataclass(frozen=True)
class Schedule:
    """The origins of one series."""

    start: int | None  # The first origin that the user asked for.
    stride: int
    cal_stride: int
    delay: int  # How long after its origin a forecast's last step is observed.
    scores: int  # How many scores an interval should rest on.

    def lead(self, scores: int) -> int:
        """Return the distance from the first calibration origin to one with so many scores."""
        return (scores - 1 - (-self.delay // self.cal_stride)) * self.cal_stride

    def aligned(self, origin: int) -> int:
        """Return the first calibration origin from here on whose strides meet ``start``."""
        origin = max(origin, 0)
        return origin if self.start is None else origin + (self.start - origin) % self.cal_stride

    def returned(self, origins: Any, preferred: int) -> Any:
        """Return the origins to give intervals for, settling for fewer scores only if need be."""
        if len(origins) == 0:
            return origins
        ready = origins[0] + self.lead(self.scores)
        for earliest in (max(preferred, ready), ready, origins[0] + self.lead(1)):
            late = origins[origins >= max(earliest, self.start or 0)]
            if len(late):
                anchor = late[0] if self.start is None else self.start
                if len(chosen := late[(late - anchor) % self.stride == 0]):
                    return chosen
        return np.empty(0, int)

    def retrainer(self, retrain: Any, series: TimeSeries) -> Any:
        """Return a ``retrain`` that acts at the same origins as it would on the bare base."""
        if not callable(retrain) and retrain in (0, 1):
            return retrain
        if not callable(retrain) and not (isinstance(retrain, Integral) and int(retrain) > 0):
            raise ValueError(
                f"retrain must be a bool, a positive int or a function, got {retrain!r}."
            )
        anchor = self.start

        def decide(
            counter: int,
            pred_time: Any,
            train_series: Any,
            past_covariates: Any,
            future_covariates: Any,
        ) -> bool:
            nonlocal anchor
            origin = position(series, pred_time)
            if counter == 0 or anchor is None:
                anchor = origin + self.lead(self.scores) if self.start is None else self.start
                return True
            count, off_stride = divmod(origin - anchor, self.stride)
            if not callable(retrain):
                return not off_stride and count % int(retrain) == 0
            ask: Callable[..., bool] = retrain
            covariates = {
                "past_covariates": past_covariates,
                "future_covariates": future_covariates,
            }
            return (
                not off_stride
                and count >= 0
                and ask(counter=count, pred_time=pred_time, train_series=train_series, **covariates)
            )

        return decide
