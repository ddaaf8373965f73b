"""The error model's loops over time, which run once per forecast for all levels.

They leave an *outlook* for each event, which the method's loop then reads. In a pool there is one
for each row instead, as the three loops meet the rows in different orders.
"""

import math
from typing import Any

from aci_forecast._engine import _learners
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._learners import at_level, is_scored
from aci_forecast._engine._records import Issued, Model, Rows
from aci_forecast._engine._schedule import ISSUE, SETTLE, Schedule, decode, slot_of
from aci_forecast._errors import _handover, _history, _outlook, _pool
from aci_forecast._types import Record


def walk_model(
    config: Any, held: Any, planned: Any, data: Any, room: Any, outlooks: Any, now: int
) -> int:
    """Write the outlooks of each series on its own."""
    state, schedule, rows, out = Model(*held), Schedule(*planned), Rows(*data), Issued(*room)
    settings = config[0]
    for place, event in enumerate(schedule.events):
        kind, row = decode(schedule, event)
        index, time = schedule.lane[row], now + schedule.time[row]
        lane, outlook = state.lanes[index], outlooks[row if settings.pooled else place]
        history = state.histories[lane.series]
        prediction = state.predictions[slot_of(lane, schedule, row, now)]
        if kind == ISSUE:
            group = rows.group[row]
            model = state.models[index, group]
            if out.counts.shape[1]:
                out.counts[row, 0] = model.count
            if math.isnan(rows.point[row, 0]):
                continue
            _note(settings, prediction, rows, row)
            evidence = state.evidence[lane.series, group]
            _outlook.predict(settings, history, evidence, model, prediction, time, outlook)
            if not settings.pooled:
                _handover.blend(outlook)
            for level in range(out.weights.shape[1]):
                for side in range(out.weights.shape[2]):
                    _learners.report_weights(out, row, level, side, model.scale.weights)
        elif kind == SETTLE:
            if settings.has_prior:
                _history.observe(settings, history, time + lane.delay - 1, rows.y[row, 0])
            if is_scored(rows, row):
                group, error = prediction.group, _error(settings, prediction, rows, row)
                evidence, model = state.evidence[lane.series, group], state.models[index, group]
                _outlook.learn(settings, evidence, model, prediction, error, outlook)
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
    for event in schedule.events:
        kind, row = decode(schedule, event)
        if math.isnan(rows.point[row, 0]) if kind == ISSUE else not is_scored(rows, row):
            continue
        lane, outlook = lanes[schedule.lane[row]], outlooks[row]
        group = rows.group[row] if kind == ISSUE else outlook.group
        whole, own = pools[lane.pool, group], pool_steps[lane.learner, group]
        if kind == ISSUE:
            _pool.correct(settings, whole, own, outlook)
            _handover.blend(outlook)
        elif kind == SETTLE:
            _pool.add(whole, 1 / lane.delay, outlook)
            _pool.add(own, 1.0, outlook)
        else:
            _pool.conclude(settings, whole)
            _pool.conclude(settings, own)
    return 0
