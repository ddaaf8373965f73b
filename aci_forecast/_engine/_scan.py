"""The method's loop over time, for one level and side after another."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine import _learners, _paths, _quantiles
from aci_forecast._engine._records import BLIND, INCOMPLETE, Issued, Rows
from aci_forecast._engine._schedule import (
    ISSUE,
    Schedule,
    decode,
    is_later,
    look_ahead,
    slot_of,
    spot_of,
)
from aci_forecast._kernels._arithmetic import at_level, natural
from aci_forecast.methods import _learner
from aci_forecast.methods._rule import Rule


def make_scan(rule: Rule, paths: bool) -> Callable[..., int]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    It returns the gravest doubt about an interval. With ``paths``, all steps of one forecast are
    served by the learners of its last step.
    """
    start, answer, judge, learn = rule.start, rule.issue, rule.judge, rule.learn
    conclude, ranks = rule.conclude, rule.ranks
    # These are constants to numba, which drops the branches that they rule out.
    modelled, pooled, conditional = bool(rule.error_model), conclude is not None, rule.covariates
    # Lanes that share nothing go one at a time, which keeps a learner in the nearest cache.
    together = pooled or paths

    def scan(
        config: Any, held: Any, planned: Any, data: Any, room: Any, spare: Any, now: int
    ) -> int:
        (lanes, learners, pendings, windows), distributions = held, spare[0]
        schedule, rows, out = Schedule(*planned), Rows(*data), Issued(*room)
        settings, runs, gravest = config[0], schedule.runs, 0
        _, _, levels, sides = learners.shape
        for task in range((1 if together else len(runs) - 1) * levels * sides):
            run, copy = divmod(task, levels * sides)
            level = natural(_quantiles.from_the_middle(settings, copy // sides, levels))
            side = natural(copy % sides)
            events = schedule.events if together else schedule.by_lane[runs[run] : runs[run + 1]]
            lane = lanes[schedule.lane[events[0] >> 1]]
            own = natural(lane.learner)
            for i, event in enumerate(events):
                kind, row = decode(event)
                if pooled:
                    look_ahead(schedule, i, rows, distributions)
                if together:
                    lane = lanes[natural(schedule.lane[row])]
                    own = natural(lane.learner)
                slot, served = slot_of(lane, schedule, row, now), own
                pending, distribution = (
                    pendings[slot, level, side],
                    distributions[spot_of(schedule, row) if modelled else 0],
                )

                # Find the learner, unless there is nothing for it to do.
                if kind == ISSUE:
                    skipped, last = math.isnan(rows.point[row, 0]), row
                    if paths:
                        last, steps = rows.path[row]
                        end = lanes[schedule.lane[last]]
                        served, ahead = end.learner, slot_of(end, schedule, last, now) - slot
                        _paths.begin(pending, not skipped, ahead, steps)
                    group = natural(rows.group[last])
                    if not modelled and out.counts.shape[1]:
                        scores = learners[served, group, level, side].count
                        out.counts[row, 0] = _learners.kept(settings, scores)
                    if skipped:
                        _learners.report_nothing(out, row, level, side)
                        if settings.total and not math.isnan(rows.anchor[row, 0]):
                            lane.latest, lane.doubt = now + schedule.time[row], INCOMPLETE
                            gravest = INCOMPLETE
                        continue
                else:
                    below, above = (
                        at_level(rows.below, row, level),
                        at_level(rows.above, row, level),
                    )
                    skipped = not (math.isfinite(below) and math.isfinite(above))
                    if skipped and not paths:
                        continue
                    group, pending.below, pending.above = natural(pending.group), below, above
                learner, window = (
                    learners[served, group, level, side],
                    windows[served, group, level, side],
                )
                past = window[0, : natural(min(learner.seen, settings.window))]
                given = ((distribution, past) if ranks else distribution) if modelled else past

                if pooled and is_later(learner, kind, now + schedule.time[row] + lane.delay):
                    conclude(settings, learner)  # type: ignore[misc]
                if kind == ISSUE:
                    pending.group = group
                    _learners.note_forecast(pending, rows, row, level)
                    if conditional:
                        _learners.note_covariates(pending, rows, last)
                    informed = not modelled or distribution.scale > 0 or distribution.calm
                    _learner.issue(start, answer, settings, learner, pending, given, informed)
                    if settings.ordered and copy:
                        _quantiles.keep_order(settings, learner, pending, out.lower[row], level)
                    _learners.report(out, row, level, side, learner, pending, not modelled)
                    if modelled and out.centre.shape[1]:
                        out.centre[row, 0] = distribution.centre
                    if paths and not modelled:
                        sized = learners[own, group, level, side]
                        _paths.stretch(out, row, level, sized if sized.sized else learner, pending)
                    doubt = _learners.doubt(settings, learner, pending)
                    doubt = max(doubt, BLIND) if modelled and distribution.blind else doubt
                    _learners.note_doubt(settings, lane, now + schedule.time[row], doubt, copy)
                    gravest = max(gravest, doubt)
                else:
                    if modelled and not skipped:
                        judge(learner, pending, distribution)  # type: ignore[misc]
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
                    _learner.settle(learn, settings, learner, pending, window, given)
        return gravest

    return scan
