"""What a prediction and a backtest both start from, and where their calibration begins."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from darts import TimeSeries

from aci_forecast.plugins import Backtester, Ledger
from aci_forecast_darts._forecasts import Data, Request
from aci_forecast_darts._holdout import HoldoutModel
from aci_forecast_darts._origins import cal_origin, calendar_of
from aci_forecast_darts._training import Training, first_unseen

_LONGER = "Pass a longer series."
_EARLIER = "Set an earlier cal_start."
_AFTER_TRAINING = (
    "Calibration starts after the base's training data, on which errors are too small. Pass a "
    "series that goes on after it, call this wrapper's fit, or set cal_start."
)
_AFTER_HOLDOUT = (
    "Errors on the base's training data are too small to calibrate on, and no sound holdout model "
    "was tested on enough of it. Pass a series that goes on after it."
)
UNKNOWN = (
    "The end of the base's training data is unknown for this series: set cal_start to the first "
    "time the base was not trained on (0 if it saw none), or call this wrapper's fit."
)
_UNKNOWN_DOUBT = (
    "Calibration starts at the beginning, and errors on training data make intervals too narrow. "
    + UNKNOWN
)
TRAINING_DOUBT = (
    "Calibration uses the base's training data, on which errors are too small, so intervals for "
    "new data would be too narrow. Leave cal_start out, and pass a series that goes on after it."
)


class CalibrationPlan(NamedTuple):
    """Where one series' calibration starts, and what to tell the user about that."""

    first: int
    handover: int  # The base forecasts from here on. Earlier origins need a model that is older.
    remedy: str  # How to get more scores.
    doubt: str = ""  # Why the scores may be too small.


class Evidence(NamedTuple):
    """All that one series' intervals are made from."""

    data: Data
    ledger: Ledger  # The forecasts that are scored.
    origins: Any  # Those of their origins that are returned.
    plan: CalibrationPlan
    own: Ledger = Ledger()  # The base's, at returned origins where a holdout model's are scored.
    by_prior: bool = False  # Whether Auto stands in for a method that has no scores.
    moved: bool = False  # Whether the origins begin later than ``start``.


@dataclass(frozen=True)
class Setup:
    """The base, what is asked of it, and the settings that choose the origins."""

    backtester: Backtester
    request: Request
    holdout_model: HoldoutModel | None
    training: Training
    cal_start: Any
    cal_stride: int
    censored: Any

    def grid(self, series: TimeSeries, possible: range, start: int | None) -> Any:
        """Return the origins of one series."""
        if (start or 0) >= possible.stop:
            raise ValueError(
                f"The base can forecast up to position {possible[-1]} of the series, but the "
                f"forecasts were to start at {start}. Check start, overlap_end and the length of "
                "the covariates."
            )
        calendar, horizon = calendar_of(series), self.request.horizon
        return self.backtester.origins(calendar, possible, horizon, self.cal_stride, start)

    def asked_start(self, series: TimeSeries) -> int | None:
        """Return the origin that ``cal_start`` stands for."""
        return cal_origin(self.cal_start, series, within=not self.backtester.has_prior)

    def holdout_model_for(self, grid: Any) -> HoldoutModel | None:
        """Return the holdout model whose holdout suits the horizon."""
        return self.holdout_model and self.holdout_model.for_grid(self.request.model, grid)

    def from_the_start(self, series: TimeSeries, grid: Any, doubt: str = "") -> CalibrationPlan:
        """Plan for a base that may forecast every origin."""
        return _from(self.asked_start(series) or 0, grid, doubt)

    def plan(self, series: TimeSeries, grid: Any, by_time: bool) -> CalibrationPlan:
        """Choose the first origin. A fitted base's errors count where it has not seen the targets.

        With ``by_time``, a series that is not recognised waits for the end of all training data.
        """
        asked = self.asked_start(series)
        if self.request.retrain and asked is None and grid.start is not None:
            return _from(grid.lead_in(grid.start), grid)
        if self.request.retrain or not self.training.matters:
            return self.from_the_start(series, grid)
        if not (found := first_unseen(self.training.seen, series)):
            return self.from_the_start(series, grid, _UNKNOWN_DOUBT * (asked is None))
        (handover, certain), held = found, self.holdout_model_for(grid)
        first = min(handover, ((held and first_unseen(held.seen, series)) or found)[0])
        if asked is not None:
            if not certain or (grid.since(asked) >= handover).all():
                return self.from_the_start(series, grid)
            if not self.training.refits:
                return self.from_the_start(series, grid, TRAINING_DOUBT)
        elif not certain:
            if by_time or grid.ready(first) < grid.possible.stop:
                return CalibrationPlan(first, handover, UNKNOWN)
            return self.from_the_start(series, grid, _UNKNOWN_DOUBT)
        remedy = _AFTER_HOLDOUT if self.training.refits else _AFTER_TRAINING
        return CalibrationPlan(max(first, asked or 0), handover, remedy)


def _from(first: int, grid: Any, doubt: str = "") -> CalibrationPlan:
    return CalibrationPlan(
        first, first, _EARLIER if first > grid.possible.start else _LONGER, doubt
    )


def too_short(grid: Any, length: int, first: int, remedy: str) -> ValueError:
    """Return the error for a series that gives no interval."""
    first = min(max(first, 0), length)
    needed = max(grid.span(1) + length + 1 - grid.possible.stop, length - first + 1)
    return ValueError(
        f"Too little calibration data: an interval needs at least {needed} observations from "
        f"position {first} of the series on, got {length - first}. {remedy}"
    )
