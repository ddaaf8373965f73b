"""The error model's loops over time, which run once per forecast for all levels.

They leave a predictive distribution for each row, which the method's loop then reads.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from aci_forecast._auto import (
    _band,
    _effects,
    _errors,
    _features,
    _history,
    _network,
    _tallies,
)
from aci_forecast._auto._candidates import WORK, terms
from aci_forecast._auto._distribution import DISTRIBUTION
from aci_forecast._auto._errors import ERRORS, PREDICTION, Lane
from aci_forecast._auto._history import HISTORY, Series
from aci_forecast._auto._model import ErrorModel
from aci_forecast._auto._scale import FIRST_WEIGHTS
from aci_forecast._auto._tallies import SHARED
from aci_forecast._engine import _learners
from aci_forecast._engine._learners import is_scored
from aci_forecast._engine._records import Issued, Model, Rows
from aci_forecast._engine._schedule import (
    ISSUE,
    Schedule,
    decode,
    look_ahead,
    slot_of,
    spot_of,
)
from aci_forecast._kernels._arithmetic import TINY, at_level, natural
from aci_forecast._kernels._jit import Loop, kernel
from aci_forecast._kernels._records import untouched
from aci_forecast._kernels._vectors import WIDTH, Vector, joined, put, summed, vector
from aci_forecast._types import Ints, Record

_NO_SHAPES = (0, 0), (0,)


def scratch(model: ErrorModel | None, counts: bool, spots: int, features: Any) -> tuple[Any, ...]:
    """Return what the scans share besides the state. None of it outlasts a run.

    It is room for distributions; each row's ``features``, if they are to be kept; the network's
    weights; and room to work in, for one forecast and for the search for periods.
    """
    return (
        np.empty(spots if model else 1, DISTRIBUTION),
        np.empty(0, _network.FEATURES) if features is None else features,
        _network.fitted(counts) if model else np.empty(0, _network.WEIGHTS),
        np.zeros(int(bool(model)), WORK),
        np.empty((model.settings["longest"] if model else 0, WIDTH)),
    )


def blank(model: ErrorModel | None, lanes: Any, groups: int, covariates: int) -> Model:
    """Return the state of a model that has learnt nothing. Without one it is empty."""
    series, slots = (lanes["series"][-1] + 1, lanes["slots"].sum()) if model else (0, 0)
    each = len(lanes), groups if model else 0
    errors, (phases, past) = np.zeros(each, ERRORS), model.shapes if model else _NO_SHAPES
    errors["overlap"] = np.sqrt(lanes["delay"][:, None])
    return Model(
        lanes,
        np.zeros(series, HISTORY),
        np.zeros((series, *phases)),
        np.zeros((series, *past)),
        np.zeros((series, each[1]), SHARED),
        errors,
        untouched((int(slots),), PREDICTION),
        np.zeros((*each, *_effects.shape(covariates))),
        np.zeros((slots, 2, covariates)),
    )


def lane_bytes(model: ErrorModel | None, slots: Ints, groups: int, covariates: int) -> Ints:
    """Return the memory that lanes with so many slots take."""
    own = ERRORS.itemsize + 8 * math.prod(_effects.shape(covariates))
    return bool(model) * (groups * own + slots * (PREDICTION.itemsize + 16 * covariates))


def series_bytes(model: ErrorModel | None) -> int:
    """Return the memory that each series takes besides."""
    return HISTORY.itemsize + 8 * sum(map(math.prod, model.shapes)) if model else 0


@cache
def model_scan(conditional: bool) -> Loop:
    """Return the scan for all periods and targets. Without covariates it compiles sooner."""

    def scan_model(
        config: Any, held: Any, planned: Any, data: Any, room: Any, spare: Any, now: int
    ) -> int:
        """Work out each series' features and, outside a pool, the distributions."""
        state, schedule, rows, out = Model(*held), Schedule(*planned), Rows(*data), Issued(*room)
        settings, (distributions, kept, weights, works, bins) = config[0], spare
        work, features, begun = works[0], works[0].features, -1
        for event in schedule.events:
            kind, row = decode(event)
            index = natural(schedule.lane[row])
            owner, step = natural(state.lanes[index].series), state.lanes[index].delay
            time = now + schedule.time[row] + step - 1
            slot = slot_of(state.lanes[index], schedule, row, now)
            prediction = state.predictions[slot]
            group = natural(rows.group[row] if kind == ISSUE else prediction.group)
            series = Series(state.histories[owner], state.phases[owner], state.pasts[owner])
            lane = Lane(
                state.errors[index, group],
                state.effects[index, group],
                prediction,
                state.covariates[slot],
            )
            history, shared = series.history, state.shared[owner, group]
            if kind == ISSUE:
                if out.counts.shape[1]:
                    out.counts[row, 0] = lane.errors.count
                if math.isnan(rows.point[row, 0]):
                    continue
                is_new, begun = begun != owner, owner
                if is_new:
                    _features.of_history(settings, history, work)
                _note(settings, lane.prediction, rows, row, step, work)
                if conditional:
                    _note_covariates(settings, history, lane, rows, row, features)
                _features.of_step(settings, series, lane, shared, time, work)
                if features.has_band:
                    _band.summarise(lane.errors, prediction, work.band, features)
                if len(kept):
                    kept[row] = features
                if not settings.pooled:
                    if is_new:
                        _network.begin(weights[0], features, work)
                    distribution = distributions[spot_of(schedule, row)]
                    _report(
                        out, row, _network.predict(weights[0], features, False, work, distribution)
                    )
            else:
                begun = -1
                _history.observe(settings, series, bins, time, rows.y[row, 0])
                if is_scored(rows, row):
                    verdict = kept[row] if len(kept) else features
                    error = _error(settings, prediction, rows, row)
                    if conditional:
                        _effects.learn(
                            lane.effects, lane.noted, lane.errors, prediction, error, time
                        )
                    _learn(settings, history, lane, shared, error, rows.y[row, 0], time, verdict)
                    if not settings.pooled:
                        distributions[spot_of(schedule, row)].certain = verdict.certain
        return 0

    return Loop(scan_model, pace=5e-4, patience=6.0, variant=str(conditional))


