"""The one loop over time. For each forecast it runs the error model once, then every learner."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine import _learners
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._learners import at_level
from aci_forecast._engine._records import Issued, Rows, Rule, State
from aci_forecast._engine._schedule import Schedule
from aci_forecast._errors import _model
from aci_forecast._types import Record


@kernel
def _error(rows: Rows, row: int, level: int, prediction: Record) -> float:
    """Return the observation's signed distance from the point forecast, in the score's unit."""
    below = at_level(rows.below, row, level) - prediction.point_below
    above = at_level(rows.above, row, level) - prediction.point_above
    return above / 2 - below / 2


@kernel
def _is_scored(rows: Rows, row: int) -> bool:
    scored = True
    for level in range(rows.below.shape[1]):
        scored &= math.isfinite(rows.below[row, level]) and math.isfinite(rows.above[row, level])
    return scored


def make_walk(rule: Rule) -> Callable[..., bool]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    The loop returns whether it issued an interval from too few scores for its level.
    """
    start, answer, learn = rule.start, rule.issue, rule.learn
    modelled = bool(rule.periods)  # A constant, so numba drops the branches that it rules out.

    def walk(
        config: Any, held: Any, planned: Any, data: Any, room: Any, outlooks: Any, now: int
    ) -> bool:
        state, schedule, rows, out = State(*held), Schedule(*planned), Rows(*data), Issued(*room)
        settings, outlook, count, thin = config[0], outlooks[0], len(schedule.lane), False
        _, _, levels, sides = state.learners.shape
        for event in schedule.events:
            issuing = event < count
            row = event if issuing else event - count
            if issuing and math.isnan(rows.point[row, 0]):
                for level in range(levels):
                    for side in range(sides):
                        _learners.report_nothing(out, row, level, side)
                continue
            if not (issuing or _is_scored(rows, row)):
                continue
            lane, time = schedule.lane[row], now + schedule.time[row]
            ring = state.lanes[lane]
            slot = ring.first_slot + (now + schedule.turn[row]) % ring.slots

            if modelled:
                prediction = state.predictions[slot]
                if issuing:
                    _learners.note_forecast(prediction, rows, row, settings.widest)
                model = state.models[lane, prediction.group]
                if issuing:
                    _model.predict(settings, model, prediction, time, outlook)
                else:
                    error = _error(rows, row, settings.widest, prediction)
                    _model.learn(model, prediction, error, outlook)

            for level in range(levels):
                for side in range(sides):
                    pending = state.pending[slot, level, side]
                    if issuing:
                        _learners.note_forecast(pending, rows, row, level)
                    learner = state.learners[lane, pending.group, level, side]
                    window = state.windows[lane, pending.group, level, side]
                    given = outlook if modelled else window[0, : min(learner.seen, settings.window)]
                    if not issuing:
                        pending.below = at_level(rows.below, row, level)
                        pending.above = at_level(rows.above, row, level)
                        _learners.settle(learn, settings, learner, pending, window, given)
                        continue
                    _learners.issue(start, answer, settings, learner, pending, given)
                    if pending.issued:
                        weights = model.scale.weights if modelled else pending.weights
                        _learners.report(out, row, level, side, learner, pending)
                        _learners.report_weights(out, row, level, side, weights)
                        thin |= not _learners.supports(learner.count, learner.coverage)
                    else:
                        _learners.report_nothing(out, row, level, side)
        return thin

    return walk
