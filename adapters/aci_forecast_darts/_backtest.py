"""Walk the base through a series: on which origins, with which model, and with what warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from aci_forecast import plugins
from aci_forecast_darts import _private, _training
from aci_forecast_darts._forecasts import Data, Forecasts, Request, joined
from aci_forecast_darts._memory import Memory
from aci_forecast_darts._schedule import SCORES, Schedule, origin_at


@dataclass(frozen=True)
class Plan:
    """Where one series' calibration starts."""

    data: Data
    schedule: Schedule
    first: int
    handover: int = 0  # Origins before this are forecast by the twin, which has not seen them.
    remedy: str = "Pass a longer series."

    def for_base(self, first: int) -> int:
        """Return the first calibration origin from ``first`` on that is not the twin's."""
        return max(first, self.handover + (first - self.handover) % self.schedule.cal_stride)


@dataclass(frozen=True)
class Backtest:
    """One call's walk over the base."""

    model: Any
    twin: Any
    marks: dict[str, Any] | None
    cal_start: Any
    request: Request
    show_warnings: bool

    def plan(self, data: Data, schedule: Schedule) -> Plan:
        """Choose the first calibration origin."""
        series = data.series
        if self.cal_start is not None:
            is_position = isinstance(self.cal_start, int)
            first = origin_at(
                "cal_start", self.cal_start, "position" if is_position else "value", series
            )
            return Plan(
                data, schedule, schedule.aligned(first or 0), remedy="Set an earlier cal_start."
            )
        if self.request.retrain:
            lead = schedule.lead(max(SCORES, schedule.scores))
            return Plan(
                data,
                schedule,
                schedule.aligned(0 if schedule.start is None else schedule.start - lead),
            )
        if not _private.learns(self.model):
            return Plan(data, schedule, schedule.aligned(0))
        ends = _training.trained(self.model, self.marks, series)
        scaled = "data_transformers" in self.request.others
        if ends and (
            ends.certain or scaled or ends.twin + schedule.lead(schedule.scores) <= len(series)
        ):
            remedy = (
                "Calibration starts after the base's training data, on which errors are too small. "
                "Pass a series that goes on after it, call this wrapper's fit, or set cal_start."
            )
            return Plan(data, schedule, schedule.aligned(ends.twin), ends.base, remedy)
        if self.show_warnings:
            plugins.warn(
                "The end of the base's training data is unknown for this series, so calibration "
                "starts at its beginning. Errors on training data make intervals too narrow: set "
                "cal_start to the first time the base was not trained on (0 if it saw none)."
            )
        return Plan(data, schedule, schedule.aligned(0))

    def _unused_end(self, plan: Plan) -> int:
        """Return how many origins at the end of the series get no forecast."""
        return 0 if self.request.overlap_end else plan.schedule.delay

    def too_short(self, plan: Plan, first: int) -> ValueError:
        """Return the error for a series that gives no interval."""
        lead = plan.schedule.lead(1) + self._unused_end(plan)
        have = max(len(plan.data.series) - first, 0)
        return ValueError(
            f"Too little calibration data: an interval needs at least {max(lead, have + 1)} "
            f"observations from position {first} of the series on, got {have}. {plan.remedy}"
        )

    def forecasts(self, plans: Sequence[Plan]) -> list[Forecasts]:
        """Forecast every calibration origin once."""
        for plan in plans:
            end = len(plan.data.series) - self._unused_end(plan)
            if plan.first + plan.schedule.lead(1) > end:
                raise self.too_short(plan, plan.first)
        others, retrain = self.request.others, self.request.retrain
        # Pooled training, and transformers fitted per series, need all series in one call.
        if len(plans) > 1 and (
            others.get("apply_globally") or ("data_transformers" in others and not retrain)
        ):
            return self._together(plans)
        return [self._from(plan, plan.first) for plan in plans]

    def _request(self, plan: Plan) -> Request:
        if not _private.forecasts_without_retraining(self.model):
            return self.request  # darts itself refuses anything but retrain=True.
        return replace(
            self.request, retrain=plan.schedule.retrainer(self.request.retrain, plan.data.series)
        )

    def _from(self, plan: Plan, first: int) -> Forecasts:
        request, schedule, length = self._request(plan), plan.schedule, len(plan.data.series)
        end = length - self._unused_end(plan)
        parts = []
        if first < plan.handover:
            parts.append(request.up_to(self.twin, plan.data, first, min(plan.handover, length + 1)))
            first = plan.for_base(first)
        if first <= end:
            parts += request.run_from_earliest(
                self.model, [plan.data], first, end - schedule.lead(1)
            )
        return joined(parts)

    def _together(self, plans: Sequence[Plan]) -> list[Forecasts]:
        request, batch = self._request(plans[0]), [plan.data for plan in plans]
        firsts = [plan.for_base(plan.first) for plan in plans]
        if len({first % request.stride for first in firsts}) > 1:
            request = replace(request, stride=1)
        latest = min(len(plan.data.series) - plan.schedule.lead(1) for plan in plans)
        found = request.run_from_earliest(self.model, batch, min(firsts), latest)
        return [
            part.where(
                (part.origins >= first) & ((part.origins - first) % self.request.stride == 0)
            )
            for part, first in zip(found, firsts, strict=True)
        ]

    def remembered(self, plan: Plan, memory: Memory, room: int) -> Forecasts:
        """Forecast up to the end of the series, skipping the origins that an earlier call made."""
        old = memory.recall(self.model, plan.data, self.request, plan.first)
        if old is None:
            (forecasts,) = self.forecasts([plan])
        elif old.origins[-1] == len(plan.data.series):
            forecasts = old
        else:
            forecasts = joined([old, self._from(plan, int(old.origins[-1]) + self.request.stride)])
        memory.store(self.model, plan.data, self.request, forecasts, room)
        return forecasts

    def returned(self, plan: Plan, forecasts: Forecasts) -> Any:
        """Return the origins that get intervals, and say so if they are not those asked for."""
        schedule, series, made = plan.schedule, plan.data.series, forecasts.origins
        if schedule.start is not None and len(made) and schedule.start > made[-1]:
            raise ValueError(
                f"The base can forecast up to position {made[-1]} of the series, but the forecasts "
                f"were to start at {schedule.start}. Check start and the length of the covariates."
            )
        origins = schedule.returned(made, plan.handover if schedule.start is None else 0)
        if len(origins) == 0:
            raise self.too_short(plan, made[0] if len(made) else plan.first)
        if self.show_warnings and schedule.start is not None and origins[0] != schedule.start:
            time = series.start_time() + int(origins[0]) * series.freq
            plugins.warn(
                f"`start` is before the first origin with enough calibration data, so it moves on "
                f"by whole strides to {time}. {plan.remedy}"
            )
        return origins
