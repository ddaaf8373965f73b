"""The one loop over time. For each forecast it runs the error model once, then every learner."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine import _learners, _modelling
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._learners import at_level
from aci_forecast._engine._records import METHOD, MODEL, Issued, Rows, Rule, State
from aci_forecast._engine._schedule import ISSUE, SETTLE, Schedule
from aci_forecast._errors import _handover, _history, _pool
from aci_forecast._types import Record


@kernel
def _is_scored(rows: Rows, row: int) -> bool:
    scored = True
    for level in range(rows.below.shape[1]):
        scored &= math.isfinite(rows.below[row, level]) and math.isfinite(rows.above[row, level])
    return scored


@kernel
def _consult_pool(
    settings: Record, state: State, kind: int, place: Record, group: int, outlook: Record
) -> None:
    whole, own = state.pools[place.pool, group], state.pool_steps[place.learner, group]
    if kind == ISSUE:
        _pool.correct(settings, whole, own, place.delay, outlook)
    elif kind == SETTLE:
        _pool.add(whole, 1 / place.delay, outlook)
        _pool.add(own, 1.0, outlook)
    else:
        _pool.conclude(settings, whole)
        _pool.conclude(settings, own)


def make_walk(rule: Rule) -> Callable[..., int]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    It runs the ``stages`` asked for, and returns the gravest doubt about an interval. A run of one
    stage alone passes through ``outlooks``, which then has one record per row.
    """
    start, answer, learn, conclude = rule.start, rule.issue, rule.learn, rule.conclude
    # These are constants to numba, which drops the branches that they rule out.
    modelled, pooled = bool(rule.periods), conclude is not None

    def walk(
        config: Any,
        held: Any,
        planned: Any,
        data: Any,
        room: Any,
        outlooks: Any,
        now: int,
        stages: int,
    ) -> int:
        state, schedule, rows, out = State(*held), Schedule(*planned), Rows(*data), Issued(*room)
        settings, count, gravest = config[0], len(schedule.lane), 0
        _, _, levels, sides = state.learners.shape
        for event in schedule.events:
            kind = int(event >= count) + int(event >= 2 * count)
            row = event - kind * count
            lane, time = schedule.lane[row], now + schedule.time[row]
            place, outlook = state.lanes[lane], outlooks[min(row, len(outlooks) - 1)]

            # What holds with or without a forecast.
            if kind == ISSUE and out.counts.shape[1]:
                if not modelled:
                    scores = state.learners[lane, rows.group[row], 0, 0].count
                    out.counts[row, 0] = _learners.kept(settings, scores)
                elif stages & MODEL:
                    out.counts[row, 0] = state.models[lane, rows.group[row]].count
            if modelled:  # noqa: SIM102
                if kind == SETTLE and stages & MODEL and settings.has_prior:
                    history = state.histories[place.series]
                    _history.observe(settings, history, time + place.delay - 1, rows.y[row, 0])
            if kind == ISSUE and math.isnan(rows.point[row, 0]):
                for level in range(levels):
                    for side in range(sides):
                        _learners.report_nothing(out, row, level, side)
                continue
            if kind != ISSUE and not _is_scored(rows, row):
                continue
            slot = place.first_slot + (now + schedule.turn[row]) % place.slots

            # The error model, once for all levels.
            informed = True
            if modelled:
                if stages & MODEL and kind == ISSUE:
                    _modelling.predict(settings, state, rows, out, row, lane, slot, time, outlook)
                elif stages & MODEL and kind == SETTLE:
                    _modelling.learn(settings, state, rows, row, lane, slot, outlook)
                if not stages & METHOD:
                    continue
                if pooled:
                    group = rows.group[row] if kind == ISSUE else state.pending[slot, 0, 0].group
                    _consult_pool(settings, state, kind, place, group, outlook)
                if kind == ISSUE:
                    _handover.blend(outlook)
                    informed = outlook.scale > 0 or outlook.calm > 0

            # The method, once per level and side.
            doubt = 0
            for level in range(levels):
                for side in range(sides):
                    pending = state.pending[slot, level, side]
                    if kind == ISSUE:
                        _learners.note_forecast(pending, rows, row, level)
                    learner = state.learners[place.learner, pending.group, level, side]
                    window = state.windows[place.learner, pending.group, level, side]
                    given = outlook if modelled else window[0, : min(learner.seen, settings.window)]
                    if kind == ISSUE:
                        _learners.issue(start, answer, settings, learner, pending, given, informed)
                        _learners.report(out, row, level, side, learner, pending, not modelled)
                        doubt = max(doubt, _learners.doubt(settings, learner, pending))
                    elif kind == SETTLE:
                        pending.below = at_level(rows.below, row, level)
                        pending.above = at_level(rows.above, row, level)
                        _learners.settle(learn, settings, learner, pending, window, given)
                    elif pooled:
                        conclude(settings, learner)  # type: ignore[misc]
            if kind == ISSUE:
                place.latest, place.doubt, gravest = time, doubt, max(gravest, doubt)
        return gravest

    return walk
