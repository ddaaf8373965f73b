"""The forecasts of a backtest: the bare base's own, and earlier ones to calibrate on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from aci_forecast_darts import _arguments
from aci_forecast_darts._forecasts import Data, Forecasts, Request, has_holes, merged, outcome
from aci_forecast_darts._origins import CalibrationPlan, OriginGrid, split, stretches
from aci_forecast_darts._setup import Evidence, Setup


def backtest(
    setup: Setup,
    batch: Sequence[Data],
    starts: Sequence[int | None],
    stride: int,
    overlap_end: bool,
) -> list[Evidence]:
    """Forecast every calibration origin once."""
    request, schedules, found = setup.request, [], []
    for i, (data, start) in enumerate(zip(batch, starts, strict=True)):
        with _arguments.naming(i, len(batch)):
            possible = request.possible(setup.base, data, overlap_end)
            schedules.append(setup.schedule(data.series, possible, start, stride))
    forecast = _retrained if request.retrain else _fitted
    # Pooled training, and transformers fitted per series, need all series in one call.
    binding = "apply_globally" if request.retrain else "data_transformers"
    if binding in request.options:
        return forecast(setup, batch, schedules)
    for i, (data, schedule) in enumerate(zip(batch, schedules, strict=True)):
        with _arguments.naming(i, len(batch)):
            found += forecast(setup, [data], [schedule])
    return found


def _fitted(setup: Setup, batch: Sequence[Data], schedules: list[OriginGrid]) -> list[Evidence]:
    base, holdout_model = setup.base, setup.holdout_model_for(schedules[0])
    request, count = _with_needed_steps(setup)
    # A series that a transformer scales cannot be recognised by its values.
    by_time = "data_transformers" in request.options
    plans = [setup.plan(d.series, s, by_time) for d, s in zip(batch, schedules, strict=True)]
    held_out, _ = zip(*map(OriginGrid.shares, schedules, plans), strict=True)
    early = (
        holdout_model.forecasts(request, base, batch, held_out)
        if holdout_model
        else [Forecasts()] * len(batch)
    )
    for i, schedule in enumerate(schedules):
        first = plans[i].first if len(early[i].origins) else plans[i].handover
        # A backtest that lies within the training data has no other errors to rest on.
        asked = max(schedule.start or 0, schedule.cal_start or 0)
        if asked < first and not schedule.has_score(first):
            plans[i], early[i] = schedule.on_training_data(), Forecasts()
    _, later = zip(*map(OriginGrid.shares, schedules, plans), strict=True)
    # Missing observations put off the time from which a step stands alone, perhaps for good.
    heads = [
        own if request is not setup.request and has_holes(data.series) else own[:count]
        for data, own in zip(batch, later, strict=True)
    ]
    tails = [own[len(head) :] for own, head in zip(later, heads, strict=True)]
    runs = early, request.run(base, batch, heads), setup.request.run(base, batch, tails)
    found = [
        _evidence(data, schedule, plan, merged(*parts), schedule.start)
        for data, schedule, plan, *parts in zip(batch, schedules, plans, *runs, strict=True)
    ]
    in_sample = [
        (stretches(one.origins[one.origins < one.plan.handover], schedule.stride) or [range(0)])[0]
        for one, schedule in zip(found, schedules, strict=True)
    ]
    issued = setup.request.run(base, batch, in_sample)
    return [one._replace(issued=own) for one, own in zip(found, issued, strict=True)]


def _with_needed_steps(setup: Setup) -> tuple[Request, int | None]:
    """Return the request for the first origins, and how many those are.

    A last point gets the interval that it has in a whole forecast, which may take the other steps.
    """
    request = setup.request
    count = setup.needs.origins_with_all_steps(request.horizon, request.delay)
    if not request.last_points_only or count == 0:
        return request, None
    return replace(request, last_points_only=False), count


def _retrained(setup: Setup, batch: Sequence[Data], schedules: list[OriginGrid]) -> list[Evidence]:
    request, _ = _with_needed_steps(setup)
    schedule = schedules[0]  # Series that train together share their times.
    plan = setup.plan(batch[0].series, schedule, by_time=False)
    grid = schedule.grid(plan.first)
    early, later = split(grid, schedule.bare_start)
    if request.retrain == 1:
        anchor, every = schedule.start, 1
        runs = _from_first_that_works(request, setup.base, batch, later)
    else:
        # When it retrains depends on where it starts, so this run starts where the bare one does.
        anchor = schedule.bare_start
        retrain = _spread_out(request.retrain, schedule.stride // schedule.cal_stride)
        own = range(anchor, grid.stop, grid.step)
        if not callable(retrain):  # Fits that serve no calibration origin are left out.
            own = own[len(split(own, plan.first + 1)[0][1:]) // retrain * retrain :]
        runs = replace(request, retrain=retrain).run(setup.base, batch, [own] * len(batch))
        runs = [run.where(run.origins >= plan.first) for run in runs]
        every = len(early) if callable(retrain) else retrain
    stops = range(len(early), 0, -max(every, 1))
    fits = [early[max(stop - every, 0) : stop] for stop in stops]
    before = request.run_with_new_fits(setup.base, batch, fits)
    # A lead-in that was kept short to save fits does not put off the first interval.
    saved = 0 if schedule.cal_start is not None else grid.start - schedule.grid(0).start
    return [
        _evidence(data, schedule, plan, merged(*both), anchor, saved)
        for data, *both in zip(batch, before, runs, strict=True)
    ]


def _from_first_that_works(
    request: Request, base: Any, batch: Sequence[Data], origins: range
) -> list[Forecasts]:
    """Skip the first origins if the base fails there: some need more data than they declare."""

    def run(own: range) -> list[Forecasts]:
        return request.run(base, batch, [own] * len(batch))

    for i in range(len(origins)):
        if not isinstance(first := outcome(run, origins[i : i + 1]), Exception):
            return [merged(*both) for both in zip(first, run(origins[i + 1 :]), strict=True)]
        if i == 0:  # If the most data does not help either, this raises the base's error.
            run(origins[-1:])
    return run(origins[:0])


def _spread_out(retrain: Any, per_stride: int) -> int | Callable[..., bool]:
    """Return a ``retrain`` that acts as the user's would, though each stride has more origins."""
    if not (callable(retrain) or (isinstance(retrain, Integral) and int(retrain) > 0)):
        raise ValueError(f"retrain must be a bool, a positive int or a function, got {retrain!r}.")
    if not callable(retrain):
        return int(retrain) * per_stride

    def decide(
        counter: int,
        pred_time: Any,
        train_series: Any,
        past_covariates: Any,
        future_covariates: Any,
    ) -> bool:
        strides, between = divmod(counter, per_stride)
        data = (train_series, past_covariates, future_covariates)
        return not between and retrain(strides, pred_time, *data)

    return retrain if per_stride == 1 else decide


def _evidence(
    data: Data,
    schedule: OriginGrid,
    plan: CalibrationPlan,
    forecasts: Forecasts,
    anchor: int | None,
    saved: int = 0,
) -> Evidence:
    """Choose the origins to return."""
    series, made, start = data.series, forecasts.origins, schedule.start
    plan = plan.explained(forecasts.excuse)
    first = made[0] if len(made) else plan.first
    origins = schedule.returned(made, first - saved, plan.handover if start is None else 0, anchor)
    if len(origins) == 0:
        raise schedule.too_short(len(series), first, plan.remedy)
    moved = start is not None and origins[0] != start
    return Evidence(series, forecasts, origins, plan, moved=moved)
