"""The one loop over time: warm-up, missing values, late feedback, levels, sides and groups.

A *lane* is one step ahead of one series. Its rows are its forecasts in order of issue, and the
score of a row arrives ``delay`` time steps after the row was issued. Each lane has one *learner*
per group, level and side, and a ring of *memos* that hold what was issued until its score is in.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._window import remember, smallest
from aci_forecast._types import Fields, Floats, Ints, Record

LOWER, BOTH, UPPER = -1, 0, 1

#: Errors below this share of the forecasts' size are floating-point noise, not a scale.
ROUNDING = 1e-14

SETTINGS: Fields = (
    ("warmup", "i8"),
    ("window", "i8"),
    ("eager", "?"),  # The method also wants to see the warm-up.
)
STATE: Fields = (
    ("coverage", "f8"),
    ("delay", "i8"),
    ("side", "i8"),
    ("floor", "f8"),  # The smallest threshold that makes sense: 0, or -inf for signed scores.
    ("count", "i8"),  # Scores that have arrived.
    ("seen", "i8"),  # Scores that have joined the window.
    ("noise", "f8"),
    ("max_score", "f8"),  # D: the largest warm-up score in size, else the first that is not 0.
    ("warm_quantile", "f8"),
    ("started", "i8"),
)
MEMO: Fields = (
    ("time", "i8"),
    ("group", "i8"),
    ("issued", "i8"),  # 0 during warm-up, when the user gets NaN.
    ("level", "f8"),
    ("own_below", "f8"),
    ("own_above", "f8"),
    ("lower", "f8"),  # The method's answer: two thresholds and the parameter behind them.
    ("upper", "f8"),
    ("theta", "f8"),
    ("below", "f8"),  # What came of it. ``score`` is the side that this learner answers for.
    ("above", "f8"),
    ("score", "f8"),
)


class Rows(NamedTuple):
    """Rows of all lanes, end to end. Two-dimensional arrays have one column, or one per level."""

    starts: Ints  # Lane i owns rows starts[i]:starts[i + 1].
    time: Ints
    group: Ints
    level: Floats  # The forecast in the score's unit. NaN asks for no interval.
    own_below: Floats  # The scores of an observation equal to the point forecast.
    own_above: Floats
    below: Floats  # The scores of the real observation. NaN teaches nothing.
    above: Floats


class Issued(NamedTuple):
    """What the walk writes for each row; NaN where it issues nothing."""

    lower: Floats  # (row, level)
    upper: Floats
    theta: Floats  # (row, level, side)
    weights: Floats  # (row, level, side, expert); no experts unless they were asked for


@kernel
def supports(scores: Any, coverage: Any) -> Any:
    """Tell whether a new score falls below the largest of so many with the wanted chance."""
    return scores >= (scores + 1) * coverage - 1e-8


@kernel
def _at(values: Floats, row: int, level: int) -> float:
    return values[row, min(level, values.shape[1] - 1)]


@kernel
def _note_forecast(memo: Record, rows: Rows, row: int, level: int) -> None:
    memo.group = rows.group[row]
    memo.level = rows.level[row, 0]
    memo.own_below = _at(rows.own_below, row, level)
    memo.own_above = _at(rows.own_above, row, level)


@kernel
def _note_score(settings: Record, state: Record, memo: Record, below: float, above: float) -> None:
    memo.below, memo.above = below, above
    memo.score = max(below, above) if state.side == BOTH else (below, above)[int(state.side > 0)]
    if state.count < settings.warmup or state.max_score == 0:
        state.noise = max(state.noise, ROUNDING * abs(memo.level))
        largest = max(state.max_score, abs(memo.score))
        state.max_score = largest if largest > state.noise else 0.0


@kernel
def _keep(settings: Record, state: Record, ranked: Floats, arrived: Floats, score: float) -> None:
    if not math.isnan(score):
        remember(ranked, arrived, state.seen, settings.window, score)
        state.seen += 1
    state.count += 1
    if state.count == settings.warmup:
        past = ranked[: min(state.seen, settings.window)]
        state.warm_quantile = smallest(past, len(past) * state.coverage)


@kernel
def _report(out: Issued, row: int, level: int, side: int, state: Record, memo: Record) -> None:
    if state.side != UPPER:
        out.lower[row, level] = memo.lower
    if state.side != LOWER:
        out.upper[row, level] = memo.upper
    out.theta[row, level, side] = memo.theta
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = memo.weights[k]


@kernel
def _report_nothing(out: Issued, row: int, level: int, side: int) -> None:
    out.lower[row, level] = out.upper[row, level] = out.theta[row, level, side] = math.nan
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = math.nan


def make_walk(
    start: Callable[..., None], issue: Callable[..., None], learn: Callable[..., float]
) -> Callable[..., bool]:
    """Return the loop for one method. The same code runs compiled or as plain Python.

    ``start(settings, state, past)`` runs before a learner's first interval.
    ``issue(settings, state, memo, past)`` writes its answer to the memo and changes nothing else.
    ``learn(settings, state, memo, past)`` gets that memo back with the score, and returns the value
    that joins ``past``, the sorted window, or NaN for none.

    The loop returns whether it issued an interval from too few scores for its level.
    """

    def walk(
        config: Any, learners: Any, memos: Any, windows: Floats, given: Any, room: Any, now: int
    ) -> bool:
        # Plain tuples cross into compiled code in half the time that named ones take.
        rows, out = Rows(*given), Issued(*room)
        settings, thin = config[0], False
        lanes, _, levels, sides = learners.shape
        for lane in range(lanes):
            first, end = rows.starts[lane], rows.starts[lane + 1]
            delay = learners[lane, 0, 0, 0].delay
            for copy in range(levels * sides):
                level, side = divmod(copy, sides)
                ring = memos[lane, level, side]
                due = first
                for row in range(first, end + 1):
                    # Learn from every score that arrived before this row was issued.
                    while due < row and (row == end or rows.time[due] + delay <= rows.time[row]):
                        below, above = _at(rows.below, due, level), _at(rows.above, due, level)
                        if math.isfinite(below) and math.isfinite(above):
                            memo = ring[(now + rows.time[due]) % delay]
                            state = learners[lane, memo.group, level, side]
                            ranked = windows[lane, memo.group, level, side, 0]
                            arrived = windows[lane, memo.group, level, side, 1]
                            _note_score(settings, state, memo, below, above)
                            score = memo.score
                            if memo.issued or settings.eager:
                                past = ranked[: min(state.seen, settings.window)]
                                score = learn(settings, state, memo, past)
                            _keep(settings, state, ranked, arrived, score)
                        due += 1
                    if row == end:
                        break
                    if math.isnan(rows.level[row, 0]):
                        _report_nothing(out, row, level, side)
                        continue

                    memo = ring[(now + rows.time[row]) % delay]
                    memo.time = now + rows.time[row]
                    _note_forecast(memo, rows, row, level)
                    state = learners[lane, memo.group, level, side]
                    memo.issued = state.count >= settings.warmup
                    if memo.issued or settings.eager:
                        ranked = windows[lane, memo.group, level, side, 0]
                        past = ranked[: min(state.seen, settings.window)]
                        if not state.started:
                            start(settings, state, past)
                            state.started = True
                        issue(settings, state, memo, past)
                    if memo.issued:
                        _report(out, row, level, side, state, memo)
                        thin |= not supports(state.count, state.coverage)
                    else:
                        _report_nothing(out, row, level, side)
        return thin

    return walk
