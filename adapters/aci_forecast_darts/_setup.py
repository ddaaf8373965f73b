"""What a prediction and a backtest both start from, and what both end with."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from darts import TimeSeries

from aci_forecast_darts._forecasts import Forecasts, Request
from aci_forecast_darts._holdout import HoldoutModel
from aci_forecast_darts._needs import Needs
from aci_forecast_darts._origins import CalibrationPlan, OriginGrid, Unseen, cal_origin
from aci_forecast_darts._training import Training


class Evidence(NamedTuple):
    """All that one series' intervals are made from."""

    series: TimeSeries
    forecasts: Forecasts  # Those that are scored.
    origins: Any  # Those of their origins that are returned.
    plan: CalibrationPlan
    issued: Forecasts = (
        Forecasts()
    )  # The base's, at returned origins where a holdout model's are scored.
    by_prior: bool = False  # Whether Auto stands in for a method that has no scores.
    moved: bool = False  # Whether the origins begin later than ``start``.


@dataclass(frozen=True)
class Setup:
    """The base, what is asked of it, and the settings that choose the origins."""

    base: Any
    holdout_model: HoldoutModel | None
    training: Training
    request: Request
    cal_start: Any
    cal_stride: int
    needs: Needs

    def schedule(
        self, series: TimeSeries, possible: range, start: int | None, stride: int
    ) -> OriginGrid:
        """Return the origins of one series."""
        cal_start = cal_origin(self.cal_start, series, within=not self.needs.has_prior)
        delay = self.request.delay
        return OriginGrid(possible, start, stride, cal_start, self.cal_stride, delay, self.needs)

    def holdout_model_for(self, schedule: OriginGrid) -> HoldoutModel | None:
        """Return the holdout model whose holdout suits the horizon."""
        return self.holdout_model and self.holdout_model.for_lead(
            self.base, schedule.lead(self.needs.scores)
        )

    def unseen(self, series: TimeSeries, schedule: OriginGrid) -> Unseen | None:
        """Return where training ended within a series, or None if that is not known."""
        found = self.training.seen and self.training.seen.first_unseen(series)
        if not found:
            return None
        holdout_model = self.holdout_model_for(schedule)
        first, _ = (holdout_model and holdout_model.seen.first_unseen(series)) or found
        return Unseen(min(first, found[0]), *found, refitted=self.training.refits > 0)

    def plan(self, series: TimeSeries, schedule: OriginGrid, by_time: bool) -> CalibrationPlan:
        """Choose the first calibration origin. ``by_time`` is that of `Schedule.after_training`."""
        if self.request.retrain:
            return schedule.with_new_fits()
        if not self.training.matters:
            return schedule.from_the_start()
        return schedule.after_training(self.unseen(series, schedule), by_time)
