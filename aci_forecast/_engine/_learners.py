"""One learner in the method's walk: its warm-up, its window and what is reported of it."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import (
    BOTH,
    FEW_SCORES,
    LOWER,
    MOSTLY_PRIOR,
    SOUND,
    THIN,
    UNINFORMED,
    UPPER,
    WARMING_UP,
    Issued,
    Rows,
)
from aci_forecast._engine._window import remember, smallest
from aci_forecast._types import Floats, Record

_ROUNDING = 1e-14  # Errors below this share of the forecasts' size are noise, not a scale.


@kernel
def supports(scores: Any, coverage: Any) -> Any:
    """Tell whether a new score falls below the largest of so many with the wanted chance."""
    return scores >= (scores + 1) * coverage - 1e-8


@kernel
def at_level(values: Floats, row: int, level: int) -> float:
    """Read an array that has one column, or one per level."""
    return values[row, level if values.shape[1] > 1 else 0]


@kernel
def is_scored(rows: Rows, row: int) -> bool:
    """Tell whether a row has its scores."""
    return math.isfinite(rows.below[row, 0]) and math.isfinite(rows.above[row, 0])


@kernel
def note_forecast(pending: Record, rows: Rows, row: int, level: int) -> None:
    """Keep what the learner will need when the forecast's score arrives."""
    pending.point = rows.point[row, 0]
    pending.point_below = at_level(rows.point_below, row, level)
    pending.point_above = at_level(rows.point_above, row, level)


@kernel
def note_covariates(pending: Record, rows: Rows, row: int) -> None:
    """Keep a forecast's covariates. A missing one counts as 0."""
    for i, value in enumerate(rows.covariates[row]):
        pending.covariates[i] = 0.0 if math.isnan(value) else value


@kernel
def issue(
    start: Callable[..., None],
    answer: Callable[..., None],
    settings: Record,
    state: Record,
    pending: Record,
    given: Any,
    informed: bool,
) -> None:
    """Have a learner answer, if its warm-up is over or it wants to see that too."""
    pending.issued = informed and state.count >= settings.warmup
    if pending.issued or settings.eager:
        if not state.started:
            start(settings, state, given)
            state.started = True
        answer(settings, state, pending, given)


@kernel
def settle(
    learn: Callable[..., float],
    settings: Record,
    state: Record,
    pending: Record,
    window: Floats,
    given: Any,
) -> None:
    """Teach a learner the scores ``pending.below`` and ``pending.above``."""
    below, above = pending.below, pending.above
    score = max(below, above) if state.side == BOTH else (below, above)[int(state.side > 0)]
    pending.score = score
    if state.count < settings.warmup or state.max_score == 0:
        state.noise = max(state.noise, _ROUNDING * abs(pending.point))
        largest = max(state.max_score, abs(score))
        state.max_score = largest if largest > state.noise else 0.0
    if pending.issued or settings.eager:
        score = learn(settings, state, pending, given)
    is_read = settings.ranks or not state.started or state.count < settings.warmup
    if is_read and not math.isnan(score):
        remember(window[0], window[1], state.seen, settings.window, score)
        state.seen += 1
    state.count += 1
    if state.count == settings.warmup:
        past = window[0, : min(state.seen, settings.window)]
        state.warm_quantile = smallest(past, len(past) * state.coverage)


@kernel
def kept(settings: Record, scores: int) -> int:
    """Return how many of a learner's scores its intervals rest on."""
    return min(scores, settings.window) if settings.ranks else scores


@kernel
def doubt(settings: Record, state: Record, pending: Record) -> int:
    """Return what is amiss with the interval that a learner has just been asked for."""
    if not pending.issued:
        return WARMING_UP if state.count < settings.warmup else UNINFORMED
    if settings.has_prior and state.count < FEW_SCORES:
        return MOSTLY_PRIOR
    return SOUND if supports(kept(settings, state.count), state.coverage) else THIN


@kernel
def note_doubt(settings: Record, lane: Record, time: int, doubt: int, copy: int) -> None:
    """Keep what is amiss with a lane's latest forecast. Its first learner has been through all."""
    if copy == 0 and not settings.ordered:
        lane.latest, lane.doubt = time, doubt
    elif time == lane.latest:
        lane.doubt = max(lane.doubt, doubt)


@kernel
def report(
    out: Issued, row: int, level: int, side: int, state: Record, pending: Record, weighs: bool
) -> None:
    """Write out a learner's answer, with its weights if the method ``weighs`` its own experts."""
    if not pending.issued:
        report_nothing(out, row, level, side)
        return
    if state.side != UPPER:
        out.lower[row, level] = pending.lower
    if state.side != LOWER:
        out.upper[row, level] = pending.upper
    if out.theta.shape[2]:
        out.theta[row, level, side] = pending.theta
    if weighs:
        report_weights(out, row, level, side, pending.weights)


@kernel
def report_weights(out: Issued, row: int, level: int, side: int, weights: Floats) -> None:
    """Write out the experts' weights, if they were asked for."""
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = weights[k]


@kernel
def report_nothing(out: Issued, row: int, level: int, side: int) -> None:
    """Write out that there is no interval."""
    out.lower[row, level] = out.upper[row, level] = math.nan
    if out.theta.shape[2]:
        out.theta[row, level, side] = math.nan
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = math.nan
