"""The method's loop over time, for one level and side after another."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine import _learners, _paths, _quantiles
from aci_forecast._engine._records import INCOMPLETE, Issued, Rows
from aci_forecast._engine._schedule import ISSUE, Schedule, decode, slot_of
from aci_forecast._kernels._arithmetic import at_level, natural
from aci_forecast.methods import _learner
from aci_forecast.methods._rule import Rule


def make_scan(rule: Rule, paths: bool) -> Callable[..., int]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    It returns the gravest doubt about an interval. With ``paths``, all steps of one forecast are
    served by the learners of its last step.
    """
    start, answer, learn = rule.start, rule.issue, rule.learn
    conditional = rule.covariates  # A constant to numba, as is `paths`, so idle branches go.

    def scan(config: Any, held: Any, planned: Any, data: Any, room: Any, now: int) -> int:
        lanes, learners, pendings, windows = held
        schedule, rows, out = Schedule(*planned), Rows(*data), Issued(*room)
        settings, runs, gravest = config[0], schedule.runs, 0
        _, _, levels, sides = learners.shape
        # Lanes that share nothing go one at a time, which keeps a learner in the nearest cache.
        for task in range((1 if paths else len(runs) - 1) * levels * sides):
            run, copy = divmod(task, levels * sides)
            level = natural(_quantiles.from_the_middle(settings, copy // sides, levels))
            side = natural(copy % sides)
            events = schedule.events if paths else schedule.by_lane[runs[run] : runs[run + 1]]
            lane = lanes[schedule.lane[events[0] >> 1]]
            own = natural(lane.learner)
            for event in events:
                kind, row = decode(event)
                if paths:
                    lane = lanes[natural(schedule.lane[row])]
                    own = natural(lane.learner)
                slot, served = slot_of(lane, schedule, row, now), own
                pending = pendings[slot, level, side]

                # Find the learner, unless there is nothing for it to do.
                if kind == ISSUE:
                    skipped, last = math.isnan(rows.point[row, 0]), row
                    if paths:
                        last, steps = rows.path[row]
                        end = lanes[schedule.lane[last]]
                        served, ahead = end.learner, slot_of(end, schedule, last, now) - slot
                        _paths.begin(pending, not skipped, ahead, steps)
                    group = natural(rows.group[last])
                    if out.counts.shape[1]:
                        scores = learners[served, group, level, side].count
                        out.counts[row, 0] = _learners.kept(settings, scores)
                    if skipped:
                        _learners.report_nothing(out, row, level, side)
                        if settings.total and not math.isnan(rows.step[row, 0]):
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

                if kind == ISSUE:
                    pending.group = group
                    _learners.note_forecast(pending, rows, row, level)
                    if conditional:
                        _learners.note_covariates(pending, rows, last)
                    _learner.issue(start, answer, settings, learner, pending, past)
                    if settings.ordered and copy:
                        _quantiles.keep_order(settings, learner, pending, out.lower[row], level)
                    _learners.report(out, row, level, side, learner, pending)
                    if paths:
                        sized = learners[own, group, level, side]
                        _paths.stretch(out, row, level, sized if sized.sized else learner, pending)
                    doubt = _learners.doubt(settings, learner, pending)
                    _learners.note_doubt(settings, lane, now + schedule.time[row], doubt, copy)
                    gravest = max(gravest, doubt)
                else:
                    if paths:
                        whole = pendings[slot + pending.slots_ahead, level, side]
                        if pending.awaited and not skipped:
                            _paths.add_score(learner, pending, whole)
                        if not _paths.ends(pending):
                            continue
                    _learner.settle(learn, settings, learner, pending, window, past)
        return gravest

    return scan