@kernel
def _note(
    settings: Record, prediction: Record, rows: Rows, row: int, step: int, work: Record
) -> None:
    """Keep a forecast and what comes with it."""
    features = work.features
    _learners.note_forecast(prediction, rows, row, settings.widest)
    prediction.group, prediction.step, prediction.anchor = (
        rows.group[row],
        step,
        rows.anchor[row, 0],
    )
    prediction.spread = at_level(rows.spread, row, settings.widest) if len(rows.spread) else 1.0
    prediction.size_factor, features.blind = 1.0, False
    features.has_band = _band.read(
        settings, rows.point_below, rows.point_above, row, prediction, work.band
    )
    if not features.has_band:
        for side in range(2):
            put(features.band_gaps[side], 0 * vector(prediction.drivers))


@kernel
def _note_covariates(
    settings: Record, history: Record, lane: Lane, rows: Rows, row: int, features: Record
) -> None:
    if lane.prediction.step == settings.gap + 1:
        history.is_past = not math.isnan(rows.y[row, 0])
    lacks = _effects.predict(
        lane.effects, lane.noted, rows.covariates[row], lane.errors, lane.prediction
    )
    features.blind = lacks and not history.is_past and math.isnan(rows.y[row, 0])


@kernel
def _error(settings: Record, prediction: Record, rows: Rows, row: int) -> float:
    """Return how far y lay above the forecast, in the score's unit."""
    below = at_level(rows.below, row, settings.widest) - prediction.point_below
    above = at_level(rows.above, row, settings.widest) - prediction.point_above
    return above / 2 - below / 2


@kernel
def _learn(
    settings: Record,
    history: Record,
    lane: Lane,
    shared: Record,
    error: float,
    y: float,
    time: int,
    out: Record,
) -> None:
    prediction, of_step = lane.prediction, error
    if settings.total and settings.has_unit:
        of_step = (y - prediction.anchor) / prediction.spread
    certain = history.certain > 0 and terms(settings, prediction) == 1
    weights = vector(history.scale.weights) if settings.has_prior else joined(FIRST_WEIGHTS)
    out.certain = _errors.learn(lane, error, of_step, certain, weights)
    out.compared, out.group = prediction.prior > TINY and not out.certain, prediction.group
    if not out.certain:
        _tallies.learn_size(shared, prediction, error)
    if out.compared:
        _tallies.compare(prediction, error, out.comparison)
        _tallies.add(shared.tally, time, prediction.step, out.comparison)


@kernel
def _report(out: Issued, row: int, weights: Vector) -> None:
    for level in range(out.weights.shape[1] * (out.weights.shape[3] > 0)):
        for side in range(out.weights.shape[2]):
            put(out.weights[row, level, side], weights / summed(weights))


def scan_pools(
    config: Any, held: Any, planned: Any, data: Any, room: Any, spare: Any, now: int
) -> int:
    """Add the tallies of their pools to the features, and work out the distributions."""
    (lanes, pools, pool_steps), schedule, rows = held, Schedule(*planned), Rows(*data)
    out, (distributions, kept, weights, works, _) = Issued(*room), spare
    for i, event in enumerate(schedule.events):
        kind, row = decode(event)
        look_ahead(schedule, i, rows, kept)
        if math.isnan(rows.point[row, 0]) if kind == ISSUE else not is_scored(rows, row):
            continue
        lane, features = lanes[schedule.lane[row]], kept[row]
        distribution = distributions[spot_of(schedule, row)]
        group = rows.group[row] if kind == ISSUE else features.group
        whole, own = pools[lane.pool, group], pool_steps[lane.learner, group]
        if kind == ISSUE:
            _tallies.offer(whole, own, features)
            _network.begin(weights[0], features, works[0])
            _report(out, row, _network.predict(weights[0], features, True, works[0], distribution))
        else:
            distribution.certain = features.certain
            if features.compared:
                time = now + schedule.time[row] + lane.delay
                _tallies.add(whole, time, lane.delay, features.comparison)
                _tallies.add(own, time, 1, features.comparison)
    return 0


POOL_SCAN = Loop(scan_pools, pace=1e-4, patience=1.5)
