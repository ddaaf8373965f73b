"""The loop over time that drives every method but Auto, for one learner after another."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from aci_forecast._engine._schedule import ISSUE
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import remember
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._rule import BOTH, LOWER, UPPER, Rule, end_warmup, note_scale


class Route(NamedTuple):
    """In what order a scan goes. The arrays of events are those of a `Schedule`."""

    warmup: int
    window: int
    ranks: bool  # Whether the window is kept up after the warm-up.
    now: int
    copies: Ints  # Rows of level and side, and the inner level that it gives way to or else -1.
    by_lane: Ints
    runs: Ints
    lane: Ints
    turn: Ints


class Given(NamedTuple):
    """What a scan reads of each row, as in `Rows`."""

    group: Ints
    point: Floats
    below: Floats
    above: Floats
    base: Floats  # For quantiles: each level's score of an outcome equal to the forecast.
    covariates: Floats


class Found(NamedTuple):
    """What a scan writes. The first four are those of `Issued`."""

    lower: Floats
    upper: Floats
    theta: Floats
    weights: Floats
    scores: Ints  # How many each row's learner had had.
    latest: Ints  # Per run: its last row that has a forecast.


def make_scan(rule: Rule) -> Callable[..., None]:
    """Return the loop for one method. The same code runs compiled or as plain Python."""
    start, issue, learn, weigh = rule.start, rule.issue, rule.learn, rule.weigh
    eager, conditional = rule.eager, rule.covariates  # Constants to numba, so idle branches go.

    def scan(
        config: Any,
        lanes: Any,
        learners: Any,
        pending: Any,
        windows: Floats,
        route: Route,
        rows: Given,
        out: Found,
    ) -> None:
        # numba counts a reference at each use of a tuple's array, or of a new view.
        warmup, window, ranks, now, copies, events, runs, lane_of, turn = route
        groups, point, below, above, base, covariates = rows
        lower, upper, thetas, weights, scores, latest = out
        settings = config[0]
        for task in range((len(runs) - 1) * len(copies)):
            run, copy = divmod(task, len(copies))
            level, side, inner = copies[copy, 0], copies[copy, 1], copies[copy, 2]
            lane, column = lanes[lane_of[events[runs[run]] >> 1]], min(level, below.shape[1] - 1)
            group, learner = 0, learners[lane.learner, 0, level, side]
            kept = windows[lane.learner, 0, level, side]
            past = kept[0, : min(learner.seen, window)]

            for place in range(runs[run], runs[run + 1]):
                row, is_issue = events[place] >> 1, events[place] & 1 == ISSUE
                interval = pending[lane.first_slot + (now + turn[row]) % lane.slots, level, side]
                if group != (groups[row] if is_issue else interval.group):
                    group = groups[row] if is_issue else interval.group
                    learner = learners[lane.learner, group, level, side]
                    kept = windows[lane.learner, group, level, side]
                    past = kept[0, : min(learner.seen, window)]

                if is_issue:
                    scores[row] = learner.count
                    if math.isnan(point[row, 0]):
                        continue
                    latest[run], interval.group, interval.point = row, group, point[row, 0]
                    interval.issued = learner.count >= warmup
                    theta = interval.lower = interval.upper = math.nan
                    if interval.issued:
                        if not learner.started:
                            start(settings, learner, past)
                            learner.started = True
                        if conditional:
                            _note_covariates(interval.covariates, covariates[row])
                        theta = issue(settings, learner, interval, past)
                        if weights.shape[3]:
                            weigh(settings, learner, weights[row, level, side])
                    if inner >= 0:
                        sides = learner.side, learners[lane.learner, 0, inner, 0].side
                        _give_way(interval, sides, lower[row], base[row], level, inner)
                    if learner.side != UPPER:
                        lower[row, level] = interval.lower
                    if learner.side != LOWER:
                        upper[row, level] = interval.upper
                    if thetas.shape[2]:
                        thetas[row, level, side] = theta
                    continue

                interval.below = float(below[row, column])
                interval.above = float(above[row, column])
                if not (math.isfinite(interval.below) and math.isfinite(interval.above)):
                    continue
                score = interval.above if learner.side == UPPER else interval.below
                interval.score = max(score, interval.above) if learner.side == BOTH else score
                if learner.count < warmup or learner.max_score == 0:
                    note_scale(learner, interval.score, interval.point)
                if interval.issued or eager:
                    learn(settings, learner, interval, past)
                if ranks or learner.count < warmup:
                    remember(kept, learner.seen, window, interval.score)
                    learner.seen += 1
                    past = kept[0, : min(learner.seen, window)]
                learner.count += 1
                if learner.count == warmup:
                    end_warmup(learner, past)

    return scan


@kernel
def _note_covariates(noted: Floats, given: Floats) -> None:
    for i in range(len(given)):
        noted[i] = 0.0 if math.isnan(given[i]) else given[i]


@kernel
def _give_way(
    interval: Any, sides: tuple[int, int], issued: Floats, base: Floats, level: int, inner: int
) -> None:
    """Move a quantile out to its inner neighbour, if they cross.

    A learner is judged on what was issued, so giving way does not cost it its level.
    """
    threshold = interval.upper if sides[0] == UPPER else interval.lower
    # Both as distances above the forecast.
    own, least = sides[0] * (threshold - base[level]), sides[1] * (issued[inner] - base[inner])
    if (own - least) * (level - inner) < 0:
        interval.lower = interval.upper = base[level] + sides[0] * least
