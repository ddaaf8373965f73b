"""The forecasts of a backtest: the bare base's own, and earlier ones to calibrate on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from aci_forecast.plugins import Ledger
from aci_forecast_darts._forecasts import Data, Request, each_series, outcome
from aci_forecast_darts._setup import TRAINING_DOUBT, CalibrationPlan, Evidence, Setup, too_short


def backtest(
    setup: Setup,
    batch: Sequence[Data],
    starts: Sequence[int | None],
    stride: int,
    overlap_end: bool,
) -> list[Any]:
    """Forecast every calibration origin once. A series that fails alone has its error instead."""
    request = setup.request

    def together(batch: Sequence[Data], starts: Sequence[int | None]) -> list[Evidence]:
        grids = [
            setup.grid(data.series, request.possible(data, overlap_end), start)
            for data, start in zip(batch, starts, strict=True)
        ]
        return (_retrained if request.retrain else _fitted)(setup, batch, grids, stride)

    # Pooled training, and transformers fitted per series, need all series in one call.
    if ("apply_globally" if request.retrain else "data_transformers") in request.options:
        return together(batch, starts)
    return each_series(lambda data, start: together([data], [start])[0], batch, starts)


def _fitted(setup: Setup, batch: Sequence[Data], grids: list[Any], stride: int) -> list[Evidence]:
    held, request = setup.holdout_model_for(grids[0]), _with_needed_steps(setup, grids[0])
    # A series that a transformer scales cannot be recognised by its values.
    by_time = "data_transformers" in request.options
    plans = [setup.plan(d.series, grid, by_time) for d, grid in zip(batch, grids, strict=True)]
    origins = [grid.since(plan.first) for grid, plan in zip(grids, plans, strict=True)]
    held_out = [own[own < plan.handover] for own, plan in zip(origins, plans, strict=True)]
    early = held.forecasts(request, batch, held_out) if held else [Ledger()] * len(batch)
    later = []
    for i, (data, grid) in enumerate(zip(batch, grids, strict=True)):
        first = plans[i].first if early[i] else plans[i].handover
        # A backtest that lies within the training data has no other errors to rest on.
        asked = max(grid.start or 0, setup.asked_start(data.series) or 0)
        returned = grid.since(0, 1 if grid.start is None else stride)
        if asked < first and not (returned >= grid.ready(first, 1)).any():
            plans[i], early[i] = setup.from_the_start(data.series, grid, TRAINING_DOUBT), Ledger()
        own = grid.since(plans[i].first)
        later.append(own[own >= plans[i].handover])
    runs = early, request.run(batch, later)
    found = [
        _evidence(data, grid, plan, Ledger.merged(*parts), stride, grid.start)
        for data, grid, plan, *parts in zip(batch, grids, plans, *runs, strict=True)
    ]
    in_sample = [one.origins[one.origins < one.plan.handover] for one in found]
    pairs = zip(found, setup.request.run(batch, in_sample), strict=True)
    return [one._replace(own=own) for one, own in pairs]


def _with_needed_steps(setup: Setup, grid: Any) -> Request:
    """Return the request for the forecasts to calibrate on.

    A last point gets the interval that it has in a whole forecast, which may take the other steps.
    """
    if not setup.request.last_points_only or not grid.needs_all_steps():
        return setup.request
    return replace(setup.request, last_points_only=False)


def _retrained(
    setup: Setup, batch: Sequence[Data], grids: list[Any], stride: int
) -> list[Evidence]:
    grid = grids[0]  # Series that train together share their times.
    request = _with_needed_steps(setup, grid)
    plan = setup.plan(batch[0].series, grid, by_time=False)
    origins, bare = grid.since(plan.first), grid.since(grid.start or 0, stride)
    bare_start = bare[0] if len(bare) else grid.possible.stop
    early, later = origins[origins < bare_start], origins[origins >= bare_start]
    if request.retrain == 1:
        anchor, every = grid.start, 1
        runs = _from_first_that_works(request, batch, later)
    else:
        # When it retrains depends on where it starts, so this run starts where the bare one does.
        anchor, own = bare_start, grid.since(bare_start)
        retrain = _spread_out(request.retrain, stride // setup.cal_stride)
        if not callable(retrain):  # Fits that serve no calibration origin are left out.
            own = own[max(np.sum(own <= plan.first) - 1, 0) // retrain * retrain :]
        runs = replace(request, retrain=retrain).run(batch, [own] * len(batch))
        runs = [run.where(run.origins >= plan.first) for run in runs]
        every = max(len(early), 1) if callable(retrain) else retrain
    fits = [early[max(stop - every, 0) : stop] for stop in range(len(early), 0, -every)]
    before = request.with_new_fits(batch, fits)
    # A lead-in that was kept short to save fits does not put off the first interval.
    saved = origins[0] - grid.since(0)[0] if setup.cal_start is None and len(origins) else 0
    return [
        _evidence(data, grid, plan, Ledger.merged(*both), stride, anchor, saved)
        for data, *both in zip(batch, before, runs, strict=True)
    ]


def _from_first_that_works(request: Request, batch: Sequence[Data], origins: Any) -> list[Ledger]:
    """Skip the first origins if the base fails there: some need more data than they declare."""

    def run(own: Any) -> list[Ledger]:
        return request.run(batch, [own] * len(batch))

    for i in range(len(origins)):
        if not isinstance(first := outcome(run, origins[i : i + 1]), Exception):
            return list(map(Ledger.merged, first, run(origins[i + 1 :])))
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
    grid: Any,
    plan: CalibrationPlan,
    ledger: Ledger,
    stride: int,
    anchor: Any,
    saved: int = 0,
) -> Evidence:
    """Choose the origins to return."""
    first, start = ledger.origins[0] if ledger else plan.first, grid.start
    preferred = plan.handover if start is None else 0
    origins = grid.returned(ledger.origins, first - saved, preferred, stride, anchor)
    if len(origins) == 0:
        raise too_short(grid, len(data.series), first, f"{ledger.excuse} {plan.remedy}".strip())
    moved = start is not None and (start < grid.possible.start or origins[0] > grid.since(start)[0])
    return Evidence(data, ledger, origins, plan, moved=moved)
