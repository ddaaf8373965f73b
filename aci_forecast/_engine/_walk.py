"""The method's loop over time. For each forecast it runs one learner per level and side."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine import _learners, _paths, _quantiles
from aci_forecast._engine._learners import at_level, is_scored
from aci_forecast._engine._records import INCOMPLETE, Issued, Rows, Rule
from aci_forecast._engine._schedule import ISSUE, SETTLE, Schedule, decode, slot_of


def make_walk(rule: Rule, paths: bool) -> Callable[..., int]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    It returns the gravest doubt about an interval. With ``paths``, all steps of one forecast are
    served by the learners of its last step.
    """
    start, answer, judge, learn = rule.start, rule.issue, rule.judge, rule.learn
    conclude = rule.conclude
    # These are constants to numba, which drops the branches that they rule out.
    modelled, pooled, conditional = bool(rule.periods), conclude is not None, rule.covariates

    def walk(
        config: Any, held: Any, planned: Any, data: Any, room: Any, outlooks: Any, now: int
    ) -> int:
        lanes, learners, pendings, windows = held
        schedule, rows, out = Schedule(*planned), Rows(*data), Issued(*room)
        settings, gravest = config[0], 0
        _, _, levels, sides = learners.shape
        for place, event in enumerate(schedule.events):
            kind, row = decode(schedule, event)
            lane, time = lanes[schedule.lane[row]], now + schedule.time[row]
            outlook = outlooks[(row if pooled else place) if modelled else 0]
            slot, served, group = slot_of(lane, schedule, row, now), lane, rows.group[row]
            skipped = math.isnan(rows.point[row, 0]) if kind == ISSUE else not is_scored(rows, row)
            if paths and kind == ISSUE:
                last = rows.path[row, 0]
                served, group = lanes[schedule.lane[last]], rows.group[last]
                slots_ahead = slot_of(served, schedule, last, now) - slot
                _paths.begin(pendings[slot], not skipped, slots_ahead, rows.path[row, 1])
            elif kind != ISSUE:
                group = pendings[slot, 0, 0].group

            if kind == ISSUE and not modelled and out.counts.shape[1]:
                scores = learners[served.learner, group, 0, 0].count
                out.counts[row, 0] = _learners.kept(settings, scores)
            if kind == ISSUE and skipped:
                _learners.report_no_forecast(out, row, levels, sides)
                if settings.total and not math.isnan(rows.anchor[row, 0]):
                    _learners.note_doubt(settings, lane, time, INCOMPLETE)
                    gravest = INCOMPLETE
            if skipped and (kind == ISSUE or not paths):
                continue

            doubt, informed = 0, True
            if modelled and kind == ISSUE:
                informed = outlook.scale > 0 or outlook.calm > 0
                if out.centre.shape[1]:
                    out.centre[row, 0] = outlook.centre
            for turn in range(levels):
                level = _quantiles.from_the_middle(settings, turn, levels)
                for side in range(sides):
                    pending = pendings[slot, level, side]
                    learner = learners[served.learner, group, level, side]
                    window = windows[served.learner, group, level, side]
                    given = outlook if modelled else window[0, : min(learner.seen, settings.window)]
                    if kind == ISSUE:
                        pending.group = group
                        _learners.note_forecast(pending, rows, row, level)
                        if conditional:
                            _learners.note_covariates(
                                pending, rows, rows.path[row, 0] if paths else row
                            )
                        _learners.issue(start, answer, settings, learner, pending, given, informed)
                        if settings.ordered and turn:
                            inner = level - 1 if level > settings.middle else level + 1
                            _quantiles.keep_order(
                                learners[served.learner, group], pendings[slot], level, inner
                            )
                        _learners.report(out, row, level, side, learner, pending, not modelled)
                        if paths and not modelled:
                            own = learners[lane.learner, group, level, side]
                            _paths.stretch(out, row, level, own if own.sized else learner, pending)
                        doubt = max(doubt, _learners.doubt(settings, learner, pending))
                    elif kind == SETTLE:
                        pending.below = at_level(rows.below, row, level)
                        pending.above = at_level(rows.above, row, level)
                        if modelled and not skipped:
                            judge(learner, pending, given)  # type: ignore[misc]
                        if paths:
                            whole = pendings[slot + pending.slots_ahead, level, side]
                            if pending.awaited and not skipped:
                                if modelled:
                                    _paths.add_verdict(pending, whole)
                                else:
                                    _paths.add_score(learner, pending, whole)
                            if not _paths.ends(pending):
                                continue
                            if modelled:
                                _paths.take_verdict(pending)
                        _learners.settle(learn, settings, learner, pending, window, given)
                    elif pooled:
                        conclude(settings, learner)  # type: ignore[misc]
            if kind == ISSUE:
                _learners.note_doubt(settings, lane, time, doubt)
                gravest = max(gravest, doubt)
        return gravest

    return walk
