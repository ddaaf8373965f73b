"""The error model's loops over time, which run once per forecast for all levels.

They leave an *outlook* for each row, which the method's loop then reads.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from aci_forecast._engine import _learners
from aci_forecast._engine._arithmetic import natural
from aci_forecast._engine._jit import compiled, kernel
from aci_forecast._engine._learners import at_level, is_scored
from aci_forecast._engine._records import Issued, Model, Rows
from aci_forecast._engine._schedule import (
    ISSUE,
    Schedule,
    decode,
    is_later,
    look_ahead,
    slot_of,
    spot_of,
)
from aci_forecast._errors import _effects, _handover, _history, _outlook, _pool
from aci_forecast._errors._handover import EVIDENCE
from aci_forecast._errors._history import HISTORY
from aci_forecast._errors._model import MODEL, PREDICTION, Lane
from aci_forecast._errors._periods import PHASE, STEP_PHASE, longest_short
from aci_forecast._types import Ints, Record


def blank(periods: tuple[int, ...], lanes: Any, groups: int, covariates: int) -> Model:
    """Return the state of a model that has learnt nothing. Without periods it is empty."""
    series, slots = (lanes["series"][-1] + 1, lanes["slots"].sum()) if periods else (0, 0)
    each = len(lanes), groups if periods else 0
    models = np.zeros(each, MODEL)
    models["delay"] = lanes["delay"][:, None]
    return Model(
        lanes,
        np.zeros(series, HISTORY),
        np.zeros((series, sum(periods)), PHASE),
        np.zeros((series, each[1]), EVIDENCE),
        models,
        np.zeros((*each, longest_short(periods)), STEP_PHASE),
        np.zeros(slots, PREDICTION),
        np.zeros((*each, *_effects.shape(covariates))),
        np.zeros((slots, 2, covariates)),
    )


def lane_bytes(periods: tuple[int, ...], slots: Ints, groups: int, covariates: int) -> Ints:
    """Return the memory that lanes with so many slots take."""
    own = MODEL.itemsize + longest_short(periods) * STEP_PHASE.itemsize
    own += 8 * math.prod(_effects.shape(covariates))
    return bool(periods) * (groups * own + slots * (PREDICTION.itemsize + 16 * covariates))


def series_bytes(periods: tuple[int, ...]) -> int:
    """Return the memory that each series takes besides."""
    return bool(periods) * HISTORY.itemsize + sum(periods) * PHASE.itemsize


@cache
def machine_code(walk: Callable[..., int]) -> Callable[..., int]:
    """Return one of the walks below, compiled. It serves all periods, targets and covariates."""
    return compiled(walk)


def walk_model(
    config: Any, held: Any, planned: Any, data: Any, room: Any, outlooks: Any, now: int
) -> int:
    """Write the outlooks of each series on its own."""
    state, schedule, rows, out = Model(*held), Schedule(*planned), Rows(*data), Issued(*room)
    settings = config[0]
    for event in schedule.events:
        kind, row = decode(event)
        index, outlook = natural(schedule.lane[row]), outlooks[spot_of(schedule, row)]
        series, step = natural(state.lanes[index].series), state.lanes[index].delay
        time, slot = (
            now + schedule.time[row] + step - 1,
            slot_of(state.lanes[index], schedule, row, now),
        )
        group = natural(rows.group[row] if kind == ISSUE else state.predictions[slot].group)
        evidence = state.evidence[series, group]
        lane = Lane(
            state.histories[series],
            state.phases[series],
            state.models[index, group],
            state.own_phases[index, group],
            state.effects[index, group],
            state.predictions[slot],
            state.covariates[slot],
        )
        if kind == ISSUE:
            if out.counts.shape[1]:
                out.counts[row, 0] = lane.model.count
            if math.isnan(rows.point[row, 0]):
                continue
            _note(settings, lane.prediction, rows, row)
            lane.prediction.step, lane.prediction.time = step, time
            _outlook.predict(settings, lane, evidence, rows.covariates[row], outlook)
            outlook.blind = False
            if lane.noted.size:
                if step == 1:
                    lane.history.is_past = not math.isnan(rows.y[row, 0])
                lacks = _effects.lacks_one(lane.model, lane.effects, rows.covariates[row])
                outlook.blind = lacks and not lane.history.is_past and math.isnan(rows.y[row, 0])
            if not settings.pooled:
                _handover.blend(outlook)
            for level in range(out.weights.shape[1]):
                for side in range(out.weights.shape[2]):
                    _learners.report_weights(out, row, level, side, lane.model.scale.weights)
        else:
            _history.observe(settings, lane.history, lane.phases, time, rows.y[row, 0])
            if is_scored(rows, row):
                error = _error(settings, lane.prediction, rows, row)
                _outlook.learn(settings, lane, evidence, error, rows.y[row, 0], outlook)
    return 0


@kernel
def _note(settings: Record, prediction: Record, rows: Rows, row: int) -> None:
    _learners.note_forecast(prediction, rows, row, settings.widest)
    prediction.group, prediction.anchor = rows.group[row], rows.anchor[row, 0]
    prediction.spread = at_level(rows.spread, row, settings.widest) if len(rows.spread) else 1.0


@kernel
def _error(settings: Record, prediction: Record, rows: Rows, row: int) -> float:
    """Return an observation's signed distance from the forecast, in the score's unit."""
    below = at_level(rows.below, row, settings.widest) - prediction.point_below
    above = at_level(rows.above, row, settings.widest) - prediction.point_above
    return above / 2 - below / 2


def walk_pools(
    config: Any, held: Any, planned: Any, data: Any, room: Any, outlooks: Any, now: int
) -> int:
    """Correct the outlooks by the errors of their pools, and complete them."""
    (lanes, pools, pool_steps), schedule, rows = held, Schedule(*planned), Rows(*data)
    settings = config[0]
    for i, event in enumerate(schedule.events):
        kind, row = decode(event)
        look_ahead(schedule, i, rows, outlooks)
        if math.isnan(rows.point[row, 0]) if kind == ISSUE else not is_scored(rows, row):
            continue
        lane, outlook = lanes[schedule.lane[row]], outlooks[spot_of(schedule, row)]
        group = rows.group[row] if kind == ISSUE else outlook.group
        whole, own = pools[lane.pool, group], pool_steps[lane.learner, group]
        for tally in (whole, own):
            if is_later(tally, kind, now + schedule.time[row] + lane.delay):
                _pool.conclude(settings, tally)
        if kind == ISSUE:
            _pool.correct(settings, whole, own, outlook)
            _handover.blend(outlook)
        else:
            _pool.add(whole, 1 / lane.delay, outlook)
            _pool.add(own, 1.0, outlook)
    return 0
